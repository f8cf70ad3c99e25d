from stream_fc.detectors.base.updater cimport DetectorResult
from stream_fc.models.base.updater cimport Updater

cimport cython

@cython.final
cdef class HeldBaseline:
    cdef Updater updater
    cdef Py_ssize_t at, model_at, copy_at, size
    cdef double tolerated
    cdef long long switches
    cdef double cycles[3]
    cdef double tolerances[3]

    cdef bint begin_period(self, double* row) noexcept nogil
    cdef bint is_held(self, double* row) noexcept nogil
    cdef double* baseline(self, double* row) noexcept nogil
    cdef double* forecaster(self, double* row) noexcept nogil
    cdef bint is_confirmed(self, double* row) noexcept nogil
    cdef bint weigh(self, double* row, double z_score) noexcept nogil
    cdef bint is_incident(self, double* row) noexcept nogil
    cdef bint recurs(self, double* row) noexcept nogil
    cdef bint replaces_model(self, double* row) noexcept nogil
    cdef void note_inputs(self, double* row, double* x) noexcept nogil
    cdef void judged(
        self, double* row, long long period, double value, double z_score, bint anomalous
    ) noexcept nogil
    cdef void update(self, double* row, double value, double* x) noexcept nogil
    cdef bint release(self, double* row, DetectorResult episodes) noexcept nogil
