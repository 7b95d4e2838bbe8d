cimport cython

from cutspheres._core.tape cimport Clock, Evaluator


@cython.final
cdef class Cutter:
    cdef Evaluator evaluator
    cdef CutStore cuts
    cdef Clock clock
    cdef int size, first
    cdef double feastol
    cdef bint in_doubt
    # The range of each quantity at the point, if coefficients are in doubt.
    cdef double[::1] least, most
    cdef const double[::1] origin, lower, upper, curvature, magnitude
    cdef const unsigned char[::1] is_objective, is_linear
    cdef double[::1] column, point, inside
    # Pruning may assume that |x - origin|^2 lies between these.
    cdef public double floor, level
    # No cut of the objective so far, in whichever store, is higher than this on the box.
    cdef readonly double top
    # The centre and radius of each ball that a constraint has cut away, if it is a list.
    cdef public list balls

    # Cut at a point given about the origin, into another store. Returns the number of cuts.
    cdef int cut_into(self, CutStore cuts, const double* point, double height,
                      double slack) except -1 nogil

    cdef int _move_to(self, const double* x) except -1 nogil
    cdef double _violation(self, int piece, double height, double slack) noexcept nogil
    cdef double _write(self, int piece, const double* x, double violation) noexcept nogil
    cdef double _doubt(self, int piece) noexcept nogil
    cdef double _blur(self, int piece) noexcept nogil
    cdef int _enclose(self) except -1 nogil
    cdef void _raise_top(self) noexcept nogil
    cdef int _note_ball(self) except -1 with gil
    cdef int _cut(self, const double* x, double height, double slack) except -1 nogil
