cdef class Levels:
    cdef readonly Py_ssize_t count
    cdef readonly tuple percents
    # As long as MAX_LEVELS in limits.py.
    cdef double tail[50]
    cdef double z[50]

    cdef void spread(self, double* out, Py_ssize_t horizon) noexcept nogil
