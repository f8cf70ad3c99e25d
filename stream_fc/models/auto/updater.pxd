from stream_fc.models.auto.preprocessing cimport Preprocessing
from stream_fc.models.auto.calibration cimport Calibration
from stream_fc.models.auto.members cimport EnsembleMembers
from stream_fc.models.auto.pending_forecasts cimport PendingForecasts
from stream_fc.models.auto.quantile_averaging cimport QuantileAveraging
from stream_fc.models.auto.structs cimport Average
from stream_fc.models.auto.weights cimport Weights
from stream_fc.models.base.interval_levels cimport Levels
from stream_fc.models.base.updater cimport Updater

cdef class Ensemble(Updater):
    cdef readonly EnsembleMembers members
    cdef QuantileAveraging averaging
    cdef Preprocessing preprocessing
    cdef PendingForecasts pending
    cdef Weights weights
    cdef Calibration calibration
    cdef bint daily
    cdef bint gives_mean
    cdef Py_ssize_t pending_at
    cdef Py_ssize_t weights_at
    cdef readonly Py_ssize_t calibration_at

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
    cdef double* _scale(self, double* row) noexcept nogil
    cdef double* _next(self, double* row) noexcept nogil
    cdef double _usual_error(self, double* row, Py_ssize_t step) noexcept nogil
    cdef double _surprise(self, double* row, double z) noexcept nogil
    cdef double _stretch(self, double* row, Py_ssize_t horizon) noexcept nogil
    cdef void _note_rest(self, double* row, double y, double z) noexcept nogil
    cdef void _score(self, double* row, Py_ssize_t tracked_horizon, double z) noexcept nogil
    cdef double _damp_outlier(self, double* row, double z) noexcept nogil
    cdef void _issue(self, double* row) noexcept nogil
    cdef void _average(
        self, double* row, Py_ssize_t ahead, double size, double* forecasts, Py_ssize_t stride,
        double* quantiles, Average* out
    ) noexcept nogil
    cdef void _look(
        self, double* row, Py_ssize_t horizon, double* xs, Levels levels, bint bounds, double* out
    ) noexcept nogil
    cdef double _deviation(self, double* row, Py_ssize_t step, Average* average, double size, double z) noexcept nogil
    cdef void _rescale(self, double* row, double* former, double lowest, double highest) noexcept nogil
    cdef double _capped(self, double* row, double z, double median) noexcept nogil
    cdef double _mean(
        self, double* row, Py_ssize_t step, Average* average, double effect
    ) noexcept nogil
    cdef void _learn_bias(self, double* row, double y, double* x) noexcept nogil
    cdef void _note_seasons(self, double* row) noexcept nogil
