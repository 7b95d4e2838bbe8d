"""Follows a known point through a search, for development: see tests/proof_check."""

cimport cython
from libc.math cimport fabs


@cython.final
cdef class Witness:
    """Tells `judge` of each step that may have lost the point.

    judge.lost(step, q) hears of a range or a bound that leaves it out. judge.holds(quantities,
    weights, limit) decides in exact arithmetic on a cut that passes close to it.
    """

    def __init__(self, judge, below, above, least_upper, most_lower, bint is_alone):
        self.judge, self.below, self.above = judge, below, above
        self.least_upper, self.most_lower = least_upper, most_lower
        self.is_inside, self.is_alone = True, is_alone

    cdef bint lies_in(self, int q, Interval range) noexcept nogil:
        return self.is_inside and range.lower <= self.below[q] and self.above[q] <= range.upper

    cdef bint may_lie_in(self, int q, Interval range) noexcept nogil:
        return not (range.upper < self.least_upper[q] or range.lower > self.most_lower[q])

    cdef void check_range(self, const char* step, int q, Interval range) noexcept nogil:
        if not self.may_lie_in(q, range):
            self.lose(step, q)

    cdef void check_cut(self, const char* step, int q, int count, const int* quantities,
                        const double* weight, double limit) noexcept nogil:
        cdef double part, total = 0, size = 1e-280
        cdef int k
        if not self.is_inside:
            return
        for k in range(count):
            part = weight[k] * (self.below[quantities[k]] if weight[k] > 0
                                else self.above[quantities[k]])
            total += part
            size += fabs(part)
        if total - 1e-12 * size > limit:
            return
        with gil:
            if not self.judge.holds(step.decode(), [quantities[k] for k in range(count)],
                                    [weight[k] for k in range(count)], limit):
                self.lose(step, q)

    cdef void lose(self, const char* step, int q) noexcept nogil:
        if self.is_inside:
            self.is_inside = False
            with gil:
                self.judge.lost(step.decode(), q)
