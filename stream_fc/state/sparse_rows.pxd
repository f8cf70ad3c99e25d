cimport cython

@cython.final
cdef class SparseRows:
    cdef object addresses, sizes
    cdef long long* address
    cdef unsigned int* size
    cdef readonly Py_ssize_t width, count, most_words
    cdef readonly bint exhausted

    cdef unsigned long long* words(self, Py_ssize_t slot) noexcept nogil
    cdef void toggle(self, Py_ssize_t slot, double* row, Py_ssize_t end) noexcept nogil
    cdef void store(self, Py_ssize_t slot, double* row, Py_ssize_t end, double* scratch) noexcept nogil
    cdef void keep(self, Py_ssize_t slot, void* words, Py_ssize_t size) noexcept nogil

cdef void toggle(double* target, double* source, Py_ssize_t count) noexcept nogil
cdef Py_ssize_t room_for(Py_ssize_t size) noexcept nogil
