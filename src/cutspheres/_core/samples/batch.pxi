"""One formula with coefficients for each of many samples, and its values and slopes at a point."""

import numpy as np

cimport cython
from libc.string cimport memcpy, memset

from cutspheres._core.arithmetic cimport (
    Op, binary_slopes, binary_value, derivative, is_binary, simd, usable_slope, value,
)

# Samples go through a formula this many at a time.
cdef enum:
    BLOCK = 64

BLOCK_SIZE = BLOCK


cdef inline int pieces(int count, int size) noexcept nogil:
    return (count + size - 1) // size


cdef inline void fill(int n, double number, double* out) noexcept nogil:
    cdef int i
    for i in range(n):
        out[i] = number


@cython.final
cdef class Batch:
    """The arrays of a `Formula`. Its first `size` quantities are the parameters."""

    cdef readonly int size, count
    cdef int length
    cdef const int[::1] op, start, index, outputs, support, place
    cdef const unsigned char[::1] varies
    cdef const double[::1] parameter, numbers
    # Per quantity: its values, and then its slopes by each parameter.
    cdef double[:, :, ::1] jets
    cdef readonly double work

    def __init__(self, formula):
        self.size, self.count, self.length = formula.size, formula.count, len(formula.op)
        self.op, self.start, self.index = formula.op, formula.start, formula.index
        self.outputs, self.support = formula.outputs, formula.support
        self.parameter, self.numbers = formula.parameter, formula.numbers
        self.place, self.varies = formula.place, formula.varies
        self.jets = np.zeros((self.length, 1 + self.size, BLOCK))

    cdef inline const double* weight(self, int k, int first) noexcept nogil:
        """For the samples from `first` on."""
        return &self.numbers[self.place[k] + first * self.varies[k]]

    cdef inline const double* doubt(self, int k, int first) noexcept nogil:
        return self.weight(k, first) + (self.count if self.varies[k] else <int>BLOCK)

    cdef inline int constant_of(self, int q) noexcept nogil:
        """The constant of a sum counts as a weight past those of all arguments."""
        return self.start[self.length] + q

    cdef inline bint depends(self, int q, int variable) noexcept nogil:
        return self.support[q] >> variable & 1

    cdef void _chain(self, int q, int arg, const double* rate, int n) noexcept nogil:
        cdef int j
        for j in range(self.size):
            if self.depends(arg, j):
                simd.add_product(n, rate, &self.jets[arg, 1 + j, 0], &self.jets[q, 1 + j, 0])

    cdef void _step(self, int q, int first, int n, bint with_slopes) noexcept nogil:
        cdef int i, k, op = self.op[q], entry = self.start[q], a = 0, b = 0
        cdef double* out = &self.jets[q, 0, 0]
        cdef double[2][BLOCK] rates
        cdef double[2] slopes
        memset(out, 0, (1 + self.size * with_slopes) * BLOCK * sizeof(double))
        if op == Op.LINEAR:
            memcpy(out, self.weight(self.constant_of(q), first), n * sizeof(double))
            for k in range(entry, self.start[q + 1]):
                simd.add_product(n, self.weight(k, first), &self.jets[self.index[k], 0, 0], out)
                if with_slopes:
                    self._chain(q, self.index[k], self.weight(k, first), n)
            return
        a, b = self.index[entry], self.index[entry + (op < Op.SQUARE)]
        cdef const double* left = &self.jets[a, 0, 0]
        cdef const double* right = &self.jets[b, 0, 0]
        if op == Op.PRODUCT:
            simd.add_product(n, left, right, out)
            if with_slopes:
                self._chain(q, a, right, n)
                self._chain(q, b, left, n)
            return
        # A condition may hold the argument of a root at 0, and its slope of 0 must then prevail.
        for i in range(n):
            if is_binary(op):
                out[i] = binary_value(op, left[i], right[i])
                binary_slopes(op, left[i], right[i], slopes)
                rates[0][i], rates[1][i] = usable_slope(slopes[0]), usable_slope(slopes[1])
            else:
                out[i] = value(op, self.parameter[q], left[i])
                if with_slopes:
                    rates[0][i] = out[i] if op == Op.EXP else usable_slope(
                        derivative(op, self.parameter[q], left[i]))
        if with_slopes:
            self._chain(q, a, rates[0], n)
            if is_binary(op):
                self._chain(q, b, rates[1], n)

    cdef void run(self, const double* point, int first, int n, bint with_slopes) noexcept nogil:
        """Fill `jets` for n samples. Values are NaN outside the domain."""
        cdef int q
        for q in range(self.size):
            fill(n, point[q], &self.jets[q, 0, 0])
            fill(n, 1, &self.jets[q, 1 + q, 0])
        for q in range(self.size, self.length):
            self._step(q, first, n, with_slopes)
        self.work += self.length * (20 + n * (2.0 + 2 * with_slopes))

    cdef void combine(self, const double* factors, int slope, int n, double* out) noexcept nogil:
        """After `run`: a weighted sum of the outputs' values, or with slope > 0 of their slopes."""
        cdef int i, j
        fill(n, 0, out)
        for j in range(self.outputs.shape[0]):
            if self.outputs[j] >= 0:
                for i in range(n):
                    out[i] += factors[j] * self.jets[self.outputs[j], slope, i]

    def columns(self, const double[:, ::1] points):
        """The outputs at each point, as an array of points by outputs by samples."""
        cdef int i, j, block, first, n
        if points.shape[1] != self.size:
            raise ValueError(f"the formula has {self.size} parameters")
        result = np.zeros((points.shape[0], self.outputs.shape[0], self.count))
        cdef double[:, :, ::1] view = result
        with nogil:
            for i in range(points.shape[0]):
                for block in range(pieces(self.count, BLOCK)):
                    first = block * BLOCK
                    n = min(self.count - first, <int>BLOCK)
                    self.run(&points[i, 0], first, n, False)
                    for j in range(self.outputs.shape[0]):
                        if self.outputs[j] >= 0:
                            memcpy(&view[i, j, first], &self.jets[self.outputs[j], 0, 0],
                                   n * sizeof(double))
        return result

    def slopes(self, const double[::1] point, const double[::1] factors):
        """Of a weighted sum of the outputs, as an array of parameters by samples."""
        cdef int j, block, first, n
        if point.shape[0] != self.size or factors.shape[0] != self.outputs.shape[0]:
            raise ValueError("need a value for each parameter, and a factor for each output")
        result = np.zeros((self.size, self.count))
        cdef double[:, ::1] view = result
        for block in range(pieces(self.count, BLOCK)):
            first = block * BLOCK
            n = min(self.count - first, <int>BLOCK)
            self.run(&point[0], first, n, True)
            for j in range(self.size):
                self.combine(&factors[0], 1 + j, n, &view[j, first])
        return result
