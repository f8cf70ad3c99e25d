cdef class Levels:
    cdef readonly Py_ssize_t count
    cdef readonly tuple percents
    cdef double tail[8]
    cdef double z[8]

    cdef void spread(self, double* out, Py_ssize_t horizon) noexcept nogil
