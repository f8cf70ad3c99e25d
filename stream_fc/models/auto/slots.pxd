from stream_fc.native.bounds cimport bounded

cdef enum:
    CLOCK
    OBSERVED
    GAP
    RUN
    RUN_BEFORE
    TEMPERED
    LAST
    RESTED
    RECORD
    FINGERPRINT
    SEASONS
    BIAS
    NEXT_AVERAGE

cdef inline Py_ssize_t periods(double slot) noexcept nogil:
    return bounded(slot, 1LL << 52)
