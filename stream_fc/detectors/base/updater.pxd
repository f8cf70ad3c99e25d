from stream_fc.detectors.base.inputs cimport DetectorInput

cdef class DetectorResult:
    cdef double score
    cdef double threshold
    cdef bint alarm
    cdef int change
    cdef double age
    cdef double details[8]
    cdef bint in_episode, anomalous, accepted
    cdef double margin[8]

cdef class DetectorUpdater:
    cdef readonly Py_ssize_t width
    cdef readonly Py_ssize_t horizon
    cdef readonly bint holds_baseline

    cdef bint holds(self, DetectorInput period) noexcept nogil
    cdef void reset(self, double* row) noexcept nogil
    cdef void observe(self, double* row, DetectorInput period, DetectorResult result) noexcept nogil
    cdef double firing_age(self, double* row) noexcept nogil
    cdef void report(self, double* row, DetectorResult result) noexcept nogil
