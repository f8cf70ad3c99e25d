from stream_fc.models.base.interval_levels cimport Levels

cdef class Updater:
    cdef readonly Py_ssize_t width
    cdef readonly tuple inputs
    cdef readonly Py_ssize_t input_count
    cdef readonly Py_ssize_t history_size
    cdef readonly bint seasonal
    cdef readonly bint estimates
    cdef readonly str count_mode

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
    cdef double fits(self, double* row, bint failed) noexcept nogil
    cdef Py_ssize_t history(self, double* row, double* y, double* xs) noexcept nogil
    cdef dict describe(self, double* row)
    cdef double predict_and_update(self, double* row, double y, double* x) noexcept nogil

cdef bint is_rounding(double error, double size) noexcept nogil
cdef double standardise(double error, double variance, double size) noexcept nogil
