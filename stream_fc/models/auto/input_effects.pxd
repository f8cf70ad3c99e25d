cdef double fit_effects(
    double* row, Py_ssize_t inputs, double* y, double* xs, Py_ssize_t length, Py_ssize_t season,
    Py_ssize_t* chosen
) noexcept nogil
cdef double effect(double* row, Py_ssize_t inputs, Py_ssize_t column, double x) noexcept nogil
