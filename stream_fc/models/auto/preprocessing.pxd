from stream_fc.numerics.seasonal_indices cimport SeasonalIndices

cdef class Preprocessing:
    cdef readonly Py_ssize_t width
    cdef double given[2]
    cdef Py_ssize_t longest_sought
    cdef Py_ssize_t inputs
    cdef bint transforms
    cdef tuple names
    cdef SeasonalIndices short
    cdef SeasonalIndices long
    cdef Py_ssize_t short_start
    cdef Py_ssize_t long_start

    cdef void fit(
        self, double* row, double* y, double* xs, Py_ssize_t length, bint counts, double* z,
        double* adjusted
    ) noexcept nogil
    cdef double* scale(self, double* row) noexcept nogil
    cdef double usual_step(self, double* row) noexcept nogil
    cdef double* cycles(self, double* row) noexcept nogil
    cdef double season(self, double* row, Py_ssize_t ahead) noexcept nogil
    cdef double effect(self, double* row, double* x) noexcept nogil
    cdef void advance(self, double* row) noexcept nogil
    cdef dict describe(self, double* row)
    cdef void _decompose(
        self, double* row, double* z, Py_ssize_t length, double* adjusted
    ) noexcept nogil
