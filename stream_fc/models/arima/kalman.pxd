cimport cython

from stream_fc.models.arima.slots cimport Innovation

@cython.final
cdef class ArimaFilter:
    cdef readonly Py_ssize_t width
    cdef readonly Py_ssize_t size
    cdef Py_ssize_t weight_count
    cdef Py_ssize_t rank
    cdef Py_ssize_t slack

    cdef bint start(
        self,
        double* row,
        double* ar,
        Py_ssize_t p,
        double* ma,
        Py_ssize_t q,
        double* full_ar,
        Py_ssize_t startup,
        double* work,
    ) noexcept nogil
    cdef Py_ssize_t needed(self, double* row) noexcept nogil
    cdef Innovation observe(
        self, double* row, double y, double* features, double* weights
    ) noexcept nogil
    cdef Py_ssize_t filter_steady_state(
        self, double* row, double* y, Py_ssize_t length, double level, double drift, double* errors
    ) noexcept nogil
    cdef void predict(
        self,
        double* row,
        Py_ssize_t horizon,
        double* features,
        double* weights,
        double* mean,
        double* variance,
        double* work,
    ) noexcept nogil

    cdef void _diffuse_start(self, double* row, Py_ssize_t size, double residual) noexcept nogil
    cdef void _skip_missing(self, double* row, Py_ssize_t size) noexcept nogil
    cdef double _measurement_update(
        self, double* row, Py_ssize_t size, double error, double* features, double* weights
    ) noexcept nogil
    cdef double* _new_column(self, double* row, Py_ssize_t size) noexcept nogil
    cdef Py_ssize_t _count(self, double* row) noexcept nogil
    cdef double _regression_effect(self, double* features, double* weights) noexcept nogil
