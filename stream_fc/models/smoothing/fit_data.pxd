cdef struct Problem:
    double* y
    Py_ssize_t length
    # How many values are present, and their mean size.
    Py_ssize_t count
    double size
    bint additive
    bint multistart
    # Whether the start is searched for, beginning with a guess from this many periods.
    bint free_start
    Py_ssize_t guessed_from
    # Scratch: a row, the starting values first found, and those being tried.
    double* row
    double* guess
    double* values
    # A point holds the free rates, then moves of the first `moved` starting values, in `unit`s.
    Py_ssize_t moved
    double unit
    Py_ssize_t estimated

ctypedef Problem* ProblemPointer
