from stream_fc.numerics.optimiser cimport Objective
from stream_fc.models.smoothing.fit_data cimport Problem
from stream_fc.models.smoothing.updater cimport SmoothingUpdater

cdef class SquaredErrors(Objective):
    cdef SmoothingUpdater smoother

    cdef bint prepare(self, Problem* problem, double* y, Py_ssize_t length) noexcept nogil
    cdef double cost(self, double* point, void* data) noexcept nogil
    cdef void apply_point(self, double* point, Problem* problem) noexcept nogil
    cdef double search(self, Problem* problem, double* best) noexcept nogil
    cdef void bound(self, Problem* problem, double* lower, double* upper) noexcept nogil
    cdef double refine(self, Problem* problem, double* point, double* lower, double* upper) noexcept nogil
