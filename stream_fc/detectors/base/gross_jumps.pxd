cimport cython

cdef double GROSS, LEAST_SHARE

@cython.final
cdef class GrossJumps:
    cdef double block, extension_fading
    cdef Py_ssize_t width

    cdef void start(self, double* row, double jump) noexcept nogil
    cdef double score(self, double* row, double jump, double noise) noexcept nogil
    cdef void double_blocks(self, double* row) noexcept nogil
    cdef void add(self, double* row, double jump) noexcept nogil
