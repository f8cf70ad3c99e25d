from stream_fc.engine.workspace cimport Workspace

cimport cython

@cython.final
cdef class OutputBuffer:
    cdef readonly object scores, forecasts, positions, input_rows, revisions, written
    cdef Py_ssize_t size, horizon, columns
    cdef long long step
    cdef double* score
    cdef double* forecast
    cdef long long* position
    cdef long long* input_row
    cdef unsigned int* revision
    cdef unsigned char* wrote

    cdef void label(
        self, Py_ssize_t line, Py_ssize_t input_row, long long period, double offset, double revisions
    ) noexcept nogil
    cdef void put_score(self, Py_ssize_t line, Workspace workspace) noexcept nogil
    cdef void put_forecast(self, Py_ssize_t line, Workspace workspace) noexcept nogil
    cdef void prefetch(self, Py_ssize_t line) noexcept nogil
