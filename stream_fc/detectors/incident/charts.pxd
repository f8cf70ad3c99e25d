cimport cython

@cython.final
cdef class Charts:
    cdef double rate[10]
    cdef double narrowing[10]
    cdef double multiple[10]
    cdef double margin[10]
    cdef double youth[10]
    cdef double spread_rate, fading
    cdef Py_ssize_t width

    cdef void start(self, double* row, double spread, double count) noexcept nogil
    cdef double spread(self, double* row) noexcept nogil
    cdef double error(self, double* row) noexcept nogil
    cdef double bias(self, double* row) noexcept nogil
    cdef bint bias_has_turned(self, double* row) noexcept nogil
    cdef double jump(self, double* row, double error) noexcept nogil
    cdef void smooth(self, double* row, double error, double deviation) noexcept nogil
    cdef double limit(self, double* row, Py_ssize_t chart, double side) noexcept nogil
    cdef double score(
        self, double* row, double side, double least, double noise, double skew, bint latest
    ) noexcept nogil
    cdef void learn(self, double* row, double weight) noexcept nogil
    cdef void learn_noise(self, double* row, double step) noexcept nogil
    cdef void follow(self, double* row, double side) noexcept nogil
    cdef void settle(self, double* row, double growth, double noise) noexcept nogil
