cimport cython

from cutspheres._core.arithmetic cimport Interval
from cutspheres._core.tape cimport Term


cdef struct Vertex:
    int piece
    double t
    double height


@cython.final
cdef class Polyline:
    cdef Term function
    cdef double side
    cdef int count
    # Piece i is a line under side * function between knots i and i + 1. Its offset is infinite
    # where the function is undefined, and minus infinity where no line is known.
    cdef double[::1] knots, slopes, offsets
    # The range in use, and the pieces that meet it: first to last - 1.
    cdef Interval range
    cdef int first, last

    cdef int focus(self, Interval range) except -1 nogil
    # Halve a piece's part of the range. Returns 0 if rounding or the storage forbids it.
    cdef int split(self, int piece) except -1 nogil
    # The end of a piece at which height - slope * t is least, and a lower bound on that.
    cdef double support(self, double slope, Vertex* vertex) noexcept nogil
    # The first or the last end of a piece on which the function is defined.
    cdef Vertex end(self, bint is_last) noexcept nogil
    cdef int _fit(self, int piece) except -1 nogil
    cdef int _insert(self, int position, double knot) except -1 nogil
    cdef Vertex _vertex(self, int piece, bint is_right) noexcept nogil
