cdef enum:
    ERROR_TOTAL
    ERROR_WEIGHT
    VARIANCE_WIDTH

cdef inline void learn_error(double* slots, double error, bint mad) noexcept nogil:
    if mad:
        slots[<int>ERROR_TOTAL] = 0.9 * slots[<int>ERROR_TOTAL] + (error if error > 0 else -error)
        slots[<int>ERROR_WEIGHT] = 0.9 * slots[<int>ERROR_WEIGHT] + 1
    else:
        slots[<int>ERROR_TOTAL] += error * error
        slots[<int>ERROR_WEIGHT] += 1

cdef inline double error_variance(double* slots, bint mad) noexcept nogil:
    # Before the first error this is 0 / 0: not known.
    cdef double average = slots[<int>ERROR_TOTAL] / slots[<int>ERROR_WEIGHT]
    return (1.25 * average) * (1.25 * average) if mad else average
