cimport cython

from stream_fc.models.auto.pending_forecasts cimport PendingForecasts

@cython.final
cdef class Weights:
    cdef readonly Py_ssize_t width
    cdef Py_ssize_t members
    cdef Py_ssize_t probe_width
    cdef PendingForecasts pending
    cdef double prior[16]
    cdef double power, recent_power, memory, recent_memory, half_trust, recent_half_trust

    cdef void learn(self, double* row, Py_ssize_t tracked_horizon, double* losses) noexcept nogil
    cdef void discount(self, double* row) noexcept nogil
    cdef double excess_loss(self, double* row, Py_ssize_t member) noexcept nogil
    cdef double combine(
        self, double* row, double horizon, double* forecasts, Py_ssize_t stride
    ) noexcept nogil
    cdef void interpolate(self, double* row, double horizon, double* out) noexcept nogil
    cdef double* _columns(self, double* row, Py_ssize_t tracked_horizon) noexcept nogil
