cdef class CountFilter:
    cdef readonly Py_ssize_t width
    cdef Py_ssize_t size
    cdef double trend_variance
    cdef double memory

    cdef void start(self, double* row, double* kind, double count, double offset) noexcept nogil
    cdef void fill_waves(self, double* design, double cosine, double sine) noexcept nogil
    cdef void predict(
        self, double* row, double* kind, double* design, double offset, double doubt, double* prediction
    ) noexcept nogil
    cdef void correct(
        self, double* row, double* kind, double* prediction, double count, double weight
    ) noexcept nogil
    cdef void learn_noise(
        self, double* row, double* kind, double* prediction, double count, double weight
    ) noexcept nogil
    cdef void loosen(self, double* row) noexcept nogil
    cdef void advance(self, double* row, double* kind) noexcept nogil
    cdef dict describe(self, double* row, double* kind)

cdef Py_ssize_t LEVEL_DRIFT, GROWTH_DRIFT, KIND_WIDTH
cdef Py_ssize_t DISCOUNTED_LOG_LIKELIHOOD, DEFERRED, LEVEL, TREND, GROWTH
cdef Py_ssize_t MEAN, VARIANCE, NOISE, STEP, SHRINK
cdef double DAMPING
