from stream_fc.engine.workspace cimport Desk
from stream_fc.engine.pipeline cimport Pipeline

cimport cython

cdef unsigned char STALE, CHANGED, ANCHOR_CHANGED, DISTURBED
cdef double FORECAST_REVISION

@cython.final
cdef class Table:
    cdef readonly Pipeline pipeline
    cdef readonly object clocks, marks, heads, anchors, journals
    cdef readonly Py_ssize_t window, capacity, entry_width
    cdef Py_ssize_t revision_at, offset_at
    cdef double* clock_memory
    cdef unsigned char* mark
    cdef double* head_memory
    cdef double* anchor_memory
    cdef double* journal_memory

    cdef double* clock(self, Py_ssize_t slot) noexcept nogil
    cdef double* head(self, Py_ssize_t slot) noexcept nogil
    cdef double* anchor(self, Py_ssize_t slot) noexcept nogil
    cdef double* entry(self, Py_ssize_t slot, long long period) noexcept nogil
    cdef long long time(self, Py_ssize_t slot, Py_ssize_t which) noexcept nogil
    cdef void remark(self, Py_ssize_t slot, unsigned char add, unsigned char drop) noexcept nogil
    cdef void copy(self, double* target, double* source) noexcept nogil
    cdef void rerun(
        self, Py_ssize_t slot, double* row, long long through, Desk desk
    ) noexcept nogil
    cdef void settle(
        self, Py_ssize_t slot, long long through, long long last, Desk desk
    ) noexcept nogil
    cdef void begin_earlier(self, Py_ssize_t slot, long long first, long long last) noexcept nogil
    cdef void refresh(self, Py_ssize_t slot, long long last, Desk desk) noexcept nogil
