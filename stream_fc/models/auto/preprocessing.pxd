cimport cython

from stream_fc.models.auto.history cimport History
from stream_fc.numerics.seasonal_indices cimport SeasonalIndices

@cython.final
cdef class Preprocessing:
    cdef double given[2]
    cdef Py_ssize_t longest_sought
    cdef Py_ssize_t longest_other
    cdef Py_ssize_t window
    cdef Py_ssize_t input_count
    cdef Py_ssize_t regressed
    cdef Py_ssize_t holidays
    cdef Py_ssize_t days
    cdef tuple names
    cdef History history
    cdef SeasonalIndices short
    cdef SeasonalIndices long
    cdef SeasonalIndices other
    cdef Py_ssize_t start
    cdef Py_ssize_t dates_start
    cdef Py_ssize_t history_start
    cdef Py_ssize_t short_start
    cdef Py_ssize_t long_start
    cdef Py_ssize_t other_start

    cdef Py_ssize_t fit(
        self, double* row, double* y, double* xs, Py_ssize_t length, bint counts, double* whole,
        double* z, double* adjusted
    ) noexcept nogil
    cdef void advance(self, double* row, double y, double* x) noexcept nogil
    cdef Py_ssize_t recall(self, double* row, double* y, double* xs) noexcept nogil
    cdef double past(self, double* row, Py_ssize_t age) noexcept nogil
    cdef double* scale(self, double* row) noexcept nogil
    cdef double usual_step(self, double* row) noexcept nogil
    cdef double* cycles(self, double* row) noexcept nogil
    cdef Py_ssize_t seasons_found(self, double* row) noexcept nogil
    cdef double season(self, double* row, Py_ssize_t ahead) noexcept nogil
    cdef double effect(self, double* row, double* x, Py_ssize_t ahead) noexcept nogil
    cdef double date_effect(self, double* row, double* x) noexcept nogil
    cdef bint needs_more_than_calendar(self, double* row) noexcept nogil
    cdef dict describe(self, double* row)
    cdef double _input_effect(self, double* row, Py_ssize_t column, double x) noexcept nogil
    cdef void _fit_scale_and_effects(
        self, double* row, double* y, double* xs, Py_ssize_t length, bint counts, double* z
    ) noexcept nogil
    cdef bint _find_other_cycle(self, double* row, double* adjusted, Py_ssize_t length) noexcept nogil
    cdef void _mend(
        self, double* row, double* z, Py_ssize_t length, double least_step, double* adjusted,
        double* seasons
    ) noexcept nogil
    cdef void _decompose(
        self, double* row, double* z, Py_ssize_t length, double* adjusted
    ) noexcept nogil
