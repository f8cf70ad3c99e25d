cdef double OUTERMOST

cdef void sample_quantiles(double* ordered, Py_ssize_t count, double* out) noexcept nogil
cdef double grid_value(double* quantiles, double z) noexcept nogil
