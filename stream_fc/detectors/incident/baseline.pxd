from stream_fc.detectors.incident.seasonal_means cimport SeasonalMeans

cimport cython

@cython.final
cdef class Baseline:
    cdef SeasonalMeans daily, weekly
    cdef double level_rate, offset_rate, slot_length
    cdef Py_ssize_t nearby, daily_slots_in_one, weekly_at, width

    cdef void start(self, double* row, double level, double count) noexcept nogil
    cdef void move_to(self, double* row, long long period) noexcept nogil
    cdef double mean(self, double* row) noexcept nogil
    cdef double usual(self, double* row) noexcept nogil
    cdef double daily_deviation(self, double* row, Py_ssize_t step) noexcept nogil
    cdef double weekly_deviation(self, double* row, Py_ssize_t step) noexcept nogil
    cdef double explained_nearby(self, double* row, double error) noexcept nogil
    cdef bint is_young(self, double* row) noexcept nogil
    cdef void mark(self, double* row) noexcept nogil
    cdef void rewind(self, double* row) noexcept nogil
    cdef void catch_up(self, double* row, double error, double periods) noexcept nogil
    cdef void leave_out(self, double* row) noexcept nogil
    cdef void learn(self, double* row, double value, double cycle) noexcept nogil
