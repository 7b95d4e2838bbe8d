from cutspheres._core.interval cimport Interval
from cutspheres._core.propagation cimport Box
from cutspheres._core.relaxation cimport Relaxation
from cutspheres._core.separation cimport Separator
from cutspheres._core.tape cimport Tape


cdef struct Part:
    int quantity
    Interval range


cdef struct Split:
    # The part to search first, and the other. Together they cover the box.
    Part first, second
    double score


cdef class Brancher:
    cdef Relaxation relaxation
    cdef Separator separator
    cdef Tape tape
    cdef Box box
    # Per quantity: its width at the root, its claim to be split, the price of its definition in
    # the objective, and how much of the gap its splits have closed, over how many.
    cdef double[::1] root_width, score, price, gain, trials
    cdef double all_gain, all_trials
    # Marks the quantities that have been worth splitting.
    cdef unsigned char[::1] useful

    cdef void remember_root(self) noexcept nogil
    # Choose from the gaps of the last separation. False if they call for no split.
    cdef bint choose(self, double cutoff, Split* split) noexcept nogil
    # Split the widest variable. False if all are as narrow as rounding allows.
    cdef bint choose_blindly(self, Split* split) noexcept nogil
    # A split of q closed this share of the gap.
    cdef void learn(self, int q, double score, double share) noexcept nogil

    cdef bint _can_split(self, int q) noexcept nogil
    cdef double _relative_width(self, int q) noexcept nogil
    cdef double _share(self, int q, int k) noexcept nogil
    cdef double _weight(self, int q) noexcept nogil
    cdef void _set_prices(self) noexcept nogil
    cdef void _claim(self, int q, double weight) noexcept nogil
    cdef bint _complement(self, int q, Split* split) noexcept nogil
    cdef double _position(self, int q) noexcept nogil
    cdef void _halve(self, int q, Split* split) noexcept nogil
