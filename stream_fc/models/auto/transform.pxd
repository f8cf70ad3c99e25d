cdef Py_ssize_t SCALE_WIDTH

cdef void choose_scale(
    double* scale, double* y, Py_ssize_t length, Py_ssize_t season, bint counts
) noexcept nogil
cdef void keep_scale(double* scale) noexcept nogil
cdef double scaled(double* scale, double y) noexcept nogil
cdef double unscaled(double* scale, double z) noexcept nogil
cdef double scale_power(double* scale) noexcept nogil
cdef bint set_scale(
    double* scale, double power, double* y, Py_ssize_t length, bint counts
) noexcept nogil
cdef double log_slope(double* scale, double y) noexcept nogil
