"""Chooses parts of the root near the incumbent, for short searches. No bound rests on them."""

import numpy as np

cimport cython
from libc.math cimport fabs

from cutspheres._core.arithmetic cimport clip, span

# A longer row says little about which variables belong together.
cdef int LONGEST_LINK = 25


@cython.final
cdef class Neighbourhoods:
    cdef Box box
    cdef Relaxation relaxation
    cdef const int[::1] integers
    cdef double[::1] lower, upper
    cdef unsigned char[::1] is_free
    cdef int[::1] queue
    # The share of the integer variables that is left free.
    cdef double share
    cdef unsigned int seed, turns

    def __init__(self, Relaxation relaxation, integers):
        self.relaxation, self.box, self.integers = relaxation, relaxation.box, integers
        self.lower, self.upper = np.array(self.box.lower), np.array(self.box.upper)
        self.is_free = np.zeros(self.box.tape.length, dtype=np.uint8)
        self.queue, self.share = np.zeros(self.box.tape.length, dtype=np.int32), 0.3

    cdef void note_root(self) noexcept nogil:
        self.lower[:], self.upper[:] = self.box.lower, self.box.upper

    cdef void adapt(self, bint was_exhausted) noexcept nogil:
        self.share = clip(self.share * (1.15 if was_exhausted else 0.85), 0.05, 0.9)

    cdef void enter(self, const double* incumbent) noexcept nogil:
        """Replace the region in hand by the next neighbourhood."""
        cdef int i, j, wanted = <int>(self.share * self.integers.shape[0]) + 1
        self.is_free[:] = False
        self.turns += 1
        if self.turns % 2:
            wanted -= self._free_differing(incumbent, wanted)
        for i in range(self.integers.shape[0]):
            if wanted > 0:
                wanted -= self._free_linked(self._draw(self.box.tape.size), wanted)
        self.box.load(&self.lower[0], &self.upper[0])
        self.box.wake_all()
        for i in range(self.integers.shape[0]):
            j = self.integers[i]
            if not self.is_free[j] and self.lower[j] <= incumbent[j] <= self.upper[j]:
                self.box.intersect(j, span(incumbent[j], incumbent[j]))
        self.relaxation.lp.restart(self.relaxation.first_cut)

    cdef int _draw(self, int count) noexcept nogil:
        self.seed = self.seed * 1664525u + 1013904223u
        return (self.seed >> 8) % count

    cdef int _free_differing(self, const double* incumbent, int wanted) noexcept nogil:
        """Those on which the relaxation and the incumbent disagree."""
        cdef int i, j, count = 0, first = self._draw(self.integers.shape[0])
        for i in range(self.integers.shape[0]):
            j = self.integers[(first + i) % self.integers.shape[0]]
            if count < 1.5 * wanted and fabs(self.relaxation.point[j] - incumbent[j]) > 0.01:
                self.is_free[j], count = True, count + 1
        return count

    cdef int _free_linked(self, int first, int wanted) noexcept nogil:
        """Those that the fewest definitions link to a variable."""
        cdef int k, q, head = 0, tail = self._visit(first, 0), count = 0
        while head < tail and count < wanted:
            q, head = self.queue[head], head + 1
            count += self.box.tape.is_whole[q] if q < self.box.tape.size else 0
            for k in range(self.box.user_start[q], self.box.user_start[q + 1]):
                tail = self._visit(self.box.user[k], tail)
            if self.box.tape.start[q + 1] - self.box.tape.start[q] <= LONGEST_LINK:
                for k in range(self.box.tape.start[q], self.box.tape.start[q + 1]):
                    tail = self._visit(self.box.tape.index[k], tail)
        for k in range(head, tail):
            self.is_free[self.queue[k]] = False
        return count

    cdef inline int _visit(self, int q, int tail) noexcept nogil:
        if self.is_free[q]:
            return tail
        self.is_free[q], self.queue[tail] = True, q
        return tail + 1
