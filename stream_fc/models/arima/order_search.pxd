from stream_fc.models.arima.likelihood cimport Likelihood
from stream_fc.models.arima.slots cimport Sample, Search
from stream_fc.models.arima.updater cimport ArimaUpdater

cdef class OrderSearch:
    cdef ArimaUpdater model
    cdef Likelihood likelihood
    cdef bint quick
    cdef bint selects
    cdef Py_ssize_t budget

    cdef bint find(self, Sample sample, Search search, double* previous) noexcept nogil

    cdef void _choose_differences(self, Sample sample, double* point) noexcept nogil
    cdef bint _may_add(self, double* order, Py_ssize_t part, Py_ssize_t most) noexcept nogil
    cdef void _grid_search(self, Sample sample, Search search) noexcept nogil
    cdef void _stepwise(self, Sample sample, Search search) noexcept nogil
    cdef bint _move(
        self, Sample sample, Search search, Py_ssize_t part, Py_ssize_t first, Py_ssize_t second
    ) noexcept nogil
    cdef bint _is_new(self, Sample sample, Search search) noexcept nogil
    cdef bint _attempt(self, Sample sample, Search search) noexcept nogil
    cdef double _estimate(self, Sample sample, Search search, double to_beat) noexcept nogil
    cdef bint _roots_are_clear(self, Sample sample, double* point) noexcept nogil
