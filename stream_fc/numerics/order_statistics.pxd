cdef void sort(double* values, Py_ssize_t count) noexcept nogil
cdef double median(double* values, Py_ssize_t count) noexcept nogil
cdef double quantile(double* ordered, Py_ssize_t count, double probability) noexcept nogil
