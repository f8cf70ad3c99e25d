cdef class GapFilling:
    cdef readonly Py_ssize_t width
    cdef bint cumulative
    cdef bint counter
    cdef bint zero
    cdef Py_ssize_t lag

    cdef void reset(self, double* row) noexcept nogil
    cdef bint awaits_first_reading(self, double* row) noexcept nogil
    cdef double increment(self, double* row, double raw) noexcept nogil
    cdef double fill(self, double* row, double value, long long period) noexcept nogil
