"""Adds up products of moves to one quadratic in the step from the point."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from cutspheres._core.arithmetic cimport Interval, add, around, down, magnitude, multiply, square

# Slopes and widths stay within this factor of 1, so that all underflows together cost less than
# the second number in any coefficient.
cdef double MODERATE = 1e40
cdef double UNDERFLOWS = 1e-140
# Products of more multiplications than this wait for one another, and go to BLAS together.
cdef int LONG_PRODUCT = 400
cdef int BATCH = 512
# A square whose slopes are vaguer than this share is only known not to be negative.
cdef double VAGUE = 0.25


cdef struct Extent:
    # The sums of |middle| and of the radius of a row, times the widths.
    double middle
    double radius
    double largest


@cython.final
cdef class Form:
    """What was added is at least constant + step @ matrix @ step - doubt @ |step|.

    An error e |a| |b| in a product of two steps is paid on the diagonal, by
    2 |a| |b| <= a^2 w / v + b^2 v / w for their widths v and w.
    """

    cdef Slopes slopes
    cdef const double[::1] widths
    cdef double constant, rounding
    cdef object matrix
    cdef double[:, ::1] entries
    cdef double[::1] doubt, loss
    # The batch: its left and right factors, over the variables in `columns`.
    cdef double[:, :, ::1] factors
    cdef int[::1] columns, column_of
    cdef int waiting, width

    def __init__(self, Slopes slopes, widths, int products):
        cdef int size = slopes.near.tape.size
        self.slopes, self.widths = slopes, np.clip(widths, 1 / MODERATE, MODERATE)
        self.rounding = (products + 16) * DBL_EPSILON
        self.entries = self.matrix = np.zeros((size, size))
        self.doubt, self.loss = np.zeros((2, size))
        self.factors = None
        self.columns, self.column_of = np.full((2, size), -1, np.int32)

    cdef int take(self, Interval weight, int a, int b) except -1:
        """Add the product of the moves of two quantities."""
        cdef const Row* left = &self.slopes.rows[a]
        cdef const Row* right = &self.slopes.rows[b]
        cdef Neighbourhood near = self.slopes.near
        cdef Interval moves
        cdef double factor
        cdef int i, j
        if a == b:
            weight.upper = weight.lower
        if near.is_exact and not self._pay(weight, left, right):
            moves = add(near.moves(a), around(0, left.slip))
            moves = square(moves) if a == b else multiply(moves, near.moves(b))
            self.constant = down(self.constant + multiply(weight, moves).lower)
        elif left.count > 0 and right.count > 0:
            if min(left.count, right.count) ** 2 > LONG_PRODUCT:
                return self._queue(middle_of(weight), left, right)
            if left.count > right.count:
                left, right = right, left
            for i in range(left.count):
                factor = middle_of(weight) * left.middle[i]
                for j in range(right.count):
                    self.entries[left.index[i], right.index[j]] += factor * right.middle[j]
        return 0

    cdef Extent _extent(self, const Row* row) noexcept:
        cdef Extent extent = Extent(0, 0, row.slip)
        cdef int i
        for i in range(row.count):
            extent.middle += fabs(row.middle[i]) * self.widths[row.index[i]]
            extent.radius += fabs(row.radius[i]) * self.widths[row.index[i]]
            extent.largest += fabs(row.middle[i]) + fabs(row.radius[i])
        return extent

    cdef bint _pay(self, Interval weight, const Row* left, const Row* right) noexcept:
        """Count the errors of a product. Returns whether its slopes are good enough to use."""
        cdef Extent first = self._extent(left)
        cdef Extent second = first if left == right else self._extent(right)
        cdef double size = magnitude(weight)
        cdef double blur = radius_of(weight) + self.rounding * size
        if not (left.count >= 0 and right.count >= 0 and size < MODERATE * MODERATE
                and first.largest < MODERATE and second.largest < MODERATE):
            return False
        if left == right and weight.lower >= 0 and first.radius > VAGUE * first.middle:
            return False
        self._charge(left, size, blur * second.middle + size * second.radius,
                     size * (second.middle + second.radius), right.slip)
        self._charge(right, size, blur * first.middle + size * first.radius,
                     size * (first.middle + first.radius), left.slip)
        self.constant = down(self.constant - GROWTH * size * left.slip * right.slip - UNDERFLOWS)
        return True

    cdef void _charge(self, const Row* row, double size, double per_middle, double per_radius,
                      double slip) noexcept:
        cdef int i, j
        for i in range(row.count):
            j = row.index[i]
            self.loss[j] += (per_middle * fabs(row.middle[i]) + per_radius * fabs(row.radius[i])
                             + UNDERFLOWS / MODERATE)
            self.doubt[j] += size * slip * (fabs(row.middle[i]) + fabs(row.radius[i])) + UNDERFLOWS

    cdef int _queue(self, double weight, const Row* left, const Row* right) except -1:
        cdef int i, fresh = 0
        for i in range(left.count):
            fresh += self.column_of[left.index[i]] < 0
        if self.waiting == BATCH or (self.waiting >= 16 and 4 * fresh > self.width):
            self._flush()
        if self.factors is None:
            self.factors = np.zeros((2, BATCH, self.entries.shape[0]))
        self._scatter(0, weight, left)
        self._scatter(1, 1, right)
        self.waiting += 1
        return 0

    cdef void _scatter(self, int side, double weight, const Row* row) noexcept:
        cdef int i, j
        for i in range(row.count):
            j = row.index[i]
            if self.column_of[j] < 0:
                self.column_of[j], self.columns[self.width] = self.width, j
                self.width += 1
            self.factors[side, self.waiting, self.column_of[j]] += weight * row.middle[i]

    cdef int _flush(self) except -1:
        cdef int i, j
        if self.waiting == 0:
            return 0
        self.slopes.near.tape.clock.tick()
        factors = np.asarray(self.factors)[:, :self.waiting, :self.width]
        cdef const double[:, ::1] block = np.dot(factors[0].T, factors[1])
        factors[...] = 0
        for i in range(self.width):
            self.column_of[self.columns[i]] = -1
            for j in range(self.width):
                self.entries[self.columns[i], self.columns[j]] += block[i, j]
        self.waiting = self.width = 0
        return 0

    cdef int finish(self) except -1:
        """Make the matrix symmetric, and pay the errors out of its diagonal."""
        cdef int i, j, top, left, size = self.entries.shape[0]
        self._flush()
        # Tiles keep the columns in the cache.
        for top in range(0, size, 32):
            for left in range(0, top + 1, 32):
                for i in range(top, min(top + 32, size)):
                    for j in range(left, min(left + 32, i)):
                        self.entries[i, j] = (self.entries[i, j] + self.entries[j, i]) / 2
                        self.entries[j, i] = self.entries[i, j]
        for i in range(size):
            if self.loss[i] != 0:
                self.entries[i, i] = down(
                    self.entries[i, i] - GROWTH * self.loss[i] / (2 * self.widths[i]) - UNDERFLOWS)
        return 0
