"""Narrows ranges with the linear program: from its multipliers, and by optimising each range."""

import numpy as np

from libc.math cimport INFINITY, fabs

from cutspheres._core.interval cimport down, is_finite, nothing, span, up
from cutspheres._core.sides cimport HIGH, LOW
from cutspheres._core.simplex cimport EMPTY, SOLVED, Outcome


cdef class Tightener:
    def __init__(self, Relaxation relaxation):
        self.relaxation, self.box = relaxation, relaxation.box
        self.open = np.zeros(self.box.tape.length, dtype=np.uint8)

    cdef bint _limit(self, int row, double multiplier, double room) noexcept nogil:
        """The cost rises by at least `multiplier` per unit that the row leaves its side."""
        cdef int q = self.relaxation.quantity_of[row]
        cdef double constant = 0, reach = up(room / fabs(multiplier))
        if q < 0 or reach >= self.box.upper[q] - self.box.lower[q]:
            return False
        if reach > 1e6 * (1 + fabs(self.relaxation.point[q])):
            return False  # so loose a bound would only spoil the scaling
        if row >= self.relaxation.lp.size:
            constant = self.box.tape.parameter[q]
        if multiplier > 0:
            return self.box.narrow(q, span(
                -INFINITY, up(up(self.relaxation.lp.rows.lower[row] + reach) + constant)))
        return self.box.narrow(q, span(
            down(down(self.relaxation.lp.rows.upper[row] - reach) + constant), INFINITY))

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

    cdef double by_probing(self, const unsigned char* targets) except -1 nogil:
        cdef double constant, sense, least, width, old, gain = 0
        cdef double precision = self.relaxation.lp.precision
        cdef Outcome outcome
        cdef int q, end
        for q in range(self.box.tape.length):
            self.open[q] = LOW | HIGH if targets[q] else 0
        self._close_reached()
        for end in range(LOW, HIGH + 1):
            sense = 1 if end == LOW else -1
            for q in range(self.box.tape.length):
                if not self.open[q] & end or self.box.empty:
                    continue
                self.box.tape.clock.tick()
                width = self.box.upper[q] - self.box.lower[q]
                old = self.box.lower[q] if end == LOW else -self.box.upper[q]
                constant = self.relaxation.aim(q, sense)
                self.relaxation.lp.precision = 1e-9 * width if width < 1e6 else 0
                outcome = self.relaxation.lp.resolve()
                self.relaxation.lp.precision = precision
                least = down(self.relaxation.lp.bound + constant)
                if outcome == EMPTY:
                    self.box.narrow(q, nothing())
                elif least > old:
                    self.box.narrow(q, span(least, INFINITY) if end == LOW
                                    else span(-INFINITY, -least))
                    gain += min((least - old) / width, 1.0) if is_finite(old) else 1.0
                if outcome == SOLVED:
                    self._close_reached()
        return gain
