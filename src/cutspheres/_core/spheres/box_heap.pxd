cimport cython


@cython.final
cdef class BoxHeap:
    cdef readonly int count
    cdef int size, width
    # The first `count` entries of `order` are a heap of slots, and the others are the free slots.
    cdef int[::1] order
    cdef double[::1] bounds
    # One row per slot.
    cdef double[:, ::1] boxes
    cdef int[:, ::1] vertices

    # A box is its lower ends and then its upper ends.
    cdef int push(self, double bound, const double* box, const int* vertex) except -1 nogil
    # Copy out the box of least bound, the newest among equals as a rule, and return that bound.
    cdef double pop(self, double* box, int* vertex) noexcept nogil
    cdef double least(self) noexcept nogil

    cdef int _grow(self) except -1
