cdef bint mend_breaks(double* y, Py_ssize_t length, double least_step) noexcept nogil
