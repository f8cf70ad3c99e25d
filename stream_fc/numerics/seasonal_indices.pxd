cdef class SeasonalIndices:
    cdef readonly Py_ssize_t width
    cdef Py_ssize_t capacity

    cdef void fit(self, double* row, double period, double* y, Py_ssize_t length) noexcept nogil
    cdef double at(self, double* row, Py_ssize_t ahead) noexcept nogil
    cdef void advance(self, double* row) noexcept nogil
    cdef double period(self, double* row) noexcept nogil
    cdef Py_ssize_t _places(self, double period) noexcept nogil
