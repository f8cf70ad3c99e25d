cdef void fit_effects(
    double* row, Py_ssize_t inputs, double* y, double* xs, Py_ssize_t length, Py_ssize_t season
) noexcept nogil
cdef double effect(double* row, Py_ssize_t inputs, double* x) noexcept nogil
