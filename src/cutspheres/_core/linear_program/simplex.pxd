cimport cython

from cutspheres._core.tape cimport Clock


@cython.final
cdef class Simplex:
    # Set rows.lower, rows.upper and `cost` freely between solves. Add rows through `add_row`.
    cdef readonly Rows rows
    cdef Basis basis
    cdef Certificate certificate
    # If one is set, it does the pivoting.
    cdef Highs highs
    cdef double[::1] cost
    # The loss in the objective that is not worth a pivot; 0 chooses one from the data.
    cdef double precision
    # Per column: the size that it is taken to have while it lacks a bound.
    cdef double[::1] unit
    # Results. Whatever the outcome, `bound` is a proven lower bound on cost . x over the rows.
    cdef double[::1] x
    cdef double bound
    cdef readonly long long pivots
    cdef double work

    cdef int size
    # Only then can a vertex be kept, and rows enter by steepest edge.
    cdef bint is_for_integers
    cdef Basis kept
    cdef double[::1] kept_x
    # Per slot: the multiplier, and the distance of its row from where it is held.
    cdef double[::1] y, residual
    # Per row: how much it varies over the box.
    cdef double[::1] scale
    # Per row: the norm of its `alpha` over its scale, when that was last measured.
    cdef double[::1] steepness
    cdef int scaled
    cdef double[::1] direction, rates, levels
    cdef int[::1] candidates
    cdef double dual_tolerance
    cdef unsigned int seed
    # If one is set, a solve that passes its deadline stalls.
    cdef Clock clock

    # Returns the row, or -1 if there is no room. Its indices must differ.
    cdef int add_row(self, int count, const int* index, const double* weight, double lower,
                     double upper) noexcept nogil
    # Drop the rows from `first` on that are not active, unless `keep` (per row, or NULL) is set.
    cdef void drop_slack_rows(self, int first, const unsigned char* keep) noexcept nogil
    # Drop all rows from `first` on, and forget the basis.
    cdef void restart(self, int first) noexcept nogil
    # Call after the variables' bounds have changed much: tolerances follow their widths.
    cdef void rescale(self) noexcept nogil
    # Call after writing basis.active, and the rows from `first` on, from outside.
    cdef void reload(self, int first) noexcept nogil
    # Minimise from the last basis. Give up on x once the bound reaches `cutoff`.
    cdef Outcome solve(self, double cutoff) except FAILED nogil
    # The same, for a new cost when the last x is still feasible.
    cdef Outcome resolve(self) except FAILED nogil
    # Roughly the optimum after a few pivots; infinity only if it is proven to reach `cutoff`.
    cdef double glance(self, double cutoff, int pivots) noexcept nogil
    # Remember the vertex, and return to it. The rows must stay in between. Not with HiGHS.
    cdef void keep(self) noexcept nogil
    cdef void take_back(self) noexcept nogil

    cdef Outcome _optimise(self, double cutoff, bint keep_sides) noexcept nogil
    cdef Outcome _delegate(self, double cutoff) except FAILED with gil
    cdef void _refactor(self) noexcept nogil
    cdef void _scale_new_rows(self) noexcept nogil
    cdef void _price(self) noexcept nogil
    cdef void _set_tolerance(self) noexcept nogil
    cdef void _choose_sides(self, bint keep_sides) noexcept nogil
    cdef bint _settle(self) noexcept nogil
    cdef double _tolerance(self, int row) noexcept nogil
    cdef double _objective(self) noexcept nogil
    cdef double _certify(self, double negligible) noexcept nogil
    cdef double _prove(self) noexcept nogil
    cdef bint _prove_empty(self, int row, double sense) noexcept nogil
    cdef int _most_violated(self, double* violation, double* sense) noexcept nogil
    cdef int _dual_ratio(self, int row, double sense) noexcept nogil
    cdef void _step(self, int k, double length) noexcept nogil
    cdef void _exchange(self, int k, int row, double side, double multiplier) noexcept nogil
    cdef void _perturb(self) noexcept nogil
    cdef Outcome _dual(self, double cutoff, int most) noexcept nogil
    cdef int _primal_ratio(self, int k, double* length, double* side) noexcept nogil
    cdef Outcome _primal(self) noexcept nogil
