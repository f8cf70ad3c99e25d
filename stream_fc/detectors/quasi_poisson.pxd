cdef class QuasiPoisson:
    cdef Py_ssize_t levels
    cdef double outlier

    cdef double predict(
        self, double* table, Py_ssize_t count, double* dispersion, bint trend
    ) noexcept nogil
    cdef double fit(
        self, double* table, Py_ssize_t count, double* dispersion, bint trend
    ) noexcept nogil
    cdef void reweigh(self, double* table, Py_ssize_t count, double dispersion) noexcept nogil

cdef Py_ssize_t COUNT, TIME, LEVEL, COLUMNS
