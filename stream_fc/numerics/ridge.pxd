cdef bint robust_ridge(
    double* table,
    double* weights,
    Py_ssize_t rows,
    Py_ssize_t columns,
    double penalty,
    double* coefficients,
) noexcept nogil
cdef double residual(double* row, Py_ssize_t columns, double* coefficients) noexcept nogil
cdef bint median_regression(
    double* table,
    double* weights,
    Py_ssize_t rows,
    Py_ssize_t columns,
    double penalty,
    Py_ssize_t passes,
    double floor,
    double* coefficients,
) noexcept nogil
