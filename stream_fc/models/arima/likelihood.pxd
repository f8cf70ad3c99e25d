from stream_fc.numerics.least_squares cimport Residuals
from stream_fc.models.arima.slots cimport Sample
from stream_fc.models.arima.updater cimport ArimaUpdater

cdef class Likelihood(Residuals):
    cdef ArimaUpdater model

    cdef bint fill(self, double* point, void* data, double* out) noexcept nogil
    cdef void set_units(self, Sample sample, double* previous, double* point) noexcept nogil
    cdef void warm_start(self, Sample sample, double* previous, double* point) noexcept nogil
    cdef void start_at(self, Sample sample, double* point, Py_ssize_t start) noexcept nogil
    cdef bint set_coefficients(self, Sample sample, double* point) noexcept nogil
    cdef Py_ssize_t set_bounds(self, Sample sample, bint linear) noexcept nogil
    cdef double maximise(
        self, Sample sample, double* point, bint linear, double tolerance
    ) noexcept nogil

    cdef void _find_stationary(self, Sample sample, double* point) noexcept nogil
    cdef bint _all_estimated(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    cdef bint _convert(
        self, double* values, Py_ssize_t first, Py_ssize_t count, double sign, bint to_search
    ) noexcept nogil
    cdef bint _convert_all(self, double* row, double* values, bint to_search) noexcept nogil
