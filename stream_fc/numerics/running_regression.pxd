cdef Py_ssize_t LINE_WIDTH

cdef void add_point(double* line, double t, double y) noexcept nogil
cdef double slope(double* line) noexcept nogil
cdef double line_at(double* line, double t) noexcept nogil
