cimport cython

from cutspheres._core.tape cimport Tape


@cython.final
cdef class Separator:
    cdef Relaxation relaxation
    cdef Tape tape
    cdef Box box
    # The nonlinear quantities and relations, and the sides of each quantity that matter.
    cdef int[::1] sources
    cdef unsigned char[::1] sides
    # Per quantity, at the last point: how far it is from its definition, and the part of that
    # which no cut on this box can remove.
    cdef double[::1] violation, gap
    # Per argument of a term: its share of the term's gap.
    cdef double[::1] blame
    # The cuts that the last round added.
    cdef int added
    cdef bint has_integers
    # The quantities that are not linear in the variables; and those that the point gets wrong
    # where it counts, in the objective or past a limit.
    cdef int[::1] curved
    cdef unsigned char[::1] matters
    cdef double work
    cdef double[::1] slope, anchor

    # Add cuts that the relaxation's point violates, and return their number. A thorough round
    # also takes shallow cuts, looks at both sides of each definition, and calls every oracle.
    cdef int separate(self, bint thorough) except -1 nogil
    # Whether a term is known to exceed its range at the point, which then needs no evaluation.
    cdef bint rules_out_point(self, double feastol) noexcept nogil
    # Add the cuts that touch the functions at x, which must lie in the box.
    cdef int touch(self, const double* x) except -1 nogil

    cdef int _offer(self, int q, double side, const double* slope, double offset,
                    bint thorough) noexcept nogil
    cdef void _mark_what_matters(self) noexcept nogil
    cdef bint _is_limit(self, int q, bint thorough) noexcept nogil
    cdef int _operation(self, int q, bint thorough) noexcept nogil
    cdef int _level_cut(self, int q, double side) noexcept nogil
    cdef int _inside(self, int q, bint thorough) noexcept nogil
    cdef int _outside(self, int q, bint thorough) noexcept nogil
    cdef int _estimate(self, int q, double side, const double* point, double current,
                       bint thorough) except -1 nogil
    cdef int _term(self, int q, bint thorough) except -1 nogil
