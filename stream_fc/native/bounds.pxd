cdef inline Py_ssize_t bounded(double slot, Py_ssize_t stop) noexcept nogil:
    # A row may come from a damaged checkpoint: what is outside range(stop), or NaN, reads as 0.
    return <Py_ssize_t>slot if 0 <= slot < stop else 0
