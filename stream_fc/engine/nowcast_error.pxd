from stream_fc.models.base.interval_levels cimport Levels

cdef Py_ssize_t MEDIAN, DEVIATION, LOW, HIGH

cdef double cautious(double* estimate, double expected) noexcept nogil
cdef void carry(double* error, double* estimate) noexcept nogil
cdef void widen(double* forecast, Py_ssize_t horizon, Levels levels, double error) noexcept nogil
