cimport cython

@cython.final
cdef class History:
    cdef readonly Py_ssize_t width
    cdef readonly Py_ssize_t capacity
    cdef Py_ssize_t columns
    cdef Py_ssize_t places

    cdef void append(self, double* row, double y, double* x) noexcept nogil
    cdef Py_ssize_t length(self, double* row) noexcept nogil
    cdef double value(self, double* row, Py_ssize_t age, Py_ssize_t column) noexcept nogil
    cdef double* _block(self, double* row, size_t place, Py_ssize_t column) noexcept nogil
