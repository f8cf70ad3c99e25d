cimport cython

from stream_fc.models.auto.pending_forecasts cimport PendingForecasts
from stream_fc.models.auto.structs cimport Season

@cython.final
cdef class DirectRegression:
    cdef readonly Py_ssize_t width
    cdef PendingForecasts pending
    cdef double penalty

    cdef void quantiles(
        self, double* row, double horizon, Season* seasons, double* out
    ) noexcept nogil
    cdef void fit(
        self, double* row, double* z, Py_ssize_t length, double* cycles, double* scale
    ) noexcept nogil
    cdef bint _fit_horizon(
        self, double* row, Py_ssize_t tracked_horizon, double* z, Py_ssize_t length,
        double* cycles, Season* seasons, double* origins, Py_ssize_t stride, double* work
    ) noexcept nogil
