from stream_fc.models.counts.calendar_effects cimport CountCalendar
from stream_fc.models.counts.kalman cimport CountFilter
from stream_fc.models.base.updater cimport Updater

cdef class CountsUpdater(Updater):
    cdef CountCalendar calendar
    cdef CountFilter filter
    cdef Py_ssize_t filters
    cdef Py_ssize_t first_filter
    cdef double noises[24]
    cdef double cycle
    cdef double turn[2]
    cdef double memory
    cdef double accept_after
    cdef dict parameters

    cdef double z_score(self, double* row, double y, double* x) noexcept nogil
    cdef void predict_moments(
        self, double* row, Py_ssize_t horizon, double* xs, double* mean, double* variance,
        bint closing
    ) noexcept nogil
    cdef double* member(self, double* row, Py_ssize_t index) noexcept nogil
    cdef double* noise(self, Py_ssize_t index) noexcept nogil
    cdef bint is_new(self, double* row) noexcept nogil
    cdef void initialise_level(self, double* row, double y, double* day) noexcept nogil
    cdef void learn(self, double* row, double y, double* day) noexcept nogil
    cdef void select_filter(self, double* row, double* log_likelihoods, bint outbreak, bint accepts) noexcept nogil
