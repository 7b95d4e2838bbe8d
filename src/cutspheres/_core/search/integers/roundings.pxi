"""Mixed-integer rounding cuts, from the simplex tableau (Gomory) and from short sums of rows.

Any multiples of rows sum to a combination of columns. With each row and column measured from one of
its bounds, that reads sum(a z) >= b for z >= 0. Where f is the fraction of b, every whole solution
then meets sum(g(a) z) >= f ceil(b): g(a) is f floor(a) + min(a - floor(a), f) for a whole z, and
max(a, 0) for any other. Each a and g is rounded up and b down, so the multiples may be anything.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, sqrt

from cutspheres._core.arithmetic cimport down, is_finite, times_down, times_up, up
from cutspheres._core.linear_program cimport Rows, activity

# A fraction nearer than this to a whole number gives a weak cut with large weights.
cdef double LEAST_FRACTION = 0.02
cdef int MOST_SUMMED = 5, MOST_DIVISORS = 6


cdef struct Shifted:
    # z is side * (the row's level - bound), and lies between 0 and `width`.
    int row
    double side, bound, width, level, weight
    bint is_whole


cdef inline double _rounded(const Shifted* z, double scale, double fraction) noexcept nogil:
    cdef double weight = times_up(z.weight, scale), whole = floor(weight)
    if not z.is_whole:
        return max(weight, 0.0)
    return up(times_up(fraction, whole) + min(up(weight - whole), fraction))


@cython.final
cdef class Rounder:
    cdef Pool pool
    cdef Relaxation relaxation
    cdef Rows rows
    cdef Combination sum
    # The rows of the sum, and their multiples.
    cdef int[::1] summed
    cdef double[::1] multiple
    cdef int count
    # The inequality: its terms, and b.
    cdef Shifted[::1] terms
    cdef int length
    cdef double limit
    cdef double[::1] levels
    cdef double work

    def __init__(self, Pool pool):
        self.pool, self.relaxation, self.rows = pool, pool.relaxation, pool.relaxation.lp.rows
        cdef int most = self.rows.columns + MOST_SUMMED
        self.sum, self.levels = Combination(self.rows), np.zeros(self.rows.capacity)
        self.summed, self.multiple = np.zeros(most, dtype=np.int32), np.zeros(most)
        self.terms = cython.view.array((2 * most,), sizeof(Shifted), "idddddi")

    cdef bint _is_whole(self, int row) noexcept nogil:
        cdef int q = self.relaxation.quantity_of[row] if row < self.relaxation.first_cut else -1
        return q >= 0 and self.relaxation.tape.is_whole[q]

    cdef void _start(self) noexcept nogil:
        self.sum.clear()
        self.count = 0

    cdef void _add_row(self, int row, double multiple) noexcept nogil:
        self.summed[self.count], self.multiple[self.count] = row, multiple
        self.count += 1
        self.sum.add(row, multiple)
        self.work += 10 * (self.rows.start[row + 1] - self.rows.start[row])

    cdef bint _shift(self, int row, double weight, double doubt) noexcept nogil:
        """Add a term whose weight is within `doubt` of this, measured from its nearer bound."""
        cdef Shifted* z = &self.terms[self.length]
        cdef double lower = self.rows.lower[row], upper = self.rows.upper[row]
        cdef double level = self.levels[row]
        z.row, z.is_whole = row, self._is_whole(row)
        if z.is_whole:
            lower, upper = ceil(lower), floor(upper)
        z.side = 1 if level - lower <= upper - level else -1
        z.bound, z.width = lower if z.side > 0 else upper, up(upper - lower)
        if not fabs(z.bound) < 1e15:
            return False
        z.level, z.weight = max(z.side * (level - z.bound), 0.0), up(z.side * weight + doubt)
        self.limit = down(self.limit - up(times_up(weight, z.bound)
                                          + times_up(doubt, fabs(z.bound))))
        if fabs(z.weight) * z.width < 1e-9:
            self.limit = down(self.limit - times_up(max(z.weight, 0.0), max(z.width, 0.0)))
        else:
            self.length += 1
        return True

    cdef bint _state(self, double sign) noexcept nogil:
        """Write that sign * (the rows' multiples - their sum by columns) is not negative."""
        cdef int i, j
        self.length, self.limit = 0, 0
        self.work += 40 * (self.count + self.sum.count)
        for i in range(self.count):
            if not self._shift(self.summed[i], sign * self.multiple[i], 0):
                return False
        for i in range(self.sum.count):
            j = self.sum.support[i]
            if not self._shift(j, -sign * self.sum.weight[j], self.sum.doubt[j]):
                return False
        return True

    cdef double _depth(self, double scale) noexcept nogil:
        """About how deep the cut of the inequality times `scale` would be."""
        cdef double limit = self.limit * scale, fraction = limit - floor(limit), weight
        cdef double excess = fraction * ceil(limit), size = 1e-30
        cdef int i
        if not (LEAST_FRACTION < fraction < 1 - LEAST_FRACTION and fabs(limit) < 1e7):
            return 0
        for i in range(self.length):
            weight = _rounded(&self.terms[i], scale, fraction)
            excess -= weight * self.terms[i].level
            weight *= min(self.terms[i].width, 1 + 3 * fabs(self.levels[self.terms[i].row]))
            size += weight * weight
        self.work += 20 * self.length
        return excess / sqrt(size)

    cdef void _cut(self, double scale) noexcept nogil:
        cdef double limit = times_down(self.limit, scale), whole = floor(limit), weight
        cdef double fraction = down(limit - whole)
        cdef const Shifted* z
        cdef int i
        limit = times_down(fraction, whole + 1)
        self.pool.sum.clear()
        for i in range(self.length):
            z = &self.terms[i]
            weight = z.side * _rounded(z, scale, fraction)
            if weight != 0:
                self.pool.sum.add(z.row, weight)
                limit = down(limit + times_down(weight, z.bound))
                self.work += 10 * (self.rows.start[z.row + 1] - self.rows.start[z.row])
        self.pool.add(limit, "a rounding cut")

    cdef void _measure(self) noexcept nogil:
        cdef int row
        for row in range(self.rows.count):
            self.levels[row] = activity(self.rows, row, &self.relaxation.lp.x[0])
        self.work += 2 * self.rows.start[self.rows.count]

    cdef void from_tableau(self, const int[::1] integers) noexcept nogil:
        cdef double multiple
        cdef int i, j, k, row
        if self.relaxation.lp.highs is not None:
            return
        self._measure()
        for i in range(integers.shape[0]):
            j = integers[i]
            if off_whole(self.levels[j]) < LEAST_FRACTION:
                continue
            self._start()
            for k in range(self.rows.columns):
                row = self.relaxation.lp.basis.active[k]
                multiple = self.relaxation.lp.basis.inverse[j, k]
                if row >= self.rows.columns and fabs(multiple) * min(
                    self.relaxation.lp.scale[row], 1e6
                ) > 1e-11:
                    self._add_row(row, multiple)
            if self._state(1) and self._depth(1) > LEAST_DEPTH:
                self._cut(1)

    cdef bint _best_cut(self) noexcept nogil:
        """Try both signs, and the weights of whole terms that are off their bounds as divisors."""
        cdef double sign, scale, depth, best = 10 * LEAST_DEPTH, best_scale = 0, best_sign = 0
        cdef int attempt, i, tried
        for attempt in range(2):
            sign, tried = 1 - 2 * attempt, 0
            for i in range(self.length if self._state(sign) else 0):
                if (self.terms[i].is_whole and self.terms[i].level > NEARLY_WHOLE
                        and fabs(self.terms[i].weight) > 1e-8 and tried < MOST_DIVISORS):
                    scale, tried = 1 / fabs(self.terms[i].weight), tried + 1
                    depth = self._depth(scale)
                    if depth > best:
                        best, best_scale, best_sign = depth, scale, sign
        if best_sign == 0:
            return False
        self._state(best_sign)
        scale = best_scale
        for i in range(3):
            scale *= 2
            depth = self._depth(scale)
            if depth > best:
                best, best_scale = depth, scale
        self._cut(best_scale)
        return True

    cdef bint _eliminate(self) noexcept nogil:
        """Add an active row that cancels the continuous column which is furthest from a bound."""
        cdef double room, merit, best = 0, factor = 0
        cdef int i, j, k, row, chosen = -1
        for k in range(self.rows.columns):
            row = self.relaxation.lp.basis.active[k]
            if row < self.rows.columns or self.rows.start[row + 1] - self.rows.start[row] > 30:
                continue
            for i in range(self.count):
                row = -1 if self.summed[i] == row else row
            if row < 0:
                continue
            for i in range(self.rows.start[row], self.rows.start[row + 1]):
                j = self.rows.index[i]
                if fabs(self.sum.weight[j]) > 1e3 * fabs(self.sum.doubt[j]) * (
                    self.sum.doubt[j] > 0
                ) and self.rows.weight[i] != 0 and not self._is_whole(j):
                    room = min(self.levels[j] - self.rows.lower[j],
                               self.rows.upper[j] - self.levels[j], 1e9)
                    merit = room * fabs(self.sum.weight[j]) / (
                        self.rows.start[row + 1] - self.rows.start[row])
                    if merit > best and room > NEARLY_WHOLE:
                        best, chosen = merit, row
                        factor = -self.sum.weight[j] / self.rows.weight[i]
            self.work += 20
        if chosen >= 0:
            self._add_row(chosen, factor)
        return chosen >= 0

    cdef void from_rows(self) noexcept nogil:
        cdef int row
        self._measure()
        for row in range(self.rows.columns, self.relaxation.first_cut):
            if self.relaxation.lp.basis.slot[row] >= 0:
                self._start()
                self._add_row(row, 1)
                while not self._best_cut() and self.count < MOST_SUMMED and self._eliminate():
                    pass
