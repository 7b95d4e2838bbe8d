cimport cython

from cutspheres._core.arithmetic cimport Interval
from cutspheres._core.tape cimport Tape


cdef struct Part:
    int quantity
    Interval range
    # How far a split between whole numbers moves a variable, and else 0.
    double step


cdef struct Split:
    # The part to search first, and the other. Together they cover the box.
    Part first, second
    double score


@cython.final
cdef class Brancher:
    cdef Relaxation relaxation
    cdef Separator separator
    cdef Tape tape
    cdef Box box
    # Per quantity: its width at the root, its claim to be split, the price of its definition in
    # the objective, and how much of the gap its splits have closed, for what sum of scores.
    cdef double[::1] root_width, score, price, gain, trials
    cdef double[::1] first_width
    cdef double all_gain, all_trials
    # Gaps in squared distances are all measured against the largest one, so large ones go first.
    cdef double outside_size
    # Marks the quantities that have been worth splitting.
    cdef unsigned char[::1] useful
    # Left by `assess`: more cuts could close most of the gap, and splits little.
    cdef bint cuts_may_close

    # Per variable, in order: the least double above each place where a term jumps.
    cdef const int[::1] edge_start
    cdef const double[::1] edges

    cdef object export(self)
    cdef int adopt(self, rows) except -1
    cdef void remember_root(self) noexcept nogil
    # Score the quantities by the gaps of the last separation.
    cdef void assess(self, double cutoff) noexcept nogil
    # False if those gaps call for no split.
    cdef bint choose(self, Split* split) noexcept nogil
    # Split the widest variable. False if all are as narrow as rounding allows.
    cdef bint choose_blindly(self, Split* split) noexcept nogil
    # Whether the range of q is a tiny part of what it was before the search.
    cdef bint is_tiny(self, int q) noexcept nogil
    # A split of q closed this share of the gap.
    cdef void learn(self, int q, double score, double share) noexcept nogil

    cdef bint _can_split(self, int q) noexcept nogil
    cdef double _relative_width(self, int q) noexcept nogil
    cdef double _share(self, int q, int k) noexcept nogil
    cdef double _weight(self, int q) noexcept nogil
    cdef void _set_prices(self) noexcept nogil
    cdef void _claim(self, int q, double weight) noexcept nogil
    cdef bint _complement(self, int q, Split* split) noexcept nogil
    cdef double _wanted_position(self, int q) noexcept nogil
    cdef double _position(self, int q) noexcept nogil
    cdef double _edge_near(self, int q, double position) noexcept nogil
    cdef void _halve(self, int q, Split* split) noexcept nogil
