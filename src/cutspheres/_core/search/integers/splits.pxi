"""Chooses the integer variable to split, by what its splits have gained, or else by trying them."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor

from cutspheres._core.arithmetic cimport span

cdef enum Choice:
    NO_CHOICE, CHOSEN, NARROWED

# A direction's record is trusted after this many splits or trials.
cdef double RELIABLE = 4
# Trials end after this many in a row that find no better split.
cdef int LOOKAHEAD = 6
cdef int TRIAL_PIVOTS = 40


@cython.final
cdef class WholeBrancher:
    cdef Bounder bounder
    cdef Relaxation relaxation
    cdef Box box
    cdef Trial trial
    cdef const int[::1] integers
    # Per variable, downwards and upwards: the sum of the bound's gains per unit moved, the number
    # of those, and the number of parts that closed at once.
    cdef double[:, ::1] gain, count, closed
    cdef double[::1] score
    cdef double trial_work

    def __init__(self, Bounder bounder, Trial trial, integers):
        self.bounder, self.relaxation, self.box = bounder, bounder.relaxation, bounder.box
        self.trial, self.integers = trial, integers
        self.gain, self.count, self.closed = np.zeros((3, 2, self.box.tape.length))
        self.score = np.zeros(len(integers))

    cdef object export(self):
        return np.concatenate([self.gain, self.count, self.closed])

    cdef int adopt(self, rows) except -1:
        self.gain, self.count, self.closed = np.array(rows).reshape(3, 2, -1)
        return 0

    cdef void learn(self, int j, double step, double gain, bint is_closed) noexcept nogil:
        """Moving a variable by `step` raised the bound by `gain`."""
        cdef int way = step > 0
        self.closed[way, j] += is_closed
        if gain < INFINITY and fabs(step) > NEARLY_WHOLE:
            self.gain[way, j] += max(gain, 0.0) / fabs(step)
            self.count[way, j] += 1

    cdef int fractional(self) noexcept nogil:
        """How many variables the relaxation's point leaves between whole numbers."""
        cdef int i, count = 0
        for i in range(self.integers.shape[0]):
            count += off_whole(self.relaxation.point[self.integers[i]]) > NEARLY_WHOLE
        return count

    cdef double _mean_gain(self) noexcept nogil:
        cdef double gain = 0, count = 0
        cdef int i, j
        for i in range(self.integers.shape[0]):
            j = self.integers[i]
            gain += self.gain[0, j] + self.gain[1, j]
            count += self.count[0, j] + self.count[1, j]
        return gain / count if gain > 0 else 1e-6

    cdef double _expected(self, int j, int way, double mean) noexcept nogil:
        cdef double value = self.relaxation.point[j], count = self.count[way, j]
        return (ceil(value) - value if way else value - floor(value)) * (
            self.gain[way, j] / count if count > 0 else mean)

    cdef inline double _merit(self, int j, double lower, double upper, double mean) noexcept nogil:
        cdef double closed = self.closed[0, j] + self.closed[1, j]
        closed /= closed + self.count[0, j] + self.count[1, j] + 1
        return (lower + 1e-3 * mean) * (upper + 1e-3 * mean) * (1 + closed)

    cdef int _next(self) noexcept nogil:
        """Take the best candidate off the list."""
        cdef int i, best = 0
        for i in range(self.integers.shape[0]):
            best = i if self.score[i] > self.score[best] else best
        if self.score[best] < 0:
            return -1
        self.score[best] = -1
        return self.integers[best]

    cdef double _try(self, int j, int way, double base) noexcept nogil:
        """About what the bound gains in one part; infinity if the part is proven closed."""
        cdef double value = self.relaxation.point[j], gain = INFINITY
        cdef double step = (ceil(value) if way else floor(value)) - value
        if self.trial.assume(j, span(ceil(value), INFINITY) if way
                             else span(-INFINITY, floor(value))):
            self.relaxation.take_box()
            gain = self.relaxation.glance(self.bounder.cutoff, TRIAL_PIVOTS) - base
            self.relaxation.lp.take_back()
        self.trial.undo()
        self.learn(j, step, min(gain, self.bounder.cutoff - base), gain == INFINITY)
        return max(gain, 0.0)

    cdef Choice choose(self, Split* split, bint may_try) noexcept nogil:
        cdef double lower, upper, merit, value, highest = -1, mean = self._mean_gain()
        cdef double base = self.relaxation.bound, work = self.relaxation.lp.work + self.box.work
        cdef int i, j, best = -1, misses = 0
        cdef bint has_begun = False, is_narrowed = False
        may_try = may_try and base > -INFINITY and self.relaxation.lp.highs is None
        for i in range(self.integers.shape[0]):
            j, self.score[i] = self.integers[i], -1
            if off_whole(self.relaxation.point[j]) > NEARLY_WHOLE:
                self.score[i] = self._merit(j, self._expected(j, 0, mean),
                                            self._expected(j, 1, mean), mean)
        while misses < LOOKAHEAD and not is_narrowed:
            j = self._next()
            if j < 0:
                break
            lower, upper = self._expected(j, 0, mean), self._expected(j, 1, mean)
            if may_try and min(self.count[0, j] + self.closed[0, j],
                               self.count[1, j] + self.closed[1, j]) < RELIABLE:
                if not has_begun:
                    has_begun = True
                    self.trial.begin()
                    self.relaxation.lp.keep()
                lower, upper = self._try(j, 0, base), self._try(j, 1, base)
                value, is_narrowed = self.relaxation.point[j], max(lower, upper) == INFINITY
                if lower == INFINITY:
                    self.box.intersect(j, span(ceil(value), INFINITY))
                if upper == INFINITY:
                    self.box.intersect(j, span(-INFINITY, floor(value)))
            merit, misses = self._merit(j, lower, upper, mean), misses + 1
            if merit > highest:
                best, highest, misses = j, merit, 0
                self.part(j, split, self._goes_up(j, lower, upper))
        if has_begun:
            self.relaxation.take_box()
            self.trial_work += self.relaxation.lp.work + self.box.work - work
        return NARROWED if is_narrowed else CHOSEN if best >= 0 else NO_CHOICE

    cdef bint _goes_up(self, int j, double lower, double upper) noexcept nogil:
        """Setting a variable tends to decide more than clearing it, so ties go up."""
        return upper <= 2 * lower or self.relaxation.point[j] - floor(
            self.relaxation.point[j]) > 0.7

    cdef bint choose_slight(self, Split* split) noexcept nogil:
        """Split a variable that is only a hair from whole, which a large weight may exploit."""
        cdef double largest = 0
        cdef int i, j
        for i in range(self.integers.shape[0]):
            j = self.integers[i]
            if off_whole(self.relaxation.point[j]) > largest:
                largest = off_whole(self.relaxation.point[j])
                self.part(j, split, self._goes_up(j, 0, 1))
        return largest > 0

    cdef bint choose_widest(self, Split* split) noexcept nogil:
        """Halve a variable, where no point of a relaxation says which. False if all are fixed."""
        cdef double middle, width, widest = 0
        cdef int i, j
        for i in range(self.integers.shape[0]):
            j = self.integers[i]
            width = self.box.upper[j] - self.box.lower[j]
            if widest < width < 1e15:
                widest, middle = width, floor(self.box.lower[j] + width / 2)
                split.first = Part(j, span(-INFINITY, middle), 0)
                split.second = Part(j, span(middle + 1, INFINITY), 0)
                split.score = 0
        return widest > 0

    cdef void part(self, int j, Split* split, bint goes_up) noexcept nogil:
        cdef double value = self.relaxation.point[j]
        split.first = Part(j, span(-INFINITY, floor(value)), floor(value) - value)
        split.second = Part(j, span(ceil(value), INFINITY), ceil(value) - value)
        split.score = 0
        if goes_up:
            split.first, split.second = split.second, split.first
