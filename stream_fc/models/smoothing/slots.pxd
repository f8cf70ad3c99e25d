from stream_fc.models.base.variance cimport VARIANCE_WIDTH

cdef enum:
    PERIODS
    # The length of the present gap, and the sum of the squared psi weights of the errors unseen in it.
    GAP
    GAP_PSI_SQUARES
    # Whether data unfit for a multiplicative model have made it additive.
    ADDITIVE
    ERRORS
    STATE = ERRORS + VARIANCE_WIDTH

cdef enum:
    # Past this, a gap has made the interval ten times as wide, and the next value is the level.
    MAX_GAP_PSI_SQUARES = 100
