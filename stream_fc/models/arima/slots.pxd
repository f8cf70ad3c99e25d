cdef enum:
    AR
    MA
    SEASONAL_AR
    SEASONAL_MA
    DIFFERENCES
    SEASONAL_DIFFERENCES
    WITH_DRIFT
    ORDER_WIDTH

cdef enum:
    LOG_LIKELIHOOD = ORDER_WIDTH
    UNKNOWNS
    USED
    CANDIDATE_WIDTH

cdef struct Innovation:
    double error
    double variance

cdef struct SampleFields:
    double* y
    double* xs
    Py_ssize_t length
    double* row
    double* units
    double* bounds
    double* errors
    double scale
    double floor
    double centre
    Py_ssize_t used

cdef struct SearchFields:
    double* candidates
    Py_ssize_t tried
    double* chosen
    double score
    double* best
    double* point
    double root_penalty
    double* trial

# A pointer, and the same on the stack.
ctypedef SearchFields* Search
ctypedef SearchFields LocalSearch[1]
ctypedef SampleFields* Sample
ctypedef SampleFields LocalSample[1]
