from stream_fc.models.auto.structs cimport Season

cdef Py_ssize_t seasonal_lag(double* cycles, Py_ssize_t cycle, Py_ssize_t count) noexcept nogil
cdef Py_ssize_t cycles_back(double* cycles, Py_ssize_t cycle, Py_ssize_t horizon) noexcept nogil
cdef void summarise(double* sample, Py_ssize_t count, Season* out) noexcept nogil
