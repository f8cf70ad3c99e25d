cimport cython

@cython.final
cdef class SeasonalMeans:
    cdef double cycle, weight_rate
    cdef Py_ssize_t slots, width

    cdef double position(self, double period) noexcept nogil
    cdef Py_ssize_t slot(self, double period) noexcept nogil
    cdef Py_ssize_t moved(self, double slot, Py_ssize_t step) noexcept nogil
    cdef bint has_seen(self, double* row, Py_ssize_t slot) noexcept nogil
    cdef double weight(self, double* row) noexcept nogil
    cdef double deviation(self, double* row, Py_ssize_t slot, double explained) noexcept nogil
    cdef double interpolated(self, double* row, Py_ssize_t slot) noexcept nogil
    cdef void regress(self, double* row, double deviation, double target) noexcept nogil
    cdef void visit(
        self, double* row, Py_ssize_t slot, double value, double rate, bint routine
    ) noexcept nogil
    cdef void end_visit(self, double* row) noexcept nogil
