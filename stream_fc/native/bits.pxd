cdef extern from *:
    """
    #if defined(__GNUC__)
    #define lowest_bit(mask) __builtin_ctz(mask)
    #else
    static int lowest_bit(unsigned int mask) {
        int bit = 0;
        while (!(mask >> bit & 1)) bit++;
        return bit;
    }
    #endif
    """
    int lowest_bit(unsigned int mask) noexcept nogil
