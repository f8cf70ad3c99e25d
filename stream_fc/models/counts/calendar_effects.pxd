cdef class CountCalendar:
    cdef readonly Py_ssize_t width
    cdef Py_ssize_t period
    cdef Py_ssize_t holiday_input
    cdef Py_ssize_t denominator_input
    cdef Py_ssize_t first_closing
    cdef Py_ssize_t input_count

    cdef void reset(self, double* row) noexcept nogil
    cdef void begin(self, double* row, double* day) noexcept nogil
    cdef void read(self, double* row, double* x, double* day) noexcept nogil
    cdef void learn(
        self, double* row, double* day, double step, double precision, double drift
    ) noexcept nogil
    cdef bint stays_closed(self, double* row, double* day, double y, double usual) noexcept nogil
    cdef void step(self, double* day) noexcept nogil
    cdef void advance(self, double* row, double* day) noexcept nogil
    cdef double* position_effect(self, double* row, double* day) noexcept nogil
    cdef double* holiday_effect(self, double* row, double* day) noexcept nogil
    cdef dict describe(self, double* row)

cdef Py_ssize_t OFFSET, LOG_MEAN_VARIANCE, CLOSED, DECLARED_CLOSED
