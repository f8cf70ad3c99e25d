from stream_fc.models.arima.kalman cimport ArimaFilter
from stream_fc.models.arima.slots cimport Innovation
from stream_fc.models.arima.transfer_functions cimport TransferFunctions
from stream_fc.models.base.updater cimport Updater

cdef class ArimaUpdater(Updater):
    cdef readonly object arima_spec
    cdef ArimaFilter filter
    cdef TransferFunctions transfers
    cdef Py_ssize_t period
    cdef bint mad
    cdef Py_ssize_t lowest[7]
    cdef Py_ssize_t highest[7]
    # Where each part of the coefficients begins, and how many there are in all.
    cdef Py_ssize_t polynomials[4]
    cdef Py_ssize_t decays, mean, drift, weights, count
    cdef object given_array
    cdef double* given
    # Where each part of a row begins.
    cdef Py_ssize_t transfer_slots, filter_slots

    cdef void reset(self, double* row) noexcept nogil
    cdef void update(self, double* row, double y, double* x) noexcept nogil
    cdef void predict(
        self, double* row, Py_ssize_t horizon, double* xs, double* mean, double* variance
    ) noexcept nogil
    cdef Py_ssize_t needed(self, double* row) noexcept nogil
    cdef dict describe(self, double* row)

    cdef double* coefficients(self, double* row) noexcept nogil
    cdef Py_ssize_t order(self, double* row, Py_ssize_t part) noexcept nogil
    cdef Py_ssize_t startup(self, double* row) noexcept nogil
    cdef bint has_room(self, double* row) noexcept nogil
    cdef bint start(self, double* row) noexcept nogil
    cdef double run(
        self, double* row, double* y, double* xs, Py_ssize_t length, double* errors
    ) noexcept nogil
    cdef void discount_fit(self, double* row) noexcept nogil
    cdef Innovation _step(self, double* row, double y, double* x) noexcept nogil
    cdef void _begin(self, double* row, double y, double* x) noexcept nogil
    cdef list _values(self, double* row)
