cdef enum:
    MSE
    MAD
    SAMPLE

cdef enum:
    ERROR_TOTAL
    ERROR_WEIGHT
    ERROR_SUM
    VARIANCE_WIDTH

cdef inline void learn_error(double* slots, double error, int rule) noexcept nogil:
    if rule == MAD:
        slots[<int>ERROR_TOTAL] = 0.9 * slots[<int>ERROR_TOTAL] + (error if error > 0 else -error)
        slots[<int>ERROR_WEIGHT] = 0.9 * slots[<int>ERROR_WEIGHT] + 1
    else:
        slots[<int>ERROR_TOTAL] += error * error
        slots[<int>ERROR_WEIGHT] += 1
        slots[<int>ERROR_SUM] += error

cdef inline double error_variance(double* slots, int rule) noexcept nogil:
    # Before the first error this is 0 / 0: not known.
    cdef double weight = slots[<int>ERROR_WEIGHT]
    cdef double average = slots[<int>ERROR_TOTAL] / weight
    if rule == MSE:
        return average
    if rule == MAD:
        return (1.25 * average) * (1.25 * average)
    average -= (slots[<int>ERROR_SUM] / weight) * (slots[<int>ERROR_SUM] / weight)
    return (0 if average < 0 or weight == 1 else average) * weight / (weight - 1)

cdef inline void rescale_errors(double* slots, double factor, int rule) noexcept nogil:
    slots[<int>ERROR_TOTAL] *= factor if rule == MAD else factor * factor
    slots[<int>ERROR_SUM] *= factor

cdef inline void spend_errors(double* slots, double fitted, double errors, int rule) noexcept nogil:
    # Errors made on the data that chose `fitted` numbers are too small by as many degrees of freedom.
    if errors <= fitted:
        slots[<int>ERROR_TOTAL] = slots[<int>ERROR_WEIGHT] = slots[<int>ERROR_SUM] = 0
    elif rule == MAD:
        slots[<int>ERROR_TOTAL] *= (errors / (errors - fitted)) ** 0.5
    else:
        slots[<int>ERROR_WEIGHT] -= fitted
