from stream_fc.models.base.wrapper cimport Wrapper

cdef class Refit(Wrapper):
    cdef readonly Py_ssize_t warm_up
    cdef readonly Py_ssize_t interval
    cdef readonly double growth
    cdef Py_ssize_t ring_size

    cdef void reset(self, double* row) noexcept nogil
    cdef void update(self, double* row, double y, double* x) noexcept nogil
    cdef bint fit(self, double* row, double* y, double* xs, Py_ssize_t length) noexcept nogil
    cdef Py_ssize_t needed(self, double* row) noexcept nogil
    cdef double fits(self, double* row, bint failed) noexcept nogil
    cdef Py_ssize_t history(self, double* row, double* y, double* xs) noexcept nogil

    cdef void _remember(self, double* own, double y, double* x) noexcept nogil
    cdef double _wait(self, double* row, double usual) noexcept nogil
    cdef void _schedule(self, double* row) noexcept nogil
    cdef void _refit(self, double* row) noexcept nogil
