from stream_fc.models.base.updater cimport Updater

cdef class DetectorInput:
    cdef double value
    cdef double expected
    cdef double z_score
    cdef double tracking_signal
    cdef double typical_value
    cdef long long local
    cdef bint is_gross
    cdef bint imputed
    cdef bint warming
    cdef bint alarmed
    cdef bint muted
    cdef bint excluded
    cdef bint may_hold
    cdef bint baseline_is_held
    cdef Updater updater
    cdef double* model_row
    cdef double* xs
    # Keeps two threads' objects off one line of the cache.
    cdef double margin[8]
