from stream_fc.models.updater cimport Updater

cdef class Model:
    cdef Updater _updater
    cdef double* _row
