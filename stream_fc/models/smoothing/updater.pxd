cimport cython

from stream_fc.models.smoothing.initial_state cimport InitialState
from stream_fc.models.base.updater cimport Updater

cdef class SmoothingUpdater(Updater):
    cdef readonly str name
    cdef readonly tuple names
    cdef readonly InitialState start
    cdef readonly bint multiplicative_season
    cdef readonly bint multiplicative_errors
    cdef readonly int variance
    cdef readonly Py_ssize_t free_count
    cdef Py_ssize_t free[4]
    cdef double given[4]
    cdef double lower[4]
    cdef double upper[4]
    cdef double cycle[4]
    cdef Py_ssize_t rates_at

    cdef void set_initial_state(self, double* row, double* values) noexcept nogil
    cdef double step(self, double* row, double y) noexcept nogil
    cdef void point_forecasts(self, double* row, Py_ssize_t horizon, double* mean) noexcept nogil
    cdef void forecast_variances(
        self, double* row, Py_ssize_t horizon, double* mean, double* variance
    ) noexcept nogil
    cdef double psi_weight(self, double* row, double lag) noexcept nogil
    cdef dict states(self, double* row)

    cdef inline double* rates(self, double* row) noexcept nogil:
        return row + self.rates_at if self.free_count else self.given

    cdef bint allows_multiplicative(self, double* y, Py_ssize_t length) noexcept nogil
    cdef void begin(self, double* row, double* values, bint additive) noexcept nogil
    @cython.final
    cdef double scaled_error(
        self, double* row, double y, double expected, double* scale
    ) noexcept nogil
    cdef void replay(self, double* row, double* y, Py_ssize_t length, double fitted) noexcept nogil
    cdef void _restart(self, double* row) noexcept nogil
    cdef void _initialise(self, double* row, double y) noexcept nogil

    cdef void reset(self, double* row) noexcept nogil
    cdef void update(self, double* row, double y, double* x) noexcept nogil
    cdef double predict_and_update(self, double* row, double y, double* x) noexcept nogil
    cdef void predict(
        self, double* row, Py_ssize_t horizon, double* xs, double* mean, double* variance
    ) noexcept nogil
    cdef Py_ssize_t needed(self, double* row) noexcept nogil
    cdef dict describe(self, double* row)
