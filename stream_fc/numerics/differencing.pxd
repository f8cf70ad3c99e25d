cdef double kpss_statistic(double* y, Py_ssize_t length, Py_ssize_t lags) noexcept nogil
cdef double seasonal_strength(
    double* y, Py_ssize_t length, Py_ssize_t period, double* work
) noexcept nogil
cdef Py_ssize_t difference(double* y, Py_ssize_t length, Py_ssize_t lag) noexcept nogil
cdef bint needs_difference(
    double* y, Py_ssize_t length, double rounding, bint strict
) noexcept nogil
cdef bint needs_seasonal_difference(
    double* y, Py_ssize_t length, Py_ssize_t period, double* work
) noexcept nogil
