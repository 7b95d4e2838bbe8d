cimport cython

from cutspheres._core.arithmetic cimport Interval


@cython.final
cdef class Tightener:
    cdef Relaxation relaxation
    cdef Box box
    # Per quantity: which of its bounds may still move in this pass.
    cdef unsigned char[::1] open
    # Where the next pass starts, if the last one ran out of work.
    cdef int first

    # Narrow ranges by the multipliers of the last solve, whose cost may rise by at most `room`.
    # Returns the number of large changes.
    cdef int by_multipliers(self, double room) noexcept nogil
    # Minimise and maximise each quantity marked in `targets` over the relaxation, or as many as
    # `work` allows. Returns the mean share that their ranges lost.
    cdef double by_probing(self, const unsigned char* targets, double work) except -1 nogil

    cdef bint _narrow(self, int q, Interval range, const char* step) noexcept nogil
    cdef bint _limit(self, int row, double multiplier, double room) noexcept nogil
    cdef double _probe(self, int q, int end) except -1 nogil
    cdef void _close_reached(self) noexcept nogil
