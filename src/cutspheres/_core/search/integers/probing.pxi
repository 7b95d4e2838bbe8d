"""Propagates both values of each binary variable, and keeps what follows from them."""

import numpy as np

cimport cython
from libc.math cimport fabs

from cutspheres._core.arithmetic cimport down, hull, is_finite, span, times_down, up

# A bound that follows a binary variable by less than this share of its range gives no cut.
cdef double LEAST_SHIFT = 0.01


@cython.final
cdef class Prober:
    cdef Pool pool
    cdef Relaxation relaxation
    cdef Box box
    cdef Trial trial
    # The ranges with the variable at its lower value, and at its upper one.
    cdef double[:, ::1] lower, upper

    def __init__(self, Pool pool, Trial trial):
        self.pool, self.relaxation, self.box, self.trial = pool, pool.relaxation, pool.box, trial
        self.lower, self.upper = np.zeros((2, 2, self.box.tape.length))

    cdef bint run(self, const int[::1] integers, double work) noexcept nogil:
        """Returns whether anything is left of the box."""
        cdef double last_work = self.box.work + work
        cdef int i, j
        for i in range(integers.shape[0]):
            j = integers[i]
            if not self.box.propagate():
                return False
            if self.box.upper[j] - self.box.lower[j] == 1 and self.box.work < last_work:
                self._probe(j)
        return self.box.propagate()

    cdef void _probe(self, int j) noexcept nogil:
        cdef double value = self.box.lower[j]
        cdef bint is_open
        cdef int q, side
        self.trial.begin()
        for side in range(2):
            is_open = self.trial.assume(j, span(value + side, value + side))
            self.lower[side, :], self.upper[side, :] = self.box.lower, self.box.upper
            self.trial.undo()
            if not is_open:
                self.box.intersect(j, span(value + 1 - side, value + 1 - side))
                return
        for q in range(self.box.tape.length):
            self.box.intersect(q, hull(span(self.lower[0, q], self.upper[0, q]),
                                       span(self.lower[1, q], self.upper[1, q])))
        self.box.work += 10 * self.box.tape.length
        self.relaxation.take_box()
        for q in range(self.box.tape.length):
            if q != j and self.relaxation.row_of[q] >= 0 and q != self.relaxation.objective:
                self._imply(q, j, 1, self.lower[0, q], self.lower[1, q])
                self._imply(q, j, -1, -self.upper[0, q], -self.upper[1, q])

    cdef bint _has_argument(self, int q, int j) noexcept nogil:
        cdef int k
        for k in range(self.box.tape.start[q], self.box.tape.start[q + 1]):
            if self.box.tape.index[k] == j:
                return True
        return False

    cdef void _imply(self, int q, int j, double side, double first, double second) noexcept nogil:
        """side * q is at least `first` at j's lower value, and `second` at its upper one."""
        cdef double slope = second - first, value = self.box.lower[j], limit
        cdef int row = self.relaxation.row_of[q]
        cdef Interval constant = self.relaxation.constant(q)
        if not (is_finite(slope) and fabs(slope) > 1e-9 * fabs(first) + LEAST_SHIFT * min(
            self.box.upper[q] - self.box.lower[q], 1 + fabs(first)
        )):
            return
        # For a row, this shrinks a needlessly large weight. Other rows have it from their columns.
        if row >= self.relaxation.lp.size and not self._has_argument(q, j):
            return
        limit = min(down(first + times_down(-slope, value)),
                    down(second + times_down(-slope, value + 1)))
        self.pool.sum.clear()
        self.pool.sum.add(row, side)
        self.pool.sum.add(j, -slope)
        self.pool.add(down(limit - (constant.upper if side > 0 else -constant.lower)),
                      "an implied bound")
