cdef object call_on_row(object function, double* row, Py_ssize_t width, tuple arguments)
