cimport cython

from stream_fc.models.auto.calibration cimport Calibration
from stream_fc.models.auto.members cimport EnsembleMembers
from stream_fc.models.auto.pending_forecasts cimport PendingForecasts
from stream_fc.models.auto.preprocessing cimport Preprocessing
from stream_fc.models.auto.quantile_averaging cimport QuantileAveraging
from stream_fc.models.auto.structs cimport Average
from stream_fc.models.auto.weights cimport Weights

@cython.final
cdef class Combination:
    cdef EnsembleMembers members
    cdef QuantileAveraging averaging
    cdef Preprocessing preprocessing
    cdef PendingForecasts pending
    cdef Weights weights
    cdef Calibration calibration
    cdef Py_ssize_t pending_at
    cdef Py_ssize_t weights_at
    cdef readonly Py_ssize_t calibration_at

    cdef void learn(self, double* row, double y, double z) noexcept nogil
    cdef double next_median(self, double* row) noexcept nogil
    cdef double usual_error(self, double* row, Py_ssize_t step) noexcept nogil
    cdef double surprise(self, double* row, double z) noexcept nogil
    cdef void issue(self, double* row) noexcept nogil
    cdef void average(
        self, double* row, Py_ssize_t ahead, double size, double* forecasts, Py_ssize_t stride,
        double* quantiles, Average* out
    ) noexcept nogil
    cdef void refitted(
        self, double* row, double* former, double lowest, double highest, double* growths
    ) noexcept nogil
    cdef dict describe(self, double* row)
    cdef double* _next(self, double* row) noexcept nogil
    cdef double _stretch(self, double* row, Py_ssize_t horizon) noexcept nogil
    cdef void _note_rest(self, double* row, double y, double z) noexcept nogil
    cdef void _score(self, double* row, Py_ssize_t tracked_horizon, double z) noexcept nogil
    cdef void _note_seasons(self, double* row) noexcept nogil
    cdef void _rescale(
        self, double* row, double* former, double lowest, double highest
    ) noexcept nogil
