cdef double remove(double y, double part, bint multiplicative) noexcept nogil
cdef void fill_gaps(double* y, Py_ssize_t length, Py_ssize_t period, double* out) noexcept nogil
cdef void moving_level(double* y, Py_ssize_t length, Py_ssize_t period, double* out) noexcept nogil
cdef void seasonal_figure(
    double* y, double* level, Py_ssize_t length, Py_ssize_t period, bint multiplicative, double* out
) noexcept nogil
cdef void fit_polynomial(double* y, Py_ssize_t length, Py_ssize_t degree, double* out) noexcept nogil
