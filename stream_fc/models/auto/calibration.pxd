cimport cython

from stream_fc.models.auto.pending_forecasts cimport PendingForecasts

@cython.final
cdef class Calibration:
    cdef readonly Py_ssize_t width
    cdef PendingForecasts pending

    cdef double volatility(self, double* row) noexcept nogil
    cdef void learn_volatility(self, double* row, double error) noexcept nogil
    cdef void learn_rest(self, double* row, double error, bint rested, bint rests) noexcept nogil
    cdef void discount(self, double* row) noexcept nogil
    cdef void rescale(self, double* row, double volatility) noexcept nogil
    cdef void limit(self, double* row, double volatility, double jump) noexcept nogil
    cdef void expect_growth(self, double* row, Py_ssize_t tracked_horizon, double growth) noexcept nogil
    cdef void learn(self, double* row, Py_ssize_t tracked_horizon, double error) noexcept nogil
    cdef double size(self, double* row, double horizon) noexcept nogil
    cdef double decile(self, double* row, Py_ssize_t tracked_horizon, bint upper) noexcept nogil
    cdef double reach(self, double* row, double horizon, double z) noexcept nogil
    cdef double z_score(self, double* row, double error) noexcept nogil
    cdef double _clip(self, double* row, Py_ssize_t tracked_horizon, bint upper) noexcept nogil
    cdef double _reach(self, double* row, Py_ssize_t tracked_horizon, double z) noexcept nogil
    cdef double _log_size(self, double* row, Py_ssize_t tracked_horizon) noexcept nogil
    cdef void _quantiles(
        self, double* row, Py_ssize_t tracked_horizon, bint upper, double* out
    ) noexcept nogil
