cdef double* doubles(object array, Py_ssize_t least) except NULL
cdef long long* integers(object array, Py_ssize_t least) except NULL
cdef unsigned int* counters(object array, Py_ssize_t least) except NULL
cdef unsigned char* flags(object array, Py_ssize_t least) except NULL
