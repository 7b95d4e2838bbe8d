from cutspheres._core.arithmetic cimport Interval


cdef struct Query:
    # A box and a point in it, one entry per argument.
    const double* lower
    const double* upper
    const double* point
    # Estimate side * f from below, where `side` is 1 or -1.
    double side
    # What the relaxation takes for side * f at the point. Only a higher estimate is of use.
    double current
    # Whether to spend what it takes, because no other cut is to be had.
    bint thorough


cdef class Term:
    cdef readonly int size
    # Evaluations of a user's oracle.
    cdef readonly long long calls
    # Effort so far, in rough floating-point operations.
    cdef double work
    # Left by `evaluate`.
    cdef double[::1] gradient
    # Left by `estimate`: side * f >= offset + slope . args on the box. `reached` is side * f at
    # the point, or a lower bound on it, or NaN outside the domain. `blame` is each argument's
    # share, to any scale, in the distance between the two.
    cdef double[::1] slope, blame
    cdef double offset, reached
    # Set by the search: values above this are of no interest, so a bound need only get that far.
    cdef double ceiling
    # Whether `enclose` gives the term's best bound, and so should run in every region.
    cdef bint encloses_best
    # `estimate` may leave, per argument, where to split it, or NaN; and a point below the ceiling.
    cdef double[::1] split_at, hint
    cdef bint has_hint
    # Whether the function may jump.
    cdef bint has_jumps

    cdef int allocate(self, int size) except -1
    # Set `value` to f(args), or NaN outside the domain.
    cdef int evaluate(self, const double* args, double* value) except -1 nogil
    cdef int enclose(self, const double* lower, const double* upper,
                     Interval* result) except -1 nogil
    # Returns 1 with an estimate and 0 without.
    cdef int estimate(self, const Query* query) except -1 nogil
