from stream_fc.engine.workspace cimport Workspace
from stream_fc.engine.pipeline cimport Pipeline
from stream_fc.state.sparse_rows cimport SparseRows

cimport cython

cdef unsigned char STALE, CHANGED, SNAPSHOT_CHANGED, DISTURBED
cdef double FORECAST_REVISION

@cython.final
cdef class StateTable:
    cdef readonly Pipeline pipeline
    cdef readonly SparseRows currents, snapshots
    cdef readonly object series_positions, flags, journals, first_rows
    cdef readonly Py_ssize_t window, capacity, entry_width
    cdef readonly Py_ssize_t revision_at, offset_at
    cdef Py_ssize_t baseline_at
    cdef double* position_memory
    cdef unsigned char* flag_memory
    cdef double* journal_memory

    cdef double* series_position(self, Py_ssize_t slot) noexcept nogil
    cdef double* entry(self, Py_ssize_t slot, long long period) noexcept nogil
    cdef long long time(self, Py_ssize_t slot, Py_ssize_t which) noexcept nogil
    cdef void change_flags(self, Py_ssize_t slot, unsigned char add, unsigned char drop) noexcept nogil
    cdef void open(self, Py_ssize_t slot, Workspace workspace) noexcept nogil
    cdef void close(self, Py_ssize_t slot, Workspace workspace) noexcept nogil
    cdef double* current(self, Py_ssize_t slot, Workspace workspace) noexcept nogil
    cdef double* snapshot(self, Py_ssize_t slot, Workspace workspace) noexcept nogil
    cdef void take_snapshot(self, Py_ssize_t slot, long long period, Workspace workspace) noexcept nogil
    cdef long long last_turn(self, Py_ssize_t slot, long long period) noexcept nogil
    cdef void copy(self, double* target, double* source) noexcept nogil
    cdef void rerun(
        self, Py_ssize_t slot, double* row, long long through, Workspace workspace
    ) noexcept nogil
    cdef void settle(
        self, Py_ssize_t slot, long long through, long long last, Workspace workspace
    ) noexcept nogil
    cdef void begin_earlier(self, Py_ssize_t slot, long long first, long long last) noexcept nogil
    cdef void refresh(self, Py_ssize_t slot, long long last, Workspace workspace) noexcept nogil
    cdef Py_ssize_t _used(self, double* row) noexcept nogil
    cdef Py_ssize_t _toggle_baseline(self, double* row) noexcept nogil
    cdef void _expand(self, Py_ssize_t slot, double* row, bint current) noexcept nogil
    cdef void _combine(self, Py_ssize_t slot, double* row, bint current, Py_ssize_t end) noexcept nogil
