cdef double[64] T
