"""Cuts that combine rows of the linear program. Those of the root are kept for all its parts."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport down, is_finite, times_up, up
from cutspheres._core.linear_program cimport Rows, activity

cdef int POOL_ROWS = 4000, POOL_ENTRIES = 80000
# An entry whose effect is below this share of the largest one's is given up for a bound.
cdef double NEGLIGIBLE_ENTRY = 1e-6
# The least distance by which a cut must miss the point, with ranges scaled to about 1.
cdef double LEAST_DEPTH = 1e-4


@cython.final
cdef class Combination:
    """A sum of multiples of rows, as a weight and a bound on its error for each column."""

    def __init__(self, Rows rows):
        self.rows = rows
        self.weight, self.doubt = np.zeros(rows.columns), np.full(rows.columns, -1.0)
        self.support = np.zeros(rows.columns, dtype=np.int32)

    cdef void clear(self) noexcept nogil:
        cdef int i
        for i in range(self.count):
            self.weight[self.support[i]], self.doubt[self.support[i]] = 0, -1
        self.count = 0

    cdef void add(self, int row, double factor) noexcept nogil:
        cdef double part
        cdef int j, k
        for k in range(self.rows.start[row], self.rows.start[row + 1]):
            j, part = self.rows.index[k], factor * self.rows.weight[k]
            if self.doubt[j] < 0:
                self.support[self.count], self.doubt[j] = j, 0
                self.count += 1
            self.weight[j] += part
            self.doubt[j] += 2 * DBL_EPSILON * (fabs(part) + fabs(self.weight[j])) + DBL_MIN
            if row < self.rows.first_exact:
                self.doubt[j] += 2 * fabs(factor * self.rows.doubt[k])


@cython.final
cdef class Pool:
    """Its cuts hold for the points below the cutoff in the box from `lower` to `upper`."""

    def __init__(self, Relaxation relaxation):
        cdef int columns = relaxation.lp.size
        self.relaxation, self.box = relaxation, relaxation.box
        self.cuts = Rows(columns, POOL_ROWS, POOL_ENTRIES)
        self.sum = Combination(relaxation.lp.rows)
        self.lower, self.upper = np.zeros((2, self.box.tape.length))
        self.depth = np.zeros(self.cuts.capacity)
        self.is_used = np.zeros(self.cuts.capacity, dtype=np.uint8)
        self.index, self.weight = np.zeros(columns, dtype=np.int32), np.zeros(columns)
        self.kept = columns

    cdef void copy(self, Pool other) noexcept nogil:
        cdef int row, first
        self.cuts.count = self.cuts.columns
        for row in range(self.cuts.columns, other.kept):
            first = other.cuts.start[row]
            self.cuts.append(other.cuts.start[row + 1] - first, &other.cuts.index[first],
                             &other.cuts.weight[first], other.cuts.lower[row], INFINITY)
        self.kept, self.applies = self.cuts.count, False
        self.lower[:], self.upper[:] = other.lower, other.upper

    cdef void enter(self) noexcept nogil:
        """Call for each region that is taken in hand."""
        cdef int q
        self.applies = self.kept > self.cuts.columns
        for q in range(self.box.tape.length if self.applies else 0):
            if self.box.lower[q] < self.lower[q] or self.box.upper[q] > self.upper[q]:
                self.applies = False

    cdef void start_growing(self) noexcept nogil:
        if not self.applies:
            self.kept = self.cuts.count = self.cuts.columns
        self.applies = self.is_growing = True

    cdef void stop_growing(self) noexcept nogil:
        """Of the long cuts, keep those that the linear program rests on."""
        cdef int row, count, target = self.cuts.columns
        cdef const double* x = &self.relaxation.lp.x[0]
        for row in range(self.cuts.columns, self.kept):
            count = self.cuts.start[row + 1] - self.cuts.start[row]
            if (count <= 2 and self._has_continuous_column(row)) or (self.is_used[row] and (
                count <= 8 or self._depth(row, x) > -LEAST_DEPTH
            )):
                self.is_used[target] = self.is_used[row]
                if target < row:
                    self.cuts.move(row, target)
                target += 1
        self.kept = self.cuts.count = target
        self.is_growing = False

    cdef bint _has_continuous_column(self, int row) noexcept nogil:
        cdef int k
        for k in range(self.cuts.start[row], self.cuts.start[row + 1]):
            if not self.box.tape.is_whole[self.relaxation.quantity_of[self.cuts.index[k]]]:
                return True
        return False

    cdef inline double _unit(self, int column) noexcept nogil:
        return min(self.relaxation.lp.scale[column], 1 + 3 * fabs(self.relaxation.lp.x[column]))

    cdef bint add(self, double limit, const char* step) noexcept nogil:
        """Store that `sum` is at least `limit`, with its errors paid for out of that."""
        cdef double weight, doubt, lower, upper, largest = 0
        cdef int i, j, row, count = 0
        for i in range(self.sum.count):
            j = self.sum.support[i]
            if self.sum.rows.lower[j] < self.sum.rows.upper[j]:
                largest = max(largest, fabs(self.sum.weight[j]) * self._unit(j))
        for i in range(self.sum.count):
            j = self.sum.support[i]
            weight, doubt = self.sum.weight[j], self.sum.doubt[j]
            lower, upper = self.sum.rows.lower[j], self.sum.rows.upper[j]
            if not fabs(weight) + doubt < 1e100:
                return False
            if fabs(weight) * (upper - lower) <= NEGLIGIBLE_ENTRY * largest:
                limit = down(limit - times_up(weight, upper if weight > 0 else lower))
                weight = 0
            if not is_finite(upper - lower):
                # On a half-line, a weight may lean so that its error counts only at the end.
                if is_finite(lower):
                    weight, upper = max(weight + 2 * doubt, up(weight)), lower
                else:
                    weight, lower = min(weight - 2 * doubt, down(weight)), upper
                doubt = 2 * (doubt + fabs(weight - self.sum.weight[j]))
            limit = down(limit - times_up(doubt, max(fabs(lower), fabs(upper))))
            self.index[count], self.weight[count] = j, weight
            count += weight != 0
        if not (count and is_finite(limit)):
            return False
        self.relaxation.show_row(step, count, &self.index[0], &self.weight[0], limit)
        row = self.cuts.append(count, &self.index[0], &self.weight[0], limit, INFINITY)
        if row >= 0:
            self.is_used[row] = False
            if self.is_growing:
                self.kept = self.cuts.count
        return row >= 0

    cdef void note_box(self) noexcept nogil:
        """Call after cuts have been kept."""
        self.lower[:], self.upper[:] = self.box.lower, self.box.upper

    cdef double _depth(self, int row, const double* x) noexcept nogil:
        cdef double part, size = 0, excess = self.cuts.lower[row] - activity(self.cuts, row, x)
        cdef int k
        for k in range(self.cuts.start[row], self.cuts.start[row + 1]):
            part = self.cuts.weight[k] * self._unit(self.cuts.index[k])
            size += part * part
        return excess / sqrt(size + DBL_MIN)

    cdef double _cosine(self, int row) noexcept nogil:
        """Between a cut and the unit vector in `weight`, in scaled columns."""
        cdef double part, total = 0, size = DBL_MIN
        cdef int k
        for k in range(self.cuts.start[row], self.cuts.start[row + 1]):
            part = self.cuts.weight[k] * self._unit(self.cuts.index[k])
            total += part * self.weight[self.cuts.index[k]]
            size += part * part
        return total / sqrt(size)

    cdef void _drop_parallel(self, int chosen, int first) noexcept nogil:
        cdef double size
        cdef int k, row
        self.weight[:] = 0
        for k in range(self.cuts.start[chosen], self.cuts.start[chosen + 1]):
            self.weight[self.cuts.index[k]] = self.cuts.weight[k] * self._unit(self.cuts.index[k])
        size = self._cosine(chosen)
        for row in range(first, self.cuts.count):
            if self.depth[row] > 0 and self._cosine(row) > 0.95 * size:
                self.depth[row] = 0

    cdef int separate(self, int most) noexcept nogil:
        """Give the linear program the deepest cuts, and forget those that are not to be kept."""
        cdef const double* x = &self.relaxation.lp.x[0]
        cdef int row, best, start, added = 0
        cdef int first = self.cuts.columns if self.applies else self.kept
        for row in range(first, self.cuts.count):
            self.depth[row] = 0
            if activity(self.cuts, row, x) < self.cuts.lower[row]:
                self.depth[row] = self._depth(row, x)
        self.work += 2 * (self.cuts.start[self.cuts.count] - self.cuts.start[first])
        while added < most and first < self.cuts.count:
            best = first
            for row in range(first, self.cuts.count):
                best = row if self.depth[row] > self.depth[best] else best
            start = self.cuts.start[best]
            if not self.depth[best] > LEAST_DEPTH or not self.relaxation.add_row(
                -1, self.cuts.start[best + 1] - start, &self.cuts.index[start],
                &self.cuts.weight[start], self.cuts.lower[best]
            ):
                break
            self._drop_parallel(best, first)
            self.depth[best], self.is_used[best] = 0, True
            self.work += 3 * (self.cuts.count - first) + self.cuts.columns
            added += 1
        self.cuts.count = self.kept
        return added
