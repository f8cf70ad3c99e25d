cdef Py_ssize_t KEPT_VALUES, LATEST_VALUES_WIDTH

cdef void keep(double* row, double value) noexcept nogil
cdef double values_seen(double* row) noexcept nogil
cdef double ranked(double* row, Py_ssize_t rank) noexcept nogil
cdef double median(double* row) noexcept nogil
cdef double robust_spread(double* row) noexcept nogil
