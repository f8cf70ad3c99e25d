cdef double mend_breaks(double* y, Py_ssize_t length, double least_step) noexcept nogil
cdef double usual_size(double* y, Py_ssize_t length, bint of_steps) noexcept nogil
