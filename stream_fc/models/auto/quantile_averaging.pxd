cimport cython

from stream_fc.models.auto.direct_regression cimport DirectRegression
from stream_fc.models.auto.pending_forecasts cimport PendingForecasts
from stream_fc.models.auto.preprocessing cimport Preprocessing
from stream_fc.models.auto.structs cimport Average, Season
from stream_fc.models.auto.weights cimport Weights

@cython.final
cdef class QuantileAveraging:
    cdef Preprocessing preprocessing
    cdef PendingForecasts pending
    cdef DirectRegression direct
    cdef Weights weights
    cdef double seasonal_factor
    cdef Py_ssize_t start
    cdef Py_ssize_t direct_start
    cdef Py_ssize_t weights_start

    cdef void update(self, double* row, double z, bint resumes) noexcept nogil
    cdef void refresh(self, double* row, Py_ssize_t clock) noexcept nogil
    cdef void fit(self, double* row, double* z, Py_ssize_t length) noexcept nogil
    cdef void quantiles(
        self, double* row, Py_ssize_t gap, Py_ssize_t ahead, double* out
    ) noexcept nogil
    cdef void average(
        self, double* row, double horizon, double size, double* quantiles, Average* out
    ) noexcept nogil
    cdef void learn(
        self, double* row, Py_ssize_t tracked_horizon, double y, double* deciles
    ) noexcept nogil
    cdef void shares(
        self, double* row, double horizon, double* quantiles, double* out
    ) noexcept nogil
    cdef Py_ssize_t _season(
        self, double* row, Py_ssize_t cycle, Py_ssize_t gap, Py_ssize_t ahead, double* sample,
        Season* out
    ) noexcept nogil
