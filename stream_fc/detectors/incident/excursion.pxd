from stream_fc.detectors.incident.recurrence cimport Recurrence

cimport cython

@cython.final
cdef class Excursion:
    cdef Recurrence recurrence
    cdef Py_ssize_t width

    cdef double side(self, double* row) noexcept nogil
    cdef double length(self, double* row) noexcept nogil
    cdef double returned(self, double* row) noexcept nogil
    cdef double routine_cycle(self, double* row) noexcept nogil
    cdef bint is_edge(self, double* row, double step) noexcept nogil
    cdef void begin(self, double* row, long long period, double side) noexcept nogil
    cdef void follow(
        self, double* row, double difference, double error, double smoothed, double spread
    ) noexcept nogil
    cdef void remember(self, double* row) noexcept nogil
    cdef void forget(self, double* row) noexcept nogil
