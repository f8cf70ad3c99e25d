from stream_fc.models.base.variance cimport VARIANCE_WIDTH

cdef enum:
    PERIODS
    # The length of the present gap, and the sum of squared weights of the errors unseen in it.
    GAP
    GAP_SPREAD
    # Whether data unfit for a multiplicative model have made it additive.
    ADDITIVE
    ERRORS
    STATE = ERRORS + VARIANCE_WIDTH

cdef enum:
    # Past this GAP_SPREAD the level is lost, and is taken from the next value.
    LOST = 100
