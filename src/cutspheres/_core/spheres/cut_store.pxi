"""The cuts that make up an outer approximation, laid out for fast scans."""

import numpy as np

cimport cython
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport simd

cdef enum:
    # Cuts are scanned in blocks whose sums stay in the first-level cache.
    BLOCK = 1024
    MOST_FOUND = 64


@cython.final
cdef class CutStore:
    """Cuts b . x - a |x|^2 - w height + c <= 0, where w is 1 for the objective and else 0."""

    def __init__(self, int size, int limit=0):
        self.size, self.limit = size, limit
        self.table = np.zeros((size + RANK + 1, 72))
        self.values = np.zeros(72)

    cdef int _grow(self) except -1:
        table = np.zeros((self.table.shape[0], 2 * self.count))
        table[:, :self.count] = self.table
        self.table, self.values = table, np.zeros(2 * self.count)
        return 0

    cdef int append(self, const double* cut) except -1 nogil:
        cdef int j, place = self.count
        if 0 < self.limit == place:
            place, self.oldest = self.oldest, (self.oldest + 1) % self.limit
        else:
            if place == self.table.shape[1]:
                with gil:
                    self._grow()
            self.count += 1
        for j in range(self.table.shape[0]):
            self.table[j, place] = cut[j]
        return 0

    cdef void remove(self, int cut) noexcept nogil:
        cdef int j
        self.count -= 1
        for j in range(self.table.shape[0]):
            self.table[j, cut] = self.table[j, self.count]

    cdef void evaluate(self, const double* point) noexcept nogil:
        cdef int j, length, first = 0
        while first < self.count:
            length = min(<int>BLOCK, self.count - first)
            memcpy(&self.values[first], &self.table[self.size + CONSTANT, first],
                   length * sizeof(double))
            for j in range(self.size + CONSTANT):
                if point[j] != 0:
                    simd.axpy(length, point[j], &self.table[j, first], &self.values[first])
            first += length

    cdef double excess(self, const double* point) noexcept nogil:
        cdef const double* values = &self.values[0]
        cdef double worst = 0
        cdef int i
        self.evaluate(point)
        for i in range(self.count):
            if values[i] > worst:
                worst = values[i]
        return worst

    cdef int most_violated(self, const double* point, int room, int* found) noexcept nogil:
        cdef const double* values = &self.values[0]
        cdef const double* rank = &self.table[self.size + RANK, 0]
        cdef double[MOST_FOUND] scores
        cdef double score, least = 0
        cdef int i, k, count = 0
        room = min(room, <int>MOST_FOUND)
        self.evaluate(point)
        for i in range(self.count):
            score = values[i] * rank[i]
            if score > least:
                count = min(count + 1, room)
                k = count - 1
                while k > 0 and scores[k - 1] < score:
                    scores[k], found[k] = scores[k - 1], found[k - 1]
                    k -= 1
                scores[k], found[k] = score, i
                if count == room:
                    least = scores[room - 1]
        return count

    def add(self, b, double a, double c, double w=0):
        """Store a cut as it is given."""
        scale = np.linalg.norm(b) + a or 1.0
        cdef const double[::1] cut = np.concatenate([b, [-a, -w, scale, c, 1 / scale]])
        if cut.shape[0] != self.table.shape[0]:
            raise ValueError(f"b has {len(b)} entries, expected {self.size}")
        self.append(&cut[0])

    def clear(self):
        self.count = self.tangents = self.oldest = 0

    def arrays(self):
        """Copies of b (one row per cut), a, c and w."""
        table = np.asarray(self.table)[:, :self.count].copy()
        extra = table[self.size:]
        return table[:self.size].T, -extra[<int>SQUARE], extra[<int>CONSTANT], -extra[<int>HEIGHT]

    def violation(self, x, double square, double height=0):
        """The largest value of a cut, or 0, with `square` standing for |x|^2."""
        cdef const double[::1] point = np.concatenate([x, [square, height, 0]])
        if point.shape[0] != self.size + CONSTANT:
            raise ValueError(f"x has {len(x)} entries, expected {self.size}")
        return self.excess(&point[0])
