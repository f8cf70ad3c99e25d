cdef Py_ssize_t TRACKING_WIDTH

cdef double track(double* row, double error, double value, double smoothing) noexcept nogil
cdef double signal(double* row) noexcept nogil
cdef void forget_bias(double* row) noexcept nogil
