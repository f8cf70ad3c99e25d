cdef double condition(
    double* columns,
    Py_ssize_t count,
    Py_ssize_t height,
    double* loadings,
    double noise,
    double* gain,
) noexcept nogil
cdef Py_ssize_t compress(
    double* columns, Py_ssize_t count, Py_ssize_t height, Py_ssize_t most, double* work
) noexcept nogil
