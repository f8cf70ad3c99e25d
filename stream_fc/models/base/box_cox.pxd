from stream_fc.models.base.interval_levels cimport Levels
from stream_fc.models.base.wrapper cimport Wrapper

cdef class BoxCox(Wrapper):
    cdef readonly double power
    cdef readonly bint bias_correct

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
    cdef Py_ssize_t history(self, double* row, double* y, double* xs) noexcept nogil
    cdef dict describe(self, double* row)

    cdef void _record_range(self, double* own, double y) noexcept nogil
    cdef double _transform(self, double* own, double y) noexcept nogil
    cdef double _centre(self, double* own, double mean, double variance) noexcept nogil
    cdef void _back_transform(
        self, double* own, Py_ssize_t horizon, Levels levels, double* out
    ) noexcept nogil

cdef double box_cox(double y, double power) noexcept nogil
cdef double inverse_box_cox(double z, double power) noexcept nogil
