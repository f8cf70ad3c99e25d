cdef Py_ssize_t PHASE, LAST, OFFSET, SNAPSHOT, EARLIEST, UNCONFIRMED, LAST_VALUE, LAST_OBSERVED, INTERRUPTED, POSITION_WIDTH
cdef unsigned char NEXT, RESUME, START, RESTART, REVISE, REPEAT, TOO_LATE, TOO_FAR, REVISE_TOO

cdef class RowPlacement:
    cdef long long step
    cdef long long revise
    cdef long long max_gap
    cdef bint trusted
    cdef readonly object actions, periods, offsets, starts
    cdef readonly Py_ssize_t size
    cdef unsigned char* action
    cdef long long* period
    cdef long long* offset
    cdef long long* start

    cdef long long place(
        self, Py_ssize_t index, double* series, long long position, double value
    ) noexcept nogil

cdef long long floor_divide(long long number, long long by) noexcept nogil
