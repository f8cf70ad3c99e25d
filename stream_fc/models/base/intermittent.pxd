from stream_fc.models.base.interval_levels cimport Levels
from stream_fc.models.base.updater cimport Updater

cdef class IntermittentUpdater(Updater):
    cdef double alpha
    cdef Py_ssize_t own

    cdef void update_occurrence(self, double* row, bint demanded) noexcept nogil
    cdef double probability(self, double* row) noexcept nogil
    cdef double size_variance(self, double* row, Py_ssize_t step) noexcept nogil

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
    cdef Py_ssize_t needed(self, double* row) noexcept nogil
    cdef dict describe(self, double* row)
