cdef enum:
    MAX_WEIGHTS = 100
    SCRATCH = 5000

ctypedef double Scratch[SCRATCH]
ctypedef double ShortScratch[MAX_WEIGHTS]
