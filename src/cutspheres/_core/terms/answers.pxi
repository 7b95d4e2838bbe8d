"""A bounded store of an oracle's answers. Each one gives a cut on every region."""

import numpy as np

cimport cython
from libc.math cimport INFINITY
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport simd


@cython.final
cdef class Answers:
    def __init__(self, int size, int capacity):
        self.size, self.capacity = size, capacity
        self.points, self.slopes = np.zeros((2, size, capacity))
        self.values, self.heights = np.zeros((2, capacity))
        self.used = np.zeros(capacity, dtype=np.uint8)

    cdef int store(self, const double* point, double value, const double* slope) noexcept nogil:
        cdef int k, answer = self.count
        if self.count < self.capacity:
            self.count += 1
        else:
            # The hand gives each answer that was used since its last round a second chance.
            while self.used[self.hand]:
                self.used[self.hand] = False
                self.hand = (self.hand + 1) % self.capacity
            answer = self.hand
            self.hand = (self.hand + 1) % self.capacity
        for k in range(self.size):
            self.points[k, answer], self.slopes[k, answer] = point[k], slope[k]
        self.values[answer] = value
        return answer

    cdef double height(self, int answer, const double* point,
                       const double* curvature) noexcept nogil:
        cdef double step, total = self.values[answer]
        cdef int k
        for k in range(self.size):
            step = point[k] - self.points[k, answer]
            total += step * (self.slopes[k, answer] - curvature[k] / 2 * step)
        return total

    cdef int highest(self, int count, const double* point, const double* curvature,
                     const double* lower, const double* upper) noexcept nogil:
        cdef double most = -INFINITY
        cdef int i, k, best = -1
        memcpy(&self.heights[0], &self.values[0], count * sizeof(double))
        for k in range(self.size):
            simd.add_parabola(count, point[k], curvature[k] / 2, &self.points[k, 0],
                              &self.slopes[k, 0], &self.heights[0])
        for i in range(count):
            if self.heights[i] > most:
                for k in range(self.size if lower != NULL else 0):
                    if not lower[k] <= self.points[k, i] <= upper[k]:
                        break
                else:
                    most, best = self.heights[i], i
        return best
