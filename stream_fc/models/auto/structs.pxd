cdef enum:
    GRID = 11
    MEDIAN = 5
    MAX_CYCLES = 8
    MAX_PREDICTORS = 22
    SIZES = 7
    ORIGIN_WIDTH = 13
    PREDICTORS_WIDTH = 19

cdef enum:
    COMBINATION
    DIRECT
    SEASONAL
    RECENT
    DISTRIBUTIONS

cdef struct Season:
    double median
    double spread
    double latest
    double origin

cdef struct Average:
    double median
    double calibrated_share
    double deviations[GRID]
