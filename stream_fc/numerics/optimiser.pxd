cdef class Objective:
    cdef double cost(self, double* point, void* data) noexcept nogil

cdef double minimise(
    Objective objective,
    void* data,
    double* point,
    double* lower,
    double* upper,
    Py_ssize_t count,
    double tolerance,
    Py_ssize_t iterations,
) noexcept nogil
