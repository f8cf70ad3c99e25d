cdef Py_ssize_t RARE_RUN_WIDTH

cdef double run_score(double* row, bint in_state) noexcept nogil
cdef void learn_share(double* row, double rate) noexcept nogil
