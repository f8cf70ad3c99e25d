from stream_fc.detectors.base.episodes cimport EpisodeUpdater
from stream_fc.detectors.base.gross_jumps cimport GrossJumps
from stream_fc.detectors.base.inputs cimport DetectorInput
from stream_fc.detectors.base.updater cimport DetectorResult
from stream_fc.detectors.incident.baseline cimport Baseline
from stream_fc.detectors.incident.charts cimport Charts
from stream_fc.detectors.incident.excursion cimport Excursion
from stream_fc.detectors.incident.lowest_value cimport LowestValue

cdef class IncidentUpdater(EpisodeUpdater):
    cdef Baseline baseline
    cdef Charts charts
    cdef Excursion excursion
    cdef GrossJumps gross
    cdef LowestValue lowest
    cdef double episode_fading, share_rate
    cdef bint has_inputs
    cdef Py_ssize_t gross_at, lowest_at, charts_at, baseline_at

    cdef void observe(self, double* row, DetectorInput period, DetectorResult result) noexcept nogil
    cdef double chart_error(self, double* row, double value, double usual) noexcept nogil
    cdef double scale(self, double* row, double usual) noexcept nogil
    cdef double noise(self, double* row, double side, double usual) noexcept nogil
    cdef double chart_score(self, double* row, double side, double usual, bint latest) noexcept nogil
    cdef double jump_score(self, double* row, double side, double usual) noexcept nogil
    cdef double run_scores(
        self, double* row, DetectorInput period, DetectorResult result
    ) noexcept nogil
    cdef double overshoot(self, double* row, double side, double usual) noexcept nogil
    cdef double score(self, double* row, double side, double value, double usual) noexcept nogil
    cdef bint matters(self, double* row, DetectorInput period, double side) noexcept nogil
    cdef bint has_returned(
        self, double* row, DetectorInput period, DetectorResult result, double statistic
    ) noexcept nogil
    cdef void learn(self, double* row, DetectorInput period, double usual, double step) noexcept nogil
    cdef void learn_episode(self, double* row, DetectorResult result, double usual) noexcept nogil
    cdef double growth(self, double* row) noexcept nogil
    cdef void end_excursion(self, double* row, double usual, double growth) noexcept nogil
    cdef void start(self, double* row) noexcept nogil
