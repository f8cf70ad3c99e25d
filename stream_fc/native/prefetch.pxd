cdef extern from *:
    """
    #if defined(__GNUC__)
    #define prefetch_line(address) __builtin_prefetch(address, 1)
    #else
    #define prefetch_line(address)
    #endif
    """
    void prefetch_line(void* address) noexcept nogil
