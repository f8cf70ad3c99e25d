cdef Py_ssize_t DATES_WIDTH

cdef void fit_dates(
    double* table, double* z, double* holidays, Py_ssize_t stride, Py_ssize_t length,
    double last_day, Py_ssize_t step
) noexcept nogil
cdef double date_effect(double* table, double day, Py_ssize_t step, double holiday) noexcept nogil
cdef dict describe_dates(double* table)
