cdef class PendingForecasts:
    cdef readonly Py_ssize_t width
    cdef readonly Py_ssize_t count
    cdef Py_ssize_t entry_width
    cdef Py_ssize_t horizon[16]
    cdef Py_ssize_t stride[16]
    cdef Py_ssize_t lanes[16]
    cdef Py_ssize_t start[16]

    cdef double* entry(self, double* row, Py_ssize_t tracked_horizon, Py_ssize_t origin) noexcept nogil
    cdef Py_ssize_t below(self, double horizon) noexcept nogil
    cdef double share(self, Py_ssize_t tracked_horizon, double horizon) noexcept nogil
