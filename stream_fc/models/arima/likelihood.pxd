from stream_fc.numerics.least_squares cimport Residuals
from stream_fc.models.arima.slots cimport Sample
from stream_fc.models.arima.updater cimport ArimaUpdater

cdef class Likelihood(Residuals):
    cdef ArimaUpdater model

    cdef bint fill(self, double* point, void* data, double* out) noexcept nogil
    cdef void measure(self, Sample sample, double* previous, double* point) noexcept nogil
    cdef void locate(self, Sample sample, double* previous, double* point) noexcept nogil
    cdef void start_at(self, Sample sample, double* point, Py_ssize_t start) noexcept nogil
    cdef bint place(self, Sample sample, double* point) noexcept nogil
    cdef Py_ssize_t release(self, Sample sample, bint linear) noexcept nogil
    cdef double maximise(
        self, Sample sample, double* point, bint linear, double tolerance
    ) noexcept nogil

    cdef void _admit(self, Sample sample, double* point) noexcept nogil
    cdef bint _all_estimated(self, Py_ssize_t first, Py_ssize_t count) noexcept nogil
    cdef bint _convert(
        self, double* values, Py_ssize_t first, Py_ssize_t count, double sign, bint to_search
    ) noexcept nogil
    cdef bint _convert_all(self, double* row, double* values, bint to_search) noexcept nogil
