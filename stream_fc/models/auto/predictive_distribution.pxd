cimport cython

from stream_fc.models.auto.calibration cimport Calibration
from stream_fc.models.auto.combination cimport Combination
from stream_fc.models.auto.preprocessing cimport Preprocessing
from stream_fc.models.auto.structs cimport Average
from stream_fc.models.base.interval_levels cimport Levels

@cython.final
cdef class PredictiveDistribution:
    cdef Combination combination
    cdef Preprocessing preprocessing
    cdef Calibration calibration
    cdef bint gives_mean

    cdef void forecast(
        self, double* row, Py_ssize_t horizon, double* xs, Levels levels, bint bounds, double* out
    ) noexcept nogil
    cdef void variances(
        self, double* row, Py_ssize_t horizon, double* mean, double* variance
    ) noexcept nogil
    cdef void learn_bias(self, double* row, double y, double* x) noexcept nogil
    cdef double _mean(
        self, double* row, Py_ssize_t step, Average* average, double effect
    ) noexcept nogil
    cdef double _deviation(
        self, double* row, Py_ssize_t step, Average* average, double size, double z
    ) noexcept nogil
    cdef double _capped(self, double* row, double z, double median) noexcept nogil
