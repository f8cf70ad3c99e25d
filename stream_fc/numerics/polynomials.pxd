cdef Py_ssize_t multiply(
    double* product, Py_ssize_t degree, double* factor, Py_ssize_t count, Py_ssize_t lag, double sign
) noexcept nogil
cdef void from_partials(double* weights, Py_ssize_t count) noexcept nogil
cdef bint to_partials(double* weights, Py_ssize_t count) noexcept nogil
cdef bint autocovariances(
    double* ar, Py_ssize_t p, double* ma, Py_ssize_t q, double* out, double* work
) noexcept nogil
