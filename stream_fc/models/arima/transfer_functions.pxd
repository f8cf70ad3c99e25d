cimport cython

@cython.final
cdef class TransferFunctions:
    cdef readonly Py_ssize_t count
    cdef readonly Py_ssize_t width
    cdef readonly Py_ssize_t weight_count
    cdef readonly Py_ssize_t decay_count
    cdef Py_ssize_t delays[100]
    cdef Py_ssize_t numerators[100]
    cdef Py_ssize_t denominators[100]
    cdef bint centred[100]

    cdef void begin(self, double* row, double* x) noexcept nogil
    cdef void advance(self, double* row, double* decays, double* x, double* features) noexcept nogil
    cdef double baseline(self, double* row, double* decays, double* weights) noexcept nogil
    cdef Py_ssize_t _memory(self, Py_ssize_t term) noexcept nogil
