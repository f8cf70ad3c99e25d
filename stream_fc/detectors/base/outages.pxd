from stream_fc.detectors.base.inputs cimport DetectorInput
from stream_fc.detectors.base.updater cimport DetectorResult

cdef bint is_nothing(DetectorInput period, double usual) noexcept nogil
cdef void leave_out_outage(
    double* length, DetectorInput period, double usual, DetectorResult result
) noexcept nogil
