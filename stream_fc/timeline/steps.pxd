cdef class Steps:
    cdef object arrays
    cdef long long* starts
    cdef long long* values
    cdef Py_ssize_t count
    cdef long long cycle

    cdef Py_ssize_t passed(self, long long position) noexcept nogil
    cdef long long at(self, long long position) noexcept nogil
    cdef long long any_within(self, long long start, long long stop) noexcept nogil

cdef class Ordinals(Steps):
    cdef long long any_within(self, long long start, long long stop) noexcept nogil
