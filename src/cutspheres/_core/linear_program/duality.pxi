"""Safe bounds from inexact multipliers, after Neumaier and Shcherbina.

For any y, cost . x = y . (A x) + (cost - A'y) . x. Bounding each product over its own range, with
the rounding errors counted, gives a true bound. Poor multipliers only make it weak.
"""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from cutspheres._core.arithmetic cimport times_down

cdef int REFINEMENTS = 3


cdef inline double _least(double factor, double radius, double lower, double upper) noexcept nogil:
    """The least product of a number within `radius` of `factor` and one between the bounds."""
    if factor > radius:
        return times_down(factor - radius if lower > 0 else factor + radius, lower)
    if factor < -radius:
        return times_down(factor - radius if upper > 0 else factor + radius, upper)
    if factor != factor or radius != radius:
        return -INFINITY
    return times_down(-(fabs(factor) + radius), max(fabs(lower), fabs(upper)))


@cython.final
cdef class Certificate:
    def __init__(self, Rows rows):
        self.rows = rows
        self.refiner = Refiner(rows.columns)
        self.active = np.zeros(rows.columns + 1, dtype=np.int32)
        self.multiplier, self.radius = np.zeros((2, rows.columns + 1))
        self.cost_doubt, self.reduced, self.error = np.zeros((3, rows.columns))
        self.exact = np.zeros(rows.columns, dtype=np.uint8)

    cdef void clear(self) noexcept nogil:
        self.count = 0

    cdef void add(self, int row, double multiplier) noexcept nogil:
        if row >= self.rows.columns and (
            (multiplier > 0 and self.rows.lower[row] > -INFINITY)
            or (multiplier < 0 and self.rows.upper[row] < INFINITY)
        ):
            self.active[self.count] = row
            self.multiplier[self.count], self.radius[self.count] = multiplier, 0
            self.count += 1

    cdef bint _reduce(self, const double* cost, double negligible) noexcept nogil:
        """Compute the reduced costs. False if one leans too much on a far or missing bound."""
        cdef double rounding = (self.count + 4) * DBL_EPSILON, doubt, multiplier, loss
        cdef bint safe = True
        cdef int i, j, k, row
        for j in range(self.rows.columns):
            self.reduced[j] = cost[j] if cost != NULL else 0
            self.error[j] = rounding * fabs(self.reduced[j]) + (
                2 * fabs(self.cost_doubt[j]) if cost != NULL else 0)
        for i in range(self.count):
            row, multiplier = self.active[i], self.multiplier[i]
            doubt = rounding * fabs(multiplier) + 2 * self.radius[i] + DBL_MIN
            for k in range(self.rows.start[row], self.rows.start[row + 1]):
                j = self.rows.index[k]
                self.reduced[j] -= multiplier * self.rows.weight[k]
                self.error[j] += doubt * fabs(self.rows.weight[k]) + DBL_MIN
            if row < self.rows.first_exact:
                doubt = 2 * (fabs(multiplier) + self.radius[i])
                for k in range(self.rows.start[row], self.rows.start[row + 1]):
                    self.error[self.rows.index[k]] += doubt * fabs(self.rows.doubt[k])
        self.largest_loss = 0
        for j in range(self.rows.columns):
            if self.exact[j]:
                self.reduced[j] = self.error[j] = 0
            elif self.error[j] > 0 and (
                (self.rows.upper[j] == INFINITY and self.reduced[j] <= self.error[j])
                or (self.rows.lower[j] == -INFINITY and self.reduced[j] >= -self.error[j])
            ):
                self.exact[j] = True
                safe = False
            elif 0 < self.error[j] and fabs(self.reduced[j]) <= 1e4 * self.error[j]:
                loss = (fabs(self.reduced[j]) + self.error[j]) * (
                    self.rows.upper[j] - self.rows.lower[j])
                if loss < INFINITY:
                    self.largest_loss = max(self.largest_loss, loss)
                    if loss > negligible:
                        self.exact[j] = True
                        safe = False
        return safe

    cdef double bound(self, const double* cost, double negligible) noexcept nogil:
        cdef double part, total = 0, size = 0
        cdef int i, row, refinements = 0
        memset(&self.exact[0], 0, self.rows.columns)
        while not self._reduce(cost, negligible):
            refinements += 1
            if refinements > REFINEMENTS or not self.refiner.refine(
                self.rows, cost, &self.cost_doubt[0], &self.exact[0], self.count, &self.active[0],
                &self.multiplier[0], &self.radius[0]
            ):
                return -INFINITY
        for i in range(self.count + self.rows.columns):
            if i < self.count:
                row = self.active[i]
                part = _least(self.multiplier[i], self.radius[i], self.rows.lower[row],
                              self.rows.upper[row])
            else:
                row = i - self.count
                part = _least(self.reduced[row], self.error[row], self.rows.lower[row],
                              self.rows.upper[row])
            total += part
            size += 4 * fabs(part) + fabs(total)
        total -= DBL_EPSILON * size
        return total if total < INFINITY else -INFINITY
