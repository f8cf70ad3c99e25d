cimport cython

@cython.final
cdef class SeasonalMeans:
    cdef double cycle, weight_rate
    cdef Py_ssize_t slots, width

    cdef Py_ssize_t slot(self, long long period) noexcept nogil
    cdef bint has_seen(self, double* row, Py_ssize_t slot) noexcept nogil
    cdef double deviation(self, double* row, Py_ssize_t slot) noexcept nogil
    cdef double effect(self, double* row, Py_ssize_t slot) noexcept nogil
    cdef void learn(
        self, double* row, Py_ssize_t slot, double value, double level, double rate
    ) noexcept nogil
    cdef void end_visit(self, double* row) noexcept nogil
