cdef double log_probability(double count, double mean, double variance) noexcept nogil
cdef double quantile_residual(double count, double mean, double variance) noexcept nogil
cdef double count_quantile(double probability, double z, double mean, double variance) noexcept nogil
cdef double tail_score(double count, double mean, double variance) noexcept nogil
cdef double normal_score(double below) noexcept nogil
