cimport cython

cdef Py_ssize_t START, SIZE, LENGTH, CYCLE, EXCURSION_WIDTH

@cython.final
cdef class Recurrence:
    cdef double day, week, tolerance
    cdef Py_ssize_t width

    cdef void add(self, double* row, double* excursion) noexcept nogil
    cdef void precedent(self, double* row, double start, double side, double* out) noexcept nogil
    cdef bint gather(
        self, double* row, double start, double side, double cycle, double* out
    ) noexcept nogil
