"""Finds the weights on the samples that give the best bound. No bound rests on this file.

The residuals are base + sum(x * column), and each may be moved towards zero by its error, which is
base_error + sum(x * error). Their least sum of squares is a convex problem, solved by a primal-dual
interior-point method. The moved residuals are the weights.
"""

import numpy as np

cimport cython
from cpython.mem cimport PyMem_Calloc, PyMem_Free
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport simd

# The normal equations are summed over this many samples at a time, which stay in the cache.
cdef enum:
    CHUNK = 256


cdef struct Unknown:
    const double* column
    double sign
    # Or NULL.
    const double* error
    # It lies between these times the unknown `ray`, or times 1 if that is -1.
    double[2] limit
    int ray
    double x
    double step
    # For each limit: the distance from it, its multiplier, and the steps of both.
    double[2] room, price, room_step, price_step


@cython.final
cdef class Hinge:
    cdef Unknown* unknowns
    # Their columns again, as `dots` takes them.
    cdef const double** columns
    cdef int size, count, capacity
    cdef const double* base
    cdef const double* base_error
    # For each sign of a residual: how far it exceeds its error, if it does; the slack of that
    # excess; and the steps of both.
    cdef double[:, ::1] excess, slack, excess_step, slack_step
    cdef double[::1] residual, error, weight, sum, difference, right, slope
    cdef double[:, ::1] matrix
    # At x: the sums of the squares of the moved residuals, and of their moves. And what `weight`
    # would prove if the relaxation were exact.
    cdef double value, absorbed, promise
    cdef double work

    def __init__(self, int capacity, int count):
        self.unknowns = <Unknown*>PyMem_Calloc(capacity, sizeof(Unknown))
        self.columns = <const double**>PyMem_Calloc(capacity, sizeof(double*))
        if self.unknowns == NULL or self.columns == NULL:
            raise MemoryError
        self.capacity = capacity
        self.excess, self.slack, self.excess_step, self.slack_step = np.zeros((4, 2, count))
        self.residual, self.error, self.weight, self.sum, self.difference = np.zeros((5, count))
        self.right, self.slope = np.zeros((2, capacity))
        self.matrix = np.zeros((capacity, capacity))

    def __dealloc__(self):
        PyMem_Free(self.unknowns)
        PyMem_Free(self.columns)

    cdef void reset(self, int count, const double* base, const double* base_error) noexcept nogil:
        self.size, self.count, self.base, self.base_error = 0, count, base, base_error

    cdef int add(self, const double* column, double sign, const double* error, double least,
                 double most, int ray, double start) noexcept nogil:
        """The start must lie strictly within the limits. Returns the unknown."""
        cdef Unknown* unknown = &self.unknowns[self.size]
        unknown.column, unknown.sign, unknown.error = column, sign, error
        unknown.limit[0], unknown.limit[1], unknown.ray, unknown.x = least, most, ray, start
        self.columns[self.size] = column
        self.size += 1
        return self.size - 1

    cdef void _spread(self, bint of_steps, double* residual, double* error) noexcept nogil:
        """Add the part of the unknowns, or of their steps."""
        cdef const Unknown* unknown
        cdef double x
        cdef int k
        for k in range(self.size):
            unknown = &self.unknowns[k]
            x = unknown.step if of_steps else unknown.x
            simd.axpy(self.count, unknown.sign * x, unknown.column, residual)
            if unknown.error != NULL:
                simd.axpy(self.count, x, unknown.error, error)

    cdef void _gather(self, const double* difference, const double* sum,
                      double* out) noexcept nogil:
        """The transpose of `_spread`, for weights on both signs of the residuals."""
        cdef const Unknown* unknown
        cdef int k
        fill(self.size, 0, out)
        simd.dots(self.count, difference, self.size, self.columns, 0, out)
        for k in range(self.size):
            unknown = &self.unknowns[k]
            out[k] *= unknown.sign
            if unknown.error != NULL:
                out[k] -= simd.dot(self.count, sum, unknown.error)

    cdef void _measure(self) noexcept nogil:
        cdef int i
        memcpy(&self.residual[0], self.base, self.count * sizeof(double))
        memcpy(&self.error[0], self.base_error, self.count * sizeof(double))
        self._spread(False, &self.residual[0], &self.error[0])
        for i in range(self.count):
            self.difference[i] = min(self.error[i], fabs(self.residual[i]))
            self.sum[i] = fabs(self.residual[i]) - self.difference[i]
        self.value = simd.dot(self.count, &self.sum[0], &self.sum[0])
        self.absorbed = simd.dot(self.count, &self.difference[0], &self.difference[0])

    cdef void begin(self) noexcept nogil:
        cdef Unknown* unknown
        cdef double over, root, scale, mu
        cdef int i, k, side
        self._measure()
        self.promise, mu = 0, max(self.value / (self.count + 4 * self.size), 1e-290)
        for side in range(2):
            for i in range(self.count):
                over = (1 - 2 * side) * self.residual[i] - self.error[i]
                root = (fabs(over) + sqrt(over * over + 4 * mu)) / 2
                self.excess[side, i] = root if over > 0 else mu / root
                self.slack[side, i] = mu / root if over > 0 else root
            for k in range(self.size):
                unknown = &self.unknowns[k]
                scale = 1 if unknown.ray < 0 else self.unknowns[unknown.ray].x
                unknown.room[side] = (1 - 2 * side) * (unknown.x - unknown.limit[side] * scale)
                unknown.price[side] = mu / unknown.room[side]

    cdef void _add_row(self, int k, int start, int n) noexcept nogil:
        """Add n samples to a row of the normal equations."""
        cdef double[CHUNK] along, across
        cdef const Unknown* unknown = &self.unknowns[k]
        cdef const double* column = unknown.column + start
        cdef const double* sum = &self.sum[start]
        cdef const double* difference = &self.difference[start]
        cdef double sign = unknown.sign
        cdef int i, j
        for i in range(n):
            along[i], across[i] = sign * column[i] * sum[i], sign * column[i] * difference[i]
        for i in range(n if unknown.error != NULL else 0):
            along[i] -= unknown.error[start + i] * difference[i]
            across[i] -= unknown.error[start + i] * sum[i]
        fill(k + 1, 0, &self.right[0])
        simd.dots(n, along, k + 1, self.columns, start, &self.right[0])
        for j in range(k + 1):
            self.matrix[k, j] += self.unknowns[j].sign * self.right[j]
            if self.unknowns[j].error != NULL:
                self.matrix[k, j] -= simd.dot(n, across, self.unknowns[j].error + start)

    cdef void _form_matrix(self) noexcept nogil:
        cdef const Unknown* unknown
        cdef double first, second, stiffness
        cdef int i, k, n, block, start, side
        for i in range(self.count):
            first = self.excess[0, i] / (self.excess[0, i] + self.slack[0, i])
            second = self.excess[1, i] / (self.excess[1, i] + self.slack[1, i])
            self.sum[i], self.difference[i] = first + second, first - second
        self.matrix[:self.size, :self.size] = 0
        for block in range(pieces(self.count, CHUNK)):
            start = block * CHUNK
            n = min(self.count - start, <int>CHUNK)
            for k in range(self.size):
                self._add_row(k, start, n)
        for k in range(self.size):
            unknown = &self.unknowns[k]
            for side in range(2):
                stiffness = unknown.price[side] / unknown.room[side]
                self.matrix[k, k] += stiffness
                if unknown.ray >= 0:
                    self.matrix[k, unknown.ray] -= stiffness * unknown.limit[side]
                    self.matrix[unknown.ray, unknown.ray] += stiffness * unknown.limit[side] ** 2
        for k in range(self.size):
            self.matrix[k, k] = self.matrix[k, k] * (1 + 1e-14) + 1e-290

    cdef double _finish_side(self, int side) noexcept nogil:
        """Complete the samples' steps. Returns the fastest that any falls, for its size."""
        cdef const double* excess = &self.excess[side, 0]
        cdef const double* slack = &self.slack[side, 0]
        cdef double* excess_step = &self.excess_step[side, 0]
        cdef double* slack_step = &self.slack_step[side, 0]
        cdef double over, fastest = 0, sign = 1 - 2 * side
        cdef int i
        for i in range(self.count):
            slack_step[i] = self.sum[i] - sign * self.difference[i]
        for i in range(self.count):
            over = slack_step[i] / (excess[i] + slack[i])
            excess_step[i] -= excess[i] * (1 + over)
            slack_step[i] += excess_step[i]
        for i in range(self.count):
            if excess_step[i] < -fastest * excess[i]:
                fastest = -excess_step[i] / excess[i]
            if slack_step[i] < -fastest * slack[i]:
                fastest = -slack_step[i] / slack[i]
        return fastest

    cdef double _aim(self, double mu, bint corrects) noexcept nogil:
        """Newton's step towards products of mu. Returns the longest that keeps all positive."""
        cdef Unknown* unknown
        cdef double target, moved, fastest = 1e-3
        cdef int i, k, side
        for side in range(2):
            for i in range(self.count):
                target = mu - (self.excess_step[side, i] * self.slack_step[side, i]
                               if corrects else 0)
                self.excess_step[side, i] = (self.excess[side, i] ** 2 + target) / (
                    self.excess[side, i] + self.slack[side, i])
        for i in range(self.count):
            self.sum[i] = -self.excess_step[0, i] - self.excess_step[1, i]
            self.difference[i] = self.excess_step[1, i] - self.excess_step[0, i]
        self._gather(&self.difference[0], &self.sum[0], &self.right[0])
        for k in range(self.size):
            unknown = &self.unknowns[k]
            for side in range(2):
                target = mu - (unknown.price_step[side] * unknown.room_step[side]
                               if corrects else 0)
                unknown.price_step[side] = target / unknown.room[side]
                self.right[k] += (1 - 2 * side) * unknown.price_step[side]
                if unknown.ray >= 0:
                    self.right[unknown.ray] -= (
                        (1 - 2 * side) * unknown.limit[side] * unknown.price_step[side])
        solve_lower(self.size, self.capacity, &self.matrix[0, 0], &self.right[0])
        solve_upper(self.size, self.capacity, &self.matrix[0, 0], &self.right[0])
        for k in range(self.size):
            unknown = &self.unknowns[k]
            unknown.step = self.right[k]
            for side in range(2):
                moved = unknown.step
                if unknown.ray >= 0:
                    moved -= unknown.limit[side] * self.right[unknown.ray]
                unknown.room_step[side] = moved = (1 - 2 * side) * moved
                unknown.price_step[side] -= unknown.price[side] * (1 + moved / unknown.room[side])
                if unknown.room[side] < INFINITY:
                    fastest = max(fastest, -moved / unknown.room[side],
                                  -unknown.price_step[side] / unknown.price[side])
        fill(self.count, 0, &self.difference[0])
        fill(self.count, 0, &self.sum[0])
        self._spread(True, &self.difference[0], &self.sum[0])
        for side in range(2):
            fastest = max(fastest, self._finish_side(side))
        return 1 / fastest

    cdef void _move(self, double length) noexcept nogil:
        cdef Unknown* unknown
        cdef int k, side
        for side in range(2):
            simd.axpy(self.count, length, &self.excess_step[side, 0], &self.excess[side, 0])
            simd.axpy(self.count, length, &self.slack_step[side, 0], &self.slack[side, 0])
        for k in range(self.size):
            unknown = &self.unknowns[k]
            unknown.x += length * unknown.step
            for side in range(2):
                unknown.room[side] += length * unknown.room_step[side]
                unknown.price[side] += length * unknown.price_step[side]

    cdef double _mean_product(self) noexcept nogil:
        cdef double total = 0
        cdef int k, side, pairs = 2 * self.count
        for side in range(2):
            total += simd.dot(self.count, &self.excess[side, 0], &self.slack[side, 0])
            for k in range(self.size):
                if self.unknowns[k].room[side] < INFINITY:
                    total += self.unknowns[k].room[side] * self.unknowns[k].price[side]
                    pairs += 1
        return total / pairs

    cdef void _judge(self) noexcept nogil:
        """Set the weights, at the scale that promises the most."""
        cdef const Unknown* unknown
        cdef double least, slope, length
        cdef int i, k
        for i in range(self.count):
            self.weight[i] = self.excess[0, i] - self.excess[1, i]
            self.sum[i] = fabs(self.weight[i])
        self._gather(&self.weight[0], &self.sum[0], &self.slope[0])
        least = simd.dot(self.count, &self.weight[0], self.base) - simd.dot(
            self.count, &self.sum[0], self.base_error)
        length = simd.dot(self.count, &self.weight[0], &self.weight[0])
        for k in range(self.size - 1, -1, -1):
            unknown, slope = &self.unknowns[k], self.slope[k]
            if unknown.limit[0] == -INFINITY:
                # A free column has length 1, and the weights should be orthogonal to it.
                least += slope * unknown.x - 0.1 * fabs(slope) * sqrt(length)
            elif unknown.ray >= 0:
                self.slope[unknown.ray] += slope * unknown.limit[slope < 0]
            else:
                least += slope * unknown.limit[slope < 0]
        self.promise = least * (least / length) if least > 0 and length > 0 else 0
        for i in range(self.count if self.promise > 0 else 0):
            self.weight[i] *= least / length

    cdef bint advance(self) noexcept nogil:
        """One step of Mehrotra's method. False if rounding prevents it."""
        cdef double length, mu = self._mean_product()
        self.work += (self.count + 40) * (0.06 * self.size ** 2 + 1.2 * self.size + 25)
        self._form_matrix()
        if not factorise(self.size, self.capacity, &self.matrix[0, 0], 0):
            return False
        length = min(self._aim(0, False), 1.0)
        length = min(0.98 * self._aim(mu * max((1 - length) ** 2, 0.005), True), 1.0)
        if not length > 1e-6:
            return False
        self._move(length)
        self._measure()
        self._judge()
        return self.value < INFINITY
