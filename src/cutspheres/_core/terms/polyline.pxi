"""A piecewise linear minorant of a function of one argument, refined where it is asked about."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs
from libc.string cimport memmove

from cutspheres._core.arithmetic cimport is_empty
from cutspheres._core.tape cimport Query

cdef int CAPACITY = 512


@cython.final
cdef class Polyline:
    def __init__(self, Term function, double side):
        self.function, self.side = function, side
        self.knots, self.slopes, self.offsets = np.zeros((3, CAPACITY + 1))

    cdef int _fit(self, int piece) except -1 nogil:
        cdef double middle = self.knots[piece] / 2 + self.knots[piece + 1] / 2
        cdef Query query = Query(&self.knots[piece], &self.knots[piece + 1], &middle, self.side,
                                 INFINITY, True)
        cdef Interval values
        if self.function.estimate(&query):
            self.slopes[piece], self.offsets[piece] = self.function.slope[0], self.function.offset
        else:
            self.function.enclose(query.lower, query.upper, &values)
            self.slopes[piece] = 0
            self.offsets[piece] = INFINITY if is_empty(values) else -INFINITY
        return 0

    cdef int _insert(self, int position, double knot) except -1 nogil:
        """Add a knot. The pieces beside it stay without a line until they are fitted."""
        cdef size_t size = (self.count + 1 - position) * sizeof(double)
        memmove(&self.knots[0] + position + 1, &self.knots[position], size)
        memmove(&self.slopes[0] + position + 1, &self.slopes[position], size)
        memmove(&self.offsets[0] + position + 1, &self.offsets[position], size)
        self.knots[position] = knot
        self.count += 1
        self.offsets[position] = self.offsets[max(position - 1, 0)] = -INFINITY
        if position > 0:
            self._fit(position - 1)
        if position < self.count:
            self._fit(position)
        return 0

    cdef int focus(self, Interval range) except -1 nogil:
        cdef int low = 0, high, middle
        if self.count == 0 or self.count > CAPACITY * 3 // 4:
            self.count, self.knots[0] = 0, range.lower
            self._insert(1, range.upper)
        if range.lower < self.knots[0]:
            self._insert(0, range.lower)
        if range.upper > self.knots[self.count]:
            self._insert(self.count + 1, range.upper)
        high = self.count
        while high - low > 1:
            middle = (low + high) // 2
            low, high = (middle, high) if self.knots[middle] <= range.lower else (low, middle)
        self.range, self.first, self.last = range, low, low + 1
        while self.knots[self.last] < range.upper:
            self.last += 1
        return 0

    cdef int split(self, int piece) except -1 nogil:
        cdef double left = self.knots[piece], right = self.knots[piece + 1]
        cdef double knot = left / 2 + right / 2
        # Across a jump, the error falls only with the first power of the width.
        cdef double finest = 1e-10 if self.function.has_jumps else 1e-5
        if self.count == CAPACITY:
            return 0
        if knot <= self.range.lower and left < self.range.lower:
            knot = self.range.lower
            self.first += 1
        elif knot >= self.range.upper and right > self.range.upper:
            knot = self.range.upper
            self.last -= 1
        elif right - left <= max(finest * (self.range.upper - self.range.lower), 1e-14 * fabs(knot),
                                 DBL_MIN):
            return 0
        self.last += 1
        self._insert(piece + 1, knot)
        return 1

    cdef inline Vertex _vertex(self, int piece, bint is_right) noexcept nogil:
        cdef double t = (min(self.knots[piece + 1], self.range.upper) if is_right
                         else max(self.knots[piece], self.range.lower))
        return Vertex(piece, t, self.offsets[piece] + self.slopes[piece] * t)

    cdef double support(self, double slope, Vertex* vertex) noexcept nogil:
        cdef double level, least = INFINITY
        cdef Vertex candidate
        cdef int piece
        vertex[0] = self._vertex(self.first, False)
        for piece in range(self.first, self.last):
            if self.offsets[piece] < INFINITY:
                candidate = self._vertex(piece, self.slopes[piece] < slope)
                level = candidate.height - slope * candidate.t - 4 * DBL_EPSILON * (
                    fabs(self.offsets[piece]) + (fabs(self.slopes[piece]) + fabs(slope))
                    * fabs(candidate.t)) - DBL_MIN
                if not level < INFINITY:
                    level = -INFINITY  # an overflow
                if level < least:
                    least, vertex[0] = level, candidate
        self.function.work += 4 * (self.last - self.first)
        return least

    cdef Vertex end(self, bint is_last) noexcept nogil:
        cdef int piece = self.last - 1 if is_last else self.first
        while self.offsets[piece] == INFINITY and piece != (
            self.first if is_last else self.last - 1
        ):
            piece += -1 if is_last else 1
        return self._vertex(piece, is_last)
