"""Looks for a whole point by fixing one variable after another. No bound rests on it."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, ceil, fabs, floor, nearbyint

from cutspheres._core.arithmetic cimport Interval, span

# How a dive chooses: the nearest whole number, the largest fraction upwards, the incumbent's value,
# or that after fixing all that agrees with the incumbent.
cdef enum:
    NEAREST, UPWARDS, GUIDED, AGREEING, WAYS_TO_DIVE

# The share of a range that is kept on each side of the point; three times that at a second try.
cdef double CLOSING_IN = 0.12
cdef int HOMING_STEPS = 12


@cython.final
cdef class Diver:
    cdef Finder finder
    cdef Bounder bounder
    cdef Relaxation relaxation
    cdef Box box
    cdef Trial trial
    cdef const int[::1] integers
    cdef int dives
    cdef double[::1] centre

    def __init__(self, Finder finder, Trial trial, integers):
        self.finder, self.bounder, self.relaxation = finder, finder.bounder, finder.relaxation
        self.box, self.trial, self.integers = finder.box, trial, integers
        self.centre = np.zeros(self.box.tape.length)

    cdef int dive(self) except -1 nogil:
        """Spoils the region. Returns whether it ends at a whole point that a descent might mend."""
        cdef double cutoff = self.bounder.cutoff
        cdef int _
        if not self._make_whole(&self.finder.incumbent[0] if cutoff < INFINITY else NULL):
            return False
        self.finder.try_points()
        if not self._hold():
            return False
        for _ in range(HOMING_STEPS):
            self.finder.try_points()
            if not self._close_in(self.finder.brancher):
                break
        return self.bounder.cutoff == cutoff

    cdef int _make_whole(self, const double* incumbent) except -1 nogil:
        cdef int way = self.dives % (WAYS_TO_DIVE if incumbent != NULL else GUIDED), j, _
        cdef bint goes_up = False
        cdef double value, bound
        if self._pick(NEAREST, NULL, &goes_up) < 0:
            return True
        self.dives += 1
        if way == AGREEING and not self._fix_agreeing(incumbent):
            return False
        for _ in range(2 * self.integers.shape[0] + 20):
            j = self._pick(way, incumbent, &goes_up)
            if j < 0:
                return True
            value, bound = self.relaxation.point[j], self.bounder.bound
            self.trial.begin()
            if not self._step(j, value, goes_up):
                self.trial.undo()
                self.bounder.bound = bound
                if not self._step(j, value, not goes_up):
                    return False
        return False

    cdef int _hold(self) except -1 nogil:
        """Fix each variable at the relaxation's point. Returns whether anything is left."""
        cdef double value
        cdef int i
        for i in range(self.integers.shape[0]):
            value = nearbyint(self.relaxation.point[self.integers[i]])
            self.box.intersect(self.integers[i], span(value, value))
        return self.bounder.tighten(2)

    cdef int _close_in(self, Brancher brancher) except -1 nogil:
        """Cut, and shrink the ranges that keep cuts from being exact, round the point."""
        cdef double bound = self.bounder.bound, share = CLOSING_IN, reach, at
        cdef int q, count
        brancher.assess(self.bounder.cutoff)
        self.relaxation.purge(1)
        self.trial.begin()
        self.centre[:] = self.relaxation.point
        while share < 1:
            count = 0
            for q in range(self.box.tape.length):
                if brancher.score[q] > 0:
                    at, count = self.centre[q], count + 1
                    reach = share * min(self.box.upper[q] - self.box.lower[q], 10 + 10 * fabs(at))
                    self.box.intersect(q, span(at - reach, at + reach))
            if not (count or self.bounder.separator.added):
                return False
            if self.bounder.tighten(2):
                return True
            self.trial.undo()
            self.bounder.bound, share = bound, 3 * share if count else 1
        return False

    cdef int _step(self, int j, double value, bint goes_up) except -1 nogil:
        cdef Interval range = span(ceil(value), INFINITY) if goes_up else span(-INFINITY,
                                                                               floor(value))
        self.relaxation.purge(1)
        return self.trial.assume(j, range) and self.bounder.tighten(1)

    cdef int _fix_agreeing(self, const double* incumbent) except -1 nogil:
        cdef int i, j
        for i in range(self.integers.shape[0]):
            j = self.integers[i]
            if fabs(self.relaxation.point[j] - incumbent[j]) < NEARLY_WHOLE:
                self.box.intersect(j, span(incumbent[j], incumbent[j]))
        return self.bounder.tighten(1)

    cdef int _pick(self, int way, const double* incumbent, bint* goes_up) noexcept nogil:
        cdef double value, target, distance, least = INFINITY
        cdef int i, j, best = -1
        for i in range(self.integers.shape[0]):
            j = self.integers[i]
            value = self.relaxation.point[j]
            if off_whole(value) > NEARLY_WHOLE:
                target = nearbyint(value) if way == NEAREST else (
                    ceil(value) if way == UPWARDS else incumbent[j])
                distance = fabs(target - value) + (off_whole(value) < 0.01)
                if distance < least:
                    best, least, goes_up[0] = j, distance, target > value
        return best
