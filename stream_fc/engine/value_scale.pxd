from stream_fc.detectors.base.gross_jumps cimport GrossJumps
from stream_fc.detectors.base.inputs cimport DetectorInput

cimport cython

@cython.final
cdef class ValueScale:
    cdef GrossJumps jumps
    cdef readonly Py_ssize_t width

    cdef void describe(self, double* row, DetectorInput period) noexcept nogil
    cdef void learn(self, double* row, double value, double expected, bint anomalous) noexcept nogil
    cdef void _add_to_mean(self, double* mean, double number) noexcept nogil
