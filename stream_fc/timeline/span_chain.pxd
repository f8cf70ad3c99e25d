from stream_fc.timeline.steps cimport Steps

cimport cython

@cython.final
cdef class SpanChain:
    cdef Steps steps, offsets
    cdef SpanChain rest

    cdef bint touches(self, long long start, long long stop) noexcept nogil
