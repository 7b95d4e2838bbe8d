cimport cython


@cython.final
cdef class Divider:
    cdef int size
    # The middle of each side of the box, if any, that the last bound has ruled out.
    cdef double[::1] hole_lower, hole_upper

    # Call for each box. It narrows only if `is_solved`: the region has just maximised the depth.
    cdef void narrow(self, double* box, Polyhedron region, bint is_solved) noexcept nogil
    # The side on which the secant errs most at x, or -1 if none is wider than `smallest`. Its
    # lower part is to `end`, and its upper part from `start`.
    cdef int choose(self, const double* box, const double* x, double smallest, double* end,
                    double* start) noexcept nogil
