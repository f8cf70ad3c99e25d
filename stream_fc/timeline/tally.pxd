cimport cython

@cython.final
cdef class Tally:
    cdef double count, total, remainder, chosen, chosen_rank

    cdef void add(self, double value, double rank) noexcept
    cdef void subtract(self, double value) noexcept
    cdef void _accumulate(self, double value) noexcept
