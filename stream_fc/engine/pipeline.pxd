from stream_fc.engine.detector_chain cimport DetectorChain
from stream_fc.engine.held_baseline cimport HeldBaseline
from stream_fc.engine.value_scale cimport ValueScale
from stream_fc.engine.workspace cimport Workspace
from stream_fc.models.base.interval_levels cimport Levels
from stream_fc.models.base.updater cimport Updater
from stream_fc.timeline.gap_filling cimport GapFilling
from stream_fc.timeline.opening_hours cimport OpeningHours
from stream_fc.timeline.span_chain cimport SpanChain
from stream_fc.timeline.steps cimport Steps

cimport cython

@cython.final
cdef class InputChain:
    cdef Py_ssize_t column
    cdef Steps steps
    cdef InputChain rest

    cdef void fill(self, double* carried, long long start, long long stop, double* x) noexcept nogil

@cython.final
cdef class Pipeline:
    cdef readonly object pipeline_spec
    cdef readonly Updater updater
    cdef readonly Levels levels
    cdef GapFilling gap_filling
    cdef OpeningHours opening_hours
    cdef InputChain inputs
    cdef DetectorChain detectors
    cdef HeldBaseline held
    cdef ValueScale value_scale
    cdef SpanChain maintenance, excluded
    cdef Steps clock_offsets
    cdef readonly Py_ssize_t width, horizon, reach, regressors, extras
    cdef Py_ssize_t detector_horizon
    cdef Py_ssize_t accuracy_at, gap_filling_at, carried_at, local_at, opening_hours_at, model_at
    cdef Py_ssize_t nowcast_at, value_scale_at
    cdef long long step, grain
    cdef double smoothing
    cdef bint gaps_are_real, may_count, follows_clock, all_hold

    cdef void reset(self, double* row) noexcept nogil
    cdef void run(
        self, double* row, long long period, long long phase, double* entry, Workspace workspace
    ) noexcept nogil
    cdef void forecast(
        self, double* row, long long origin, long long phase, double* supplied, Workspace workspace
    ) noexcept nogil
    cdef void forecast_by_local_clock(
        self, double* row, double* model, long long origin, long long phase, Workspace workspace
    ) noexcept nogil
    cdef void judge_by_baseline(
        self, double* row, double* baseline, bint counts, bint repeated, Workspace workspace
    ) noexcept nogil
    cdef double judged(self, double* row, double* estimate, double expected) noexcept nogil
    cdef void learn(self, double* row, double value, Workspace workspace) noexcept nogil
    cdef void mark_spans(self, long long period, long long phase, Workspace workspace) noexcept nogil
    cdef void describe_forecast(
        self, double* model, bint counts, double* forecast, double z_score, Workspace workspace
    ) noexcept nogil
    cdef long long start_of(self, long long period, long long phase) noexcept nogil
    cdef void record_error(self, double* row, double value, double expected) noexcept nogil
    cdef long long local_period(self, long long period, long long phase) noexcept nogil
    cdef void fill_inputs(
        self,
        double* row,
        long long first,
        Py_ssize_t count,
        long long phase,
        double* supplied,
        Workspace workspace,
    ) noexcept nogil
