from stream_fc.detectors.base.inputs cimport Evidence
from stream_fc.detectors.base.updater cimport Verdict, Watch

cdef class EpisodeWatch(Watch):
    cdef double limit
    cdef double clear
    cdef double side
    cdef double duration
    cdef double clear_after
    cdef double remind
    cdef double min_count
    cdef double min_spread
    cdef Py_ssize_t cycle
    cdef bint adapts

    cdef double measure(self, double* row, Evidence seen, Verdict verdict) noexcept nogil
    cdef double widened(self, double* row, double factor) noexcept nogil
    cdef bint matters(self, double* row, Evidence seen, double side) noexcept nogil
    cdef double least_spread(self, double* row, Evidence seen) noexcept nogil
    cdef double surprise(self, double* row, Evidence seen) noexcept nogil
    cdef double larger(self, double high, double low) noexcept nogil
    cdef bint has_shifted(self, double* row, Evidence seen, Verdict verdict) noexcept nogil
    cdef void begin(self, double* row, Verdict verdict, double side) noexcept nogil
    cdef int follow(
        self, double* row, Evidence seen, Verdict verdict, bint above, bint calm
    ) noexcept nogil

cdef Py_ssize_t OWN, OBSERVED, USUAL, OWN_DETAIL

cdef bint is_closed(Evidence seen) noexcept nogil
cdef bint is_open(double* row) noexcept nogil
cdef bint has_spread(double* row) noexcept nogil
cdef double observations(double* row) noexcept nogil
