cdef class Residuals:
    cdef bint fill(self, double* point, void* data, double* out) noexcept nogil

cdef double least_squares(
    Residuals residuals,
    void* data,
    Py_ssize_t length,
    double* point,
    double* bounds,
    Py_ssize_t count,
    double tolerance,
    Py_ssize_t iterations,
) noexcept nogil
cdef bint solve_positive(double* matrix, double* vector, Py_ssize_t count) noexcept nogil
