"""The linear program of the stored cuts on a box, which holds only the cuts that it needs."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, fabs

from cutspheres._core.arithmetic cimport clip, up
from cutspheres._core.linear_program cimport SOLVED

cdef int CUTS_PER_SCAN = 5


@cython.final
cdef class Polyhedron:
    def __init__(self, CutStore cuts, bint is_projection, Clock clock):
        self.cuts, self.is_projection, self.clock = cuts, is_projection, clock
        self.size, self.columns = cuts.size, cuts.size + CONSTANT
        cdef int capacity = self.columns + 8 * CUTS_PER_SCAN
        self.lp = Simplex(self.columns, capacity, (capacity + 1) * self.columns)
        self.plane_row = self.columns
        self.first_cut = self.plane_row + 1 + is_projection
        self.source = np.zeros(self.lp.rows.capacity, dtype=np.int32)
        self.index = np.arange(self.columns, dtype=np.int32)
        self.found = np.zeros(CUTS_PER_SCAN, dtype=np.int32)
        self.row = np.zeros(self.columns)

    cdef void _add_plane(self, const double* box, const double* touch) noexcept nogil:
        cdef double low, high, reach, offset = 0, size = 0
        cdef int j
        for j in range(self.size):
            low = box[j] if touch == NULL else touch[j]
            high = box[self.size + j] if touch == NULL else touch[j]
            reach = max(fabs(low), fabs(high))
            self.row[j] = -(low + high)
            offset -= low * high
            size += reach * reach
        self.row[self.size + SQUARE] = 1
        self.lp.add_row(self.size + 1, &self.index[0], &self.row[0], -INFINITY,
                        offset + (self.size + 4) * DBL_EPSILON * size)

    cdef int _add_cut(self, int cut) noexcept nogil:
        cdef int j, row
        for j in range(self.columns):
            self.row[j] = self.cuts.table[j, cut]
        row = self.lp.add_row(self.columns, &self.index[0], &self.row[0], -INFINITY,
                              -self.cuts.table[self.columns, cut])
        self.source[row] = cut
        return row

    cdef void load(self, const double* box, const double* touch, const int* vertex) noexcept nogil:
        cdef double reach, square = 0
        cdef int k, row
        self.lp.restart(self.columns)
        for k in range(self.size):
            self.lp.rows.lower[k], self.lp.rows.upper[k] = box[k], box[self.size + k]
            reach = max(-box[k], box[self.size + k])
            square = up(square + reach * reach)
        # The simplex's tolerances follow the widths of the columns.
        self.lp.rows.upper[self.size + SQUARE] = clip(
            square, self.lp.rows.lower[self.size + SQUARE], self.most_square)
        self._add_plane(box, touch)
        if self.is_projection:
            self.row[self.size + HEIGHT] = -1
            self.lp.add_row(2, &self.index[self.size], &self.row[self.size], -INFINITY, 0)
        # Pruning renumbers cuts, so a vertex is only a hint; any stored cut is valid.
        for k in range(self.columns):
            row = vertex[k] // 2
            if row >= self.first_cut:
                row -= self.first_cut
                row = self._add_cut(row) if row < self.cuts.count else k
            self.lp.basis.active[k], self.lp.basis.side[k] = row, 1 if vertex[k] % 2 else -1
        self.lp.reload(self.first_cut)

    cdef void save(self, int* vertex) noexcept nogil:
        cdef int k, row
        for k in range(self.columns):
            row = self.lp.basis.active[k]
            if row >= self.first_cut:
                row = self.first_cut + self.source[row]
            vertex[k] = 2 * row + (self.lp.basis.side[k] > 0)

    cdef void _drop_slack(self) noexcept nogil:
        cdef int row, kept = self.first_cut
        for row in range(self.first_cut, self.lp.rows.count):
            if self.lp.basis.slot[row] >= 0:
                self.source[kept] = self.source[row]
                kept += 1
        self.lp.drop_slack_rows(self.first_cut, NULL)

    cdef bint _holds(self, int cut) noexcept nogil:
        cdef int row
        for row in range(self.first_cut, self.lp.rows.count):
            if self.source[row] == cut:
                return True
        return False

    cdef int _add_violated(self) noexcept nogil:
        cdef int k, added = 0
        cdef int count = self.cuts.most_violated(&self.lp.x[0], CUTS_PER_SCAN, &self.found[0])
        if self.lp.rows.count + count > self.lp.rows.capacity:
            self._drop_slack()
        for k in range(count):
            if not self._holds(self.found[k]):
                self._add_cut(self.found[k])
                added += 1
        return added

    cdef int solve(self, double cutoff, int scans, Outcome* outcome) except -1 nogil:
        while True:
            self.clock.tick()
            outcome[0] = self.lp.solve(cutoff)
            if outcome[0] != SOLVED or scans == 0 or not self._add_violated():
                return 0
            scans -= 1

    cdef double secant_price(self) noexcept nogil:
        cdef int i
        for i in range(self.lp.certificate.count):
            if self.lp.certificate.active[i] == self.plane_row:
                return max(-self.lp.certificate.multiplier[i] - self.lp.certificate.radius[i], 0.0)
        return 0
