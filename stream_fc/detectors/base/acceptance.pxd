cdef Py_ssize_t ACCEPTANCE_WIDTH

cdef void start_waiting(double* row) noexcept nogil
cdef void discount_period(double* row) noexcept nogil
cdef bint has_settled(
    double* row, double age, double error, double usual, double accept_after
) noexcept nogil
cdef void accept(double* row, double usual, double error) noexcept nogil
cdef bint is_accepted_level(double* row, double value, double statistic, double clear) noexcept nogil
