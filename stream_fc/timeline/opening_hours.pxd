from stream_fc.timeline.steps cimport Steps

cdef class OpeningHours:
    cdef readonly Py_ssize_t width
    cdef Py_ssize_t window_width
    cdef Py_ssize_t slots
    cdef long long week
    cdef long long slot_length
    cdef double periods_a_week
    cdef Steps clock_offsets

    cdef void observe(self, double* row, long long start, bint present) noexcept nogil
    cdef bint has_closed(self, double* row) noexcept nogil
    cdef bint is_unseen(self, double* row, long long start) noexcept nogil
    cdef Py_ssize_t _slot(self, long long start) noexcept nogil
    cdef void _clear(self, double* window) noexcept nogil
