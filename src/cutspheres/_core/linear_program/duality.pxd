cimport cython


@cython.final
cdef class Certificate:
    cdef Rows rows
    cdef Refiner refiner
    # The rows that take part, other than variables' bounds. The exact multiplier of each lies
    # within `radius` of `multiplier`.
    cdef int count
    cdef int[::1] active
    cdef double[::1] multiplier, radius
    # Per column: how far the exact cost may be from the given one. Set it freely.
    cdef double[::1] cost_doubt
    # Per column: the exact reduced cost lies within `error` of `reduced`.
    cdef double[::1] reduced, error
    cdef unsigned char[::1] exact
    # The most that a reduced cost of uncertain sign took off the last bound.
    cdef double largest_loss

    cdef void clear(self) noexcept nogil
    # Use a row with this multiplier: positive for its lower side, negative for its upper side.
    cdef void add(self, int row, double multiplier) noexcept nogil
    # A proven lower bound on cost . x over the rows, for any multipliers at all.
    # With NULL for the cost, a positive bound proves that the rows have no common point.
    # Rounding errors that would cost more than `negligible` are removed by refinement.
    cdef double bound(self, const double* cost, double negligible) noexcept nogil
    cdef bint _reduce(self, const double* cost, double negligible) noexcept nogil
