"""Narrows ranges with the linear program: from its multipliers, and by optimising each range."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

from cutspheres._core.arithmetic cimport down, is_finite, nothing, over_up, span, up
from cutspheres._core.linear_program cimport EMPTY, SOLVED, Outcome


@cython.final
cdef class Tightener:
    def __init__(self, Relaxation relaxation):
        self.relaxation, self.box = relaxation, relaxation.box
        self.open = np.zeros(self.box.tape.length, dtype=np.uint8)

    cdef inline bint _narrow(self, int q, Interval range, const char* step) noexcept nogil:
        if self.box.witness is not None:
            self.box.witness.check_range(step, q, range)
        return self.box.narrow(q, range)

    cdef bint _limit(self, int row, double multiplier, double room) noexcept nogil:
        """The cost rises by at least `multiplier` per unit that the row leaves its side."""
        cdef int q = self.relaxation.quantity_of[row]
        cdef double reach = up(over_up(room, fabs(multiplier)))
        cdef Interval constant, range = span(-INFINITY, INFINITY)
        if q < 0 or reach >= self.box.upper[q] - self.box.lower[q]:
            return False
        if reach > 1e6 * (1 + fabs(self.relaxation.point[q])):
            return False  # so loose a bound would only spoil the scaling
        constant = self.relaxation.constant(q)
        if multiplier > 0:
            range.upper = up(up(self.relaxation.lp.rows.lower[row] + reach) + constant.upper)
        else:
            range.lower = down(down(self.relaxation.lp.rows.upper[row] - reach) + constant.lower)
        return self._narrow(q, range, "narrowing by multipliers")

    cdef int by_multipliers(self, double room) noexcept nogil:
        cdef double value, doubt
        cdef int i, row, changes = 0, count = self.relaxation.lp.certificate.count
        if not 0 <= room < INFINITY:
            return 0
        for i in range(count + self.relaxation.lp.size):
            if i < count:
                row = self.relaxation.lp.certificate.active[i]
                value = self.relaxation.lp.certificate.multiplier[i]
                doubt = self.relaxation.lp.certificate.radius[i]
            else:
                row = i - count
                value = self.relaxation.lp.certificate.reduced[row]
                doubt = self.relaxation.lp.certificate.error[row]
            if row < self.relaxation.first_cut and fabs(value) > 2 * doubt:
                changes += self._limit(row, value - doubt if value > 0 else value + doubt, room)
        return changes

    cdef void _close_reached(self) noexcept nogil:
        """A bound that the present solution reaches, or nearly, cannot move."""
        cdef double level, margin
        cdef int q
        for q in range(self.box.tape.length):
            if self.open[q]:
                level = self.relaxation.level(q)
                margin = 0.02 * (self.box.upper[q] - self.box.lower[q])
                if margin == INFINITY:
                    margin = 0
                if level <= self.box.lower[q] + margin:
                    self.open[q] &= HIGH
                if level >= self.box.upper[q] - margin:
                    self.open[q] &= LOW

    cdef double _probe(self, int q, int end) except -1 nogil:
        """Push one end of a range. Returns the share that the range lost."""
        cdef double width = self.box.upper[q] - self.box.lower[q]
        cdef double old = self.box.lower[q] if end == LOW else -self.box.upper[q]
        cdef double least, precision = self.relaxation.lp.precision
        cdef double constant = self.relaxation.aim(q, 1 if end == LOW else -1)
        cdef Outcome outcome
        self.box.tape.clock.tick()
        self.relaxation.lp.precision = 1e-9 * width if width < 1e6 else 0
        outcome = self.relaxation.lp.resolve()
        self.relaxation.lp.precision = precision
        if outcome == EMPTY:
            self._narrow(q, nothing(), "probing")
            return 1
        least = down(self.relaxation.lp.bound + constant)
        self._narrow(q, span(least, INFINITY) if end == LOW else span(-INFINITY, -least), "probing")
        if outcome == SOLVED:
            self._close_reached()
        if not least > old:
            return 0
        return min((least - old) / width, 1.0) if is_finite(old) else 1.0

    cdef double by_probing(self, const unsigned char* targets, double work) except -1 nogil:
        cdef double gain = 0, last_work = self.relaxation.lp.work + work
        cdef int q, step, end, count = 0, length = self.box.tape.length
        for q in range(length):
            self.open[q] = LOW | HIGH if targets[q] else 0
            count += targets[q]
        self._close_reached()
        for step in range(2 * length):
            q = (self.first + step) % length
            end = LOW if (self.first + step) // length % 2 == 0 else HIGH
            if self.box.empty or self.relaxation.lp.work > last_work:
                self.first = (self.first + step) % (2 * length)
                break
            if self.open[q] & end:
                gain += self._probe(q, end)
        return gain / max(count, 1)
