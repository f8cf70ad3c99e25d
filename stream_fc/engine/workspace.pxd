from stream_fc.detectors.base.inputs cimport DetectorInput
from stream_fc.detectors.base.updater cimport DetectorResult

cdef Py_ssize_t VALUE, ERROR, SIGNAL, SCORE, ALARM, STATUS, BASELINE, EXPECTED

cdef class Workspace:
    cdef object memory
    cdef double* result
    cdef double* baseline_forecast
    cdef double* forecast
    cdef double* wide_forecast
    cdef double* xs
    cdef double* carried
    cdef double* row
    cdef double* snapshot
    cdef double* scratch
    cdef double* entry
    cdef DetectorInput detector_input
    cdef DetectorResult detector_result, episodes
    cdef bint listening, noted, has_snapshot, snapshot_moved
    cdef Py_ssize_t input_row
    cdef long long period
    cdef double offset, so_far
    cdef readonly list events
    cdef readonly long long repeated, corrected, raised, late, decreases
    cdef readonly double fits, failed_fits
    cdef double margin[8]

    cdef void note(self, Py_ssize_t detector, double expected) noexcept with gil
    cdef void mark_corrected(self, double value, double expected) noexcept with gil
