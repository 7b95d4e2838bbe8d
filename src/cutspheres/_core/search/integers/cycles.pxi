"""Cuts for products of quantities that lie between 0 and 1, such as binary variables.

Take the factors as points, and each product as an edge. z = a + b - 2 a b is the chance that an
edge's ends differ, and round a closed walk an even number do. So if an odd number of its edges
count 1 - z and the others z, the sum is at least 1. A shortest path finds the least such sum.
"""

import numpy as np

cimport cython

from cutspheres._core.arithmetic cimport Op, clip

# Added for each edge, so that short walks win; and the sum below which a walk gives a cut.
cdef double EDGE_TOLL = 2e-3, VIOLATED = 0.95
cdef int LONGEST_WALK = 24


@cython.final
cdef class Cycles:
    cdef Pool pool
    cdef Relaxation relaxation
    cdef Box box
    cdef int[::1] factors
    # State 2 q + p is at quantity q after a number of turned edges with the parity p.
    cdef double[::1] distance
    cdef int[::1] previous, edge, queue
    cdef unsigned char[::1] is_queued, is_edge, is_covered
    cdef bint has_edges
    cdef double work

    def __init__(self, Pool pool):
        self.pool, self.relaxation, self.box = pool, pool.relaxation, pool.box
        cdef int length = self.box.tape.length
        products = np.asarray(self.box.tape.start)[:length][np.equal(self.box.tape.op, Op.PRODUCT)]
        self.factors = np.unique(np.take(self.box.tape.index, np.append(products, products + 1)))
        self.distance = np.zeros(2 * length)
        self.previous, self.edge, self.queue = np.zeros((3, 2 * length), dtype=np.int32)
        self.is_queued, self.is_edge, self.is_covered = np.zeros((3, 2 * length), dtype=np.uint8)

    cdef bint _is_share(self, int q) noexcept nogil:
        return (self.box.lower[q] >= 0 and self.box.upper[q] <= 1
                and 0 <= self.relaxation.row_of[q] < self.relaxation.lp.size)

    cdef bint _are_ends(self, int a, int b) noexcept nogil:
        """The sum is least at a corner only if it is linear in each factor, unlike a square."""
        return a != b and self._is_share(a) and self._is_share(b)

    cdef inline int _other(self, int product, int q) noexcept nogil:
        cdef int first = self.box.tape.start[product]
        return self.box.tape.index[first] + self.box.tape.index[first + 1] - q

    cdef void separate(self) noexcept nogil:
        """Put violated cuts in the pool."""
        cdef int i, q, first, edges = 0
        for q in range(self.box.tape.length if self.factors.shape[0] > 2 else 0):
            first, self.is_covered[q] = self.box.tape.start[q], 0
            self.is_edge[q] = self.box.tape.op[q] == Op.PRODUCT and self._are_ends(
                self.box.tape.index[first], self.box.tape.index[first + 1])
            edges += self.is_edge[q]
        self.has_edges = edges > 2
        for i in range(self.factors.shape[0] if self.has_edges else 0):
            q = self.factors[i]
            if (self._is_share(q) and off_whole(self.relaxation.point[q]) > 0.02
                    and self.is_covered[q] < 3 and self._find_walk(q)):
                self._cut(q)

    cdef bint _find_walk(self, int source) noexcept nogil:
        cdef const double* point = &self.relaxation.point[0]
        cdef int i, k, q, other, product, state, target, turn, head = 0, waiting = 1
        cdef int room = self.queue.shape[0], goal = 2 * source + 1
        cdef double differs, length
        for i in range(self.factors.shape[0]):
            self.distance[2 * self.factors[i]] = self.distance[2 * self.factors[i] + 1] = VIOLATED
        self.queue[0], self.distance[2 * source] = 2 * source, 0
        while waiting:
            state, head, waiting = self.queue[head], (head + 1) % room, waiting - 1
            q, self.is_queued[state] = state // 2, False
            if self.distance[state] >= self.distance[goal]:
                continue
            self.work += 15 * (self.box.user_start[q + 1] - self.box.user_start[q])
            for k in range(self.box.user_start[q], self.box.user_start[q + 1]):
                product = self.box.user[k]
                if not self.is_edge[product]:
                    continue
                other = self._other(product, q)
                differs = clip(point[q] + point[other] - 2 * point[product], 0, 1)
                for turn in range(2):
                    target = 2 * other + (state + turn) % 2
                    length = self.distance[state] + EDGE_TOLL + (1 - differs if turn else differs)
                    if length < self.distance[target]:
                        self.distance[target] = length
                        self.previous[target], self.edge[target] = state, product
                        if not self.is_queued[target]:
                            self.queue[(head + waiting) % room] = target
                            self.is_queued[target], waiting = True, waiting + 1
        return self.distance[goal] < VIOLATED

    cdef void _cut(self, int source) noexcept nogil:
        cdef int _, before, state = 2 * source + 1
        cdef double sign, limit = 1
        self.pool.sum.clear()
        for _ in range(LONGEST_WALK):
            before = self.previous[state]
            sign = -1 if (state + before) % 2 else 1
            limit -= sign < 0
            self.pool.sum.add(self.relaxation.row_of[state // 2], sign)
            self.pool.sum.add(self.relaxation.row_of[before // 2], sign)
            self.pool.sum.add(self.relaxation.row_of[self.edge[state]], -2 * sign)
            self.is_covered[state // 2] = min(self.is_covered[state // 2] + 1, 3)
            state = before
            if state == 2 * source:
                self.pool.add(limit, "a cycle cut")
                return
