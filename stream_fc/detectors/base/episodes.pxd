from stream_fc.detectors.base.inputs cimport DetectorInput
from stream_fc.detectors.base.updater cimport DetectorResult, DetectorUpdater

cdef class EpisodeUpdater(DetectorUpdater):
    cdef double limit
    cdef double clear
    cdef double side
    cdef double duration
    cdef double clear_after
    cdef double remind
    cdef double min_count
    cdef double min_spread
    cdef double min_change
    cdef double min_relative_change
    cdef double accept_after
    cdef Py_ssize_t cycle
    cdef Py_ssize_t shared_at
    cdef bint compares
    cdef bint adapts
    cdef bint shares_episodes

    cdef double measure(self, double* row, DetectorInput period, DetectorResult result) noexcept nogil
    cdef double widened(self, double* row, double factor) noexcept nogil
    cdef bint matters(self, double* row, DetectorInput period, double side) noexcept nogil
    cdef double least_spread(self, double* row) noexcept nogil
    cdef double z_score(self, double* row, DetectorInput period) noexcept nogil
    cdef double larger(self, double high, double low) noexcept nogil
    cdef void judge(
        self, double* row, DetectorInput period, DetectorResult result, double statistic
    ) noexcept nogil
    cdef double without_baseline(
        self, double* row, DetectorInput period, DetectorResult result, double statistic
    ) noexcept nogil
    cdef bint is_large(self, DetectorResult result) noexcept nogil
    cdef bint has_returned(
        self, double* row, DetectorInput period, DetectorResult result, double statistic
    ) noexcept nogil
    cdef bint has_shifted(self, double* row, DetectorInput period, DetectorResult result) noexcept nogil
    cdef void begin(
        self, double* row, DetectorInput period, DetectorResult result, double side
    ) noexcept nogil
    cdef int follow(
        self, double* row, DetectorInput period, DetectorResult result, bint above, bint calm
    ) noexcept nogil
    cdef void summarise(self, double* row, DetectorResult result) noexcept nogil

cdef Py_ssize_t OWN, OBSERVED, USUAL, OWN_DETAIL
cdef double MIN_OBSERVATIONS, REMAINING_SHARE

cdef void count_value(double* row, double value) noexcept nogil
cdef bint is_whole(double* row) noexcept nogil
cdef double episode_side(double* row) noexcept nogil
cdef bint is_closed(DetectorInput period) noexcept nogil
cdef bint is_open(double* row) noexcept nogil
cdef bint has_spread(double* row) noexcept nogil
cdef double observations(double* row) noexcept nogil
