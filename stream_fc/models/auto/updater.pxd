from stream_fc.models.auto.combination cimport Combination
from stream_fc.models.auto.members cimport EnsembleMembers
from stream_fc.models.auto.predictive_distribution cimport PredictiveDistribution
from stream_fc.models.auto.preprocessing cimport Preprocessing
from stream_fc.models.base.interval_levels cimport Levels
from stream_fc.models.base.updater cimport Updater

cdef class Ensemble(Updater):
    cdef readonly EnsembleMembers members
    cdef readonly Combination combination
    cdef PredictiveDistribution distribution
    cdef Preprocessing preprocessing
    cdef bint daily

    cdef void reset(self, double* row) noexcept nogil
    cdef void update(self, double* row, double y, double* x) noexcept nogil
    cdef void predict(
        self, double* row, Py_ssize_t horizon, double* xs, double* mean, double* variance
    ) noexcept nogil
    cdef void forecast(
        self, double* row, Py_ssize_t horizon, double* xs, Levels levels, double* out
    ) noexcept nogil
    cdef double score(
        self, double* row, double y, double* x, Levels levels, double* out
    ) noexcept nogil
    cdef bint fit(self, double* row, double* y, double* xs, Py_ssize_t length) noexcept nogil
    cdef Py_ssize_t needed(self, double* row) noexcept nogil
    cdef bint treats_as_counts(self, double* row) noexcept nogil
    cdef double baseline(self, double* row, double* x) noexcept nogil
    cdef Py_ssize_t history(self, double* row, double* y, double* xs) noexcept nogil
    cdef dict describe(self, double* row)

    cdef Py_ssize_t observed(self, double* row) noexcept nogil
    cdef double fingerprint(self, double* row) noexcept nogil
    cdef bint disturbed(self, double* row) noexcept nogil
    cdef bint _judges_as_counts(self, double* row) noexcept nogil
    cdef double _damp_outlier(self, double* row, double z) noexcept nogil
