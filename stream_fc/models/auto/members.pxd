from stream_fc.models.counts.updater cimport CountsUpdater
from stream_fc.models.auto.preprocessing cimport Preprocessing
from stream_fc.models.auto.pending_forecasts cimport PendingForecasts

cdef class EnsembleMembers:
    cdef readonly Py_ssize_t size
    cdef readonly tuple members
    cdef readonly Py_ssize_t counter_at
    cdef readonly Py_ssize_t counts_flag_at
    cdef Preprocessing preprocessing
    cdef CountsUpdater counter
    cdef double most_counted
    cdef Py_ssize_t own
    cdef void* updaters[16]
    cdef Py_ssize_t start[16]
    cdef Py_ssize_t least[16]
    cdef Py_ssize_t most[16]
    cdef bint raw[16]
    cdef bint adjusted[16]
    cdef bint told_cycles[16]

    cdef void reset(self, double* row) noexcept nogil
    cdef void update(self, double* row, double z, double y, double* x) noexcept nogil
    cdef double* predict(self, double* row, Py_ssize_t horizon) noexcept nogil
    cdef void growths(self, double* row, PendingForecasts pending, double* adjusted, Py_ssize_t length, double* out) noexcept nogil
    cdef void fit(
        self, double* row, double* z, double* adjusted, Py_ssize_t length, double* scratch
    ) noexcept nogil
    cdef void judge_counts(self, double* row, double* y, Py_ssize_t length) noexcept nogil
    cdef double highest(self, double* row) noexcept nogil
    cdef bint is_constant(self, double* row) noexcept nogil
    cdef bint sees_counts(self, double* row) noexcept nogil
    cdef double expected_count(self, double* row, double* x) noexcept nogil
    cdef double count_surprise(self, double* row, double y, double* x) noexcept nogil
    cdef dict describe(self, double* row)
    cdef void _confine(self, double* row, Py_ssize_t horizon, double* forecasts) noexcept nogil
    cdef bint _fit_member(
        self, double* row, Py_ssize_t index, double* seen, Py_ssize_t length, double* scratch
    ) noexcept nogil
    cdef double _ordinary_count(self, double* row, double y, double* x) noexcept nogil
    cdef double _holiday(self, double* x) noexcept nogil
