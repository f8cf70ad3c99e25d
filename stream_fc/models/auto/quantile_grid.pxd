cdef double OUTERMOST, DEVIATION_PER_MEAN_ERROR

cdef void sample_quantiles(double* ordered, Py_ssize_t count, double* out) noexcept nogil
cdef double grid_value(double* quantiles, double z) noexcept nogil
