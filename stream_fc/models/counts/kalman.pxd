cdef class CountFilter:
    cdef readonly Py_ssize_t width
    cdef Py_ssize_t size
    cdef double trend_variance
    cdef double memory

    cdef void start(self, double* row, double* noise, double count, double offset) noexcept nogil
    cdef void fill_harmonics(self, double* design, double cosine, double sine) noexcept nogil
    cdef double mean(self, double* row, double* design, double offset) noexcept nogil
    cdef void predict(
        self, double* row, double* noise, double* design, double offset, double log_variance, double* prediction
    ) noexcept nogil
    cdef void measurement_update(
        self, double* row, double* noise, double* prediction, double count, double weight
    ) noexcept nogil
    cdef void update_dispersion(
        self, double* row, double* noise, double* prediction, double count, double weight
    ) noexcept nogil
    cdef void forget_level(self, double* row) noexcept nogil
    cdef void time_update(self, double* row, double* noise) noexcept nogil
    cdef dict describe(self, double* row, double* noise)

cdef Py_ssize_t LEVEL_VARIANCE, GROWTH_VARIANCE, NOISE_WIDTH
cdef Py_ssize_t DISCOUNTED_LOG_LIKELIHOOD, DEFERRED_LOSS, LEVEL, TREND, GROWTH
cdef Py_ssize_t MEAN, VARIANCE, OBSERVATION_VARIANCE, SCALED_INNOVATION, INNOVATION_PRECISION
cdef double DAMPING
