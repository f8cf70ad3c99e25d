cdef class InitialState:
    cdef readonly str rule
    cdef readonly Py_ssize_t degree
    cdef readonly Py_ssize_t period
    cdef readonly Py_ssize_t size
    cdef readonly Py_ssize_t window
    cdef readonly Py_ssize_t skipped
    cdef readonly Py_ssize_t fitted
    cdef int _kind
    cdef object _values
    cdef double* _given

    cdef bint find(self, double* y, Py_ssize_t length, bint multiplicative_season, double* out) noexcept nogil
    cdef bint guess(self, double* y, Py_ssize_t length, bint multiplicative_season, double* out) noexcept nogil
    cdef void _classical(self, double* y, bint multiplicative_season, double* out) noexcept nogil
    cdef void _cycle_means(self, double* y, bint multiplicative_season, double* out) noexcept nogil
