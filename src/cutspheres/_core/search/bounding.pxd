cimport cython

from cutspheres._core.linear_program cimport Outcome


@cython.final
cdef class Bounder:
    cdef Box box
    cdef Relaxation relaxation
    cdef Separator separator
    cdef Tightener tightener
    # None without integer variables.
    cdef Pool pool
    # Points of the box whose objective is not below `cutoff` may be discarded.
    cdef double cutoff
    # A proven bound on the objective over what is left of the box. It only rises.
    cdef double bound
    cdef Outcome outcome

    # These return whether the box may still hold a point below the cutoff.
    cdef int solve(self) except -1 nogil
    # Alternate solves with cuts and narrowing, until `patience` rounds in a row gain little.
    cdef int tighten(self, int patience) except -1 nogil
    # Optimise the ranges of the marked quantities, for about `work`, and then tighten.
    # `gain` is the mean share that those ranges lost.
    cdef int probe(self, const unsigned char* targets, double work, int patience,
                   double* gain) except -1 nogil
    # Whether the bound has closed this share of the gap since it was `before`.
    cdef bint has_gained(self, double before, double share) noexcept nogil

    cdef bint _narrow(self) noexcept nogil
