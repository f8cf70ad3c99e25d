from stream_fc.models.auto.structs cimport Season

cdef void advance(double* row, double z, double* medians, bint resumes) noexcept nogil
cdef Py_ssize_t write_predictors(
    double* row, double* origin, double horizon, Season* seasons, double* out
) noexcept nogil
cdef void write_sizes(
    double* row, double* origin, Season* seasons, double change, double* out
) noexcept nogil
cdef void measure_range(
    double* row, double* z, Py_ssize_t length, Py_ssize_t stride, double* work
) noexcept nogil
cdef void choose_cycles(
    double* row, double* z, Py_ssize_t length, double* cycles, Season* seasons
) noexcept nogil
cdef double importance(double* row, double* scale, double z) noexcept nogil
cdef double clip(double* row, double difference) noexcept nogil
cdef double last_value(double* row) noexcept nogil
cdef double span(double* row) noexcept nogil
cdef Py_ssize_t best_cycle(double* row) noexcept nogil
cdef bint uses_cycle(double* row, Py_ssize_t cycle) noexcept nogil
