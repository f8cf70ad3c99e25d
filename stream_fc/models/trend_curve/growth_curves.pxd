from stream_fc.numerics.least_squares cimport Residuals

cdef class GrowthCurve(Residuals):
    cdef bint exponential
    cdef bint logistic

    cdef double shape(self, double s) noexcept nogil
    cdef double slope(self, double s) noexcept nogil
    cdef bint fill(self, double* point, void* data, double* out) noexcept nogil
    cdef bint fit(self, double* y, Py_ssize_t length, double* curve) noexcept nogil
    cdef double _position(self, double* point) noexcept nogil
    cdef double _earliest(self) noexcept nogil
