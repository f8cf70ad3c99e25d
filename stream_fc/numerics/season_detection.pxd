cdef void detect_seasons(
    double* y, Py_ssize_t length, Py_ssize_t longest, double* found
) noexcept nogil
