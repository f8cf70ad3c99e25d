from stream_fc.detectors.incident.seasonal_means cimport SeasonalMeans

cimport cython

@cython.final
cdef class Baseline:
    cdef SeasonalMeans daily, weekly
    cdef double level_rate, offset_rate
    cdef Py_ssize_t nearby, weekly_at, width

    cdef void start(self, double* row, double level, double count) noexcept nogil
    cdef double mean(self, double* row) noexcept nogil
    cdef double usual(self, double* row, long long period) noexcept nogil
    cdef double explained_nearby(self, double* row, long long period, double error) noexcept nogil
    cdef bint is_familiar(self, double* row, long long period) noexcept nogil
    cdef void mark(self, double* row) noexcept nogil
    cdef void rewind(self, double* row) noexcept nogil
    cdef bint has_seen_a_day(self, double* row) noexcept nogil
    cdef void learn(self, double* row, long long period, double value, double cycle) noexcept nogil
    cdef double rate(self, double* row, bint weekly) noexcept nogil
