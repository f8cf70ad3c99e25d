from libc.math cimport NAN
from libc.string cimport memcpy

cdef enum:
    # No finite number has this code. NaN's own bits would make the slot that holds them a NaN.
    MISSING_CODE = 2

cdef inline unsigned int encode(double value) noexcept nogil:
    cdef unsigned long long bits
    cdef unsigned int code
    if not -1e300 < value < 1e300:
        return MISSING_CODE
    memcpy(&bits, &value, 8)
    code = <unsigned int>((bits + (1ULL << 32)) >> 33) << 1
    return code if code << 1 > MISSING_CODE << 1 else 0

cdef inline double decode(unsigned int code) noexcept nogil:
    cdef unsigned long long bits = <unsigned long long>(code >> 1) << 33
    cdef double value
    memcpy(&value, &bits, 8)
    return NAN if code == MISSING_CODE else value

cdef inline unsigned int load_code(double* slots, Py_ssize_t index) noexcept nogil:
    cdef unsigned long long bits
    memcpy(&bits, slots + (index >> 1), 8)
    return <unsigned int>(bits >> (32 * (index & 1)))

cdef inline void store_code(double* slots, Py_ssize_t index, unsigned int code) noexcept nogil:
    cdef unsigned long long bits
    cdef int shift = 32 * (index & 1)
    memcpy(&bits, slots + (index >> 1), 8)
    bits = bits & ~(0xFFFFFFFFULL << shift) | <unsigned long long>code << shift
    memcpy(slots + (index >> 1), &bits, 8)

cdef inline double unpack(double* slots, Py_ssize_t index) noexcept nogil:
    return decode(load_code(slots, index))

cdef inline void pack(double* slots, Py_ssize_t index, double value) noexcept nogil:
    store_code(slots, index, encode(value))
