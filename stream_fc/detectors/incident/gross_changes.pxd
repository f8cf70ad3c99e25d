cimport cython

@cython.final
cdef class GrossChanges:
    cdef double block, extension_fading, lowest_rate
    cdef Py_ssize_t width

    cdef void start(self, double* row, double jump, double lowest) noexcept nogil
    cdef double jump_score(self, double* row, double jump, double noise) noexcept nogil
    cdef double fall_score(
        self, double* row, double value, double usual, double noise
    ) noexcept nogil
    cdef void double_blocks(self, double* row) noexcept nogil
    cdef void add(self, double* row, double jump, double value, double usual) noexcept nogil
