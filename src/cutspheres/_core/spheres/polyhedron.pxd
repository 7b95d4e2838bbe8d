cimport cython

from cutspheres._core.linear_program cimport Outcome, Simplex
from cutspheres._core.tape cimport Clock


@cython.final
cdef class Polyhedron:
    cdef CutStore cuts
    cdef Clock clock
    # Its columns are the coordinates of a point of the store. Set the cost, and the bounds of the
    # three extra columns, directly; but `load` lowers the square's from `most_square` to the box.
    cdef Simplex lp
    cdef double most_square
    cdef int size, columns
    # Whether the objective is |x|^2, so that square <= height.
    cdef bint is_projection
    # The row that bounds the square from above, and the first that holds a cut.
    cdef int plane_row, first_cut
    # The cut that each row was copied from.
    cdef int[::1] source
    cdef int[::1] index, found
    cdef double[::1] row

    # Start on a box, at a vertex from `save`. The square stays below the secant of |x|^2 on the
    # box or, if `touch` is not NULL, below the tangent at that point.
    cdef void load(self, const double* box, const double* touch, const int* vertex) noexcept nogil
    cdef void save(self, int* vertex) noexcept nogil
    # Minimise over all the cuts, or over those that this many scans of the store bring in.
    cdef int solve(self, double cutoff, int scans, Outcome* outcome) except -1 nogil
    # The multiplier of the secant in the last bound.
    cdef double secant_price(self) noexcept nogil

    cdef void _add_plane(self, const double* box, const double* touch) noexcept nogil
    cdef int _add_cut(self, int cut) noexcept nogil
    cdef int _add_violated(self) noexcept nogil
    cdef bint _holds(self, int cut) noexcept nogil
    cdef void _drop_slack(self) noexcept nogil
