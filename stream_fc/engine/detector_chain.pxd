from stream_fc.detectors.base.inputs cimport DetectorInput
from stream_fc.detectors.base.updater cimport DetectorResult, DetectorUpdater
from stream_fc.engine.workspace cimport Workspace

cimport cython

@cython.final
cdef class DetectorChain:
    cdef DetectorUpdater detector_updater
    cdef Py_ssize_t number
    cdef Py_ssize_t at
    cdef bint on_counts, on_measurements, retired
    cdef DetectorChain rest

    cdef void reset(self, double* row) noexcept nogil
    cdef void observe(
        self, double* row, bint holders, bint counts, bint scored, Workspace workspace
    ) noexcept nogil
    cdef void gather(
        self, DetectorResult result, DetectorInput period, bint holds, Workspace workspace
    ) noexcept nogil
