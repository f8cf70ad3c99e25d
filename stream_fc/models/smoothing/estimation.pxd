from stream_fc.models.smoothing.fit_data cimport Problem
from stream_fc.models.smoothing.squared_errors cimport SquaredErrors
from stream_fc.models.smoothing.updater cimport SmoothingUpdater
from stream_fc.models.base.wrapper cimport Wrapper

cdef class SmootherFit(Wrapper):
    cdef readonly SmoothingUpdater smoother
    cdef readonly bint free_start
    cdef readonly bint quick
    cdef SquaredErrors errors

    cdef bint fit(self, double* row, double* y, double* xs, Py_ssize_t length) noexcept nogil
    cdef double _attempt(
        self, double* row, Problem* problem, double* y, Py_ssize_t length, double least
    ) noexcept nogil
    cdef dict describe(self, double* row)
    cdef double log_likelihood(self, double* row) noexcept nogil
    cdef double estimated(self, double* row) noexcept nogil
