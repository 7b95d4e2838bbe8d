"""How the tree of the outer problem narrows and splits a box."""

import numpy as np

cimport cython
from libc.float cimport DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt

from cutspheres._core.arithmetic cimport clip

# How far a split moves from the middle of a side towards the relaxation's point.
cdef double BLEND = 0.1


@cython.final
cdef class Divider:
    def __init__(self, int size):
        self.size = size
        self.hole_lower, self.hole_upper = np.zeros((2, size))

    cdef void narrow(self, double* box, Polyhedron region, bint is_solved) noexcept nogil:
        """Rule out the parts of each side where the multipliers prove the depth negative.

        At a distance d from the end that its reduced cost r favours, a variable adds
        r d + price d (width - d) to the bound, since the secant lies that far above its square.
        """
        cdef double room = -region.lp.bound * (1 + 1e-9) + DBL_MIN
        cdef double price = region.secant_price()
        cdef double rate, low, high, pad, slope, root, near, far
        cdef int j
        for j in range(self.size):
            low, high = box[j], box[self.size + j]
            self.hole_lower[j], self.hole_upper[j] = INFINITY, -INFINITY
            rate = region.lp.certificate.reduced[j]
            slope = price * (high - low) + max(fabs(rate) - region.lp.certificate.error[j], 0.)
            root = slope * slope - 4 * price * room
            if not (is_solved and root > 0):
                continue
            root, pad = slope + sqrt(root), 1e-12 * (fabs(low) + fabs(high))
            near, far = 2 * room / root + pad, (root / (2 * price) - pad if price else INFINITY)
            if not near < min(far, high - low):
                continue
            if far <= high - low + pad:
                self.hole_lower[j] = max(low + near if rate > 0 else high - far, low)
                self.hole_upper[j] = min(low + far if rate > 0 else high - near, high)
            elif rate > 0:
                box[self.size + j] = low + near
            else:
                box[j] = high - near

    cdef int choose(self, const double* box, const double* x, double smallest, double* end,
                    double* start) noexcept nogil:
        cdef double low, high, width, score, left, right, best = 0
        cdef int j, side = -1, n = self.size
        for j in range(n):
            low, high = box[j], box[n + j]
            width = high - low
            score = max((x[j] - low) * (high - x[j]), 0.0) + 0.02 * width * width
            if self.hole_lower[j] < self.hole_upper[j]:
                score += (self.hole_upper[j] - self.hole_lower[j]) * width
            if score > best and width > 1e-11 * (fabs(low) + fabs(high)) + smallest:
                side, best = j, score
        if side < 0:
            return -1
        low, high = box[side], box[n + side]
        left, right = self.hole_lower[side], self.hole_upper[side]
        if not left < right:
            left = right = (1 - BLEND) * (low + high) / 2 + BLEND * clip(x[side], low, high)
        end[0], start[0] = left, right
        return side
