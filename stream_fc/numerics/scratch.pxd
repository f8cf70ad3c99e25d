cdef enum:
    MOST_WEIGHTS = 100
    SCRATCH = 5000

ctypedef double Scratch[SCRATCH]
ctypedef double ShortScratch[MOST_WEIGHTS]
