cimport cython

@cython.final
cdef class LowestValue:
    cdef double rate

    cdef double score(self, double* lowest, double value, double usual, double noise) noexcept nogil
    cdef void add(self, double* lowest, double value, double usual) noexcept nogil
