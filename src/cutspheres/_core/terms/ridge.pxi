"""Sums of one function of one argument over many affine arguments, such as a loss over samples."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy, memset

from cutspheres._core.arithmetic cimport (
    Interval, Line, Op, derivative, everything, image, is_empty, is_finite, line_below, meet,
    multiply, nothing, simd, span, times_up, underflow, value,
)
from cutspheres._core.tape cimport Clock, Query, Term

# Samples are taken in blocks that stay in the first-level cache.
cdef enum:
    BLOCK = 256


@cython.final
cdef class RidgeTerm(Term):
    """sum(weights * op(matrix @ args + offsets)). Each sample is estimated by its own envelope."""

    cdef int op, samples
    cdef double parameter, slack, weight_doubt
    # Bounds the relative error of a sum over all samples, with that of the kernels' expit.
    cdef double rounding
    cdef Clock clock
    cdef const double[:, ::1] columns
    cdef const double[::1] offsets, weights, drift
    cdef double[::1] column_sizes
    cdef double offset_size, weight_size
    # One entry per sample of the block.
    cdef double[::1] argument, middle, radius, values, slopes, intercepts, ones
    # The box, as centre and half-width.
    cdef double[::1] centre, reach
    # The error in a sample's argument: from the data, and with that of its computed range.
    cdef double data_error, padding
    # The sum of the sizes of the term's arguments.
    cdef double box_size

    def __init__(self, ridge, Clock clock):
        matrix, offsets, weights = ridge.matrix, ridge.offsets, ridge.weights
        self.op, self.parameter, self.clock = ridge.op, ridge.parameter, clock
        self.slack, self.weight_doubt = ridge.slack, ridge.weight_doubt
        self.drift = np.zeros(matrix.shape[1]) + ridge.drift
        self.columns = np.ascontiguousarray(matrix.T, dtype=np.float64)
        self.offsets = np.ascontiguousarray(offsets, dtype=np.float64)
        self.weights = np.ascontiguousarray(weights, dtype=np.float64)
        self.samples = self.columns.shape[1]
        if not self.offsets.shape[0] == self.weights.shape[0] == self.samples:
            raise ValueError("matrix, offsets and weights need one row per sample")
        self.allocate(self.columns.shape[0])
        self.column_sizes = np.abs(matrix).max(axis=0).astype(np.float64)
        self.offset_size, self.weight_size = np.abs(offsets).max(), np.abs(weights).sum()
        self.rounding = (min(self.samples, BLOCK) + self.samples // BLOCK + 32) * DBL_EPSILON
        self.rounding += self.weight_doubt
        self.argument, self.middle, self.radius = np.zeros((3, BLOCK))
        self.values, self.slopes, self.intercepts = np.zeros((3, BLOCK))
        self.ones = np.ones(BLOCK)
        self.centre, self.reach = np.zeros((2, self.size))

    cdef int _start_block(self, int first) except -1 nogil:
        """The number of samples in the block."""
        cdef int count = min(BLOCK, self.samples - first)
        self.work += count * (2 * self.size + (10 if self.op == Op.EXPIT else 60))
        if first % (64 * BLOCK) == BLOCK:
            self.clock.tick()
        return count

    cdef void _arguments(self, int first, int count, const double* args,
                         double* out) noexcept nogil:
        cdef int k
        memcpy(out, &self.offsets[first], count * sizeof(double))
        for k in range(self.size):
            simd.axpy(count, args[k], &self.columns[k, first], out)

    cdef double _set_box(self, const double* lower, const double* upper) noexcept nogil:
        """Returns a bound on the size of every sample's argument."""
        cdef double end, size = self.offset_size, columns = 0
        cdef int k
        self.data_error, self.box_size = self.slack, 0
        for k in range(self.size):
            self.centre[k] = lower[k] / 2 + upper[k] / 2
            self.reach[k] = upper[k] / 2 - lower[k] / 2
            end = max(fabs(lower[k]), fabs(upper[k]))
            size += self.column_sizes[k] * end
            columns += self.column_sizes[k]
            self.box_size += end
            self.data_error += times_up(2 * self.drift[k], end)
        self.padding = (self.data_error + 2 * (self.size + 4) * DBL_EPSILON * size
                        + underflow(columns))
        return size + self.padding

    cdef void _ranges(self, int first, int count) noexcept nogil:
        cdef int i, k
        self._arguments(first, count, &self.centre[0], &self.middle[0])
        for i in range(count):
            self.radius[i] = self.padding
        for k in range(self.size):
            simd.abs_axpy(count, self.reach[k], &self.columns[k, first], &self.radius[0])

    cdef inline Interval _range(self, int i) noexcept nogil:
        return meet(everything(),
                    span(self.middle[i] - self.radius[i], self.middle[i] + self.radius[i]))

    cdef int evaluate(self, const double* args, double* result) except -1 nogil:
        cdef int i, k, count, first = 0
        result[0] = 0
        memset(&self.gradient[0], 0, self.size * sizeof(double))
        while first < self.samples:
            count = self._start_block(first)
            self._arguments(first, count, args, &self.argument[0])
            if self.op == Op.EXPIT:
                simd.logistic(count, &self.weights[first], &self.argument[0], &self.values[0],
                              &self.slopes[0])
            else:
                for i in range(count):
                    self.values[i] = self.weights[first + i] * value(
                        self.op, self.parameter, self.argument[i])
                    self.slopes[i] = self.weights[first + i] * derivative(
                        self.op, self.parameter, self.argument[i])
            result[0] += simd.dot(count, &self.values[0], &self.ones[0])
            for k in range(self.size):
                self.gradient[k] += simd.dot(count, &self.columns[k, first], &self.slopes[0])
            first += count
        return 0

    cdef int enclose(self, const double* lower, const double* upper,
                     Interval* result) except -1 nogil:
        cdef Interval part, total = span(0, 0), size = span(0, 0)
        cdef double error = (self.samples + 2) * DBL_EPSILON + 2 * self.weight_doubt
        cdef int i, count, first = 0
        self._set_box(lower, upper)
        while first < self.samples:
            count = self._start_block(first)
            self._ranges(first, count)
            for i in range(count):
                part = image(self.op, self.parameter, self._range(i))
                if is_empty(part):
                    result[0] = nothing()
                    return 0
                part = multiply(part, span(self.weights[first + i], self.weights[first + i]))
                total = span(total.lower + part.lower, total.upper + part.upper)
                size = span(size.lower + fabs(part.lower), size.upper + fabs(part.upper))
            first += count
        result[0] = meet(everything(),
                         span(total.lower - error * size.lower, total.upper + error * size.upper))
        return 0

    cdef void _lines(self, int first, int count, double side) noexcept nogil:
        cdef double weight, sign
        cdef Interval values
        cdef Line line
        cdef int i
        for i in range(count):
            weight = side * self.weights[first + i]
            sign = 1 if weight > 0 else -1
            self.values[i] = weight * value(self.op, self.parameter, self.argument[i])
            if not line_below(self.op, self.parameter, sign, self._range(i), self.argument[i],
                              &line):
                values = image(self.op, self.parameter, self._range(i))
                line = Line(0, values.lower if sign > 0 else -values.upper)
            self.slopes[i] = fabs(weight) * line.slope
            self.intercepts[i] = fabs(weight) * line.offset

    cdef int estimate(self, const Query* query) except -1 nogil:
        cdef double argument_size = self._set_box(query.lower, query.upper)
        cdef double slope_size = 0, intercept_size = 0, loss
        cdef int i, k, count, first = 0
        if not is_finite(argument_size):
            self.evaluate(query.point, &self.reached)
            self.reached *= query.side
            for k in range(self.size):
                self.blame[k] = self.reach[k] == INFINITY
            return 0
        self.offset = self.reached = 0
        memset(&self.slope[0], 0, self.size * sizeof(double))
        memset(&self.blame[0], 0, self.size * sizeof(double))
        while first < self.samples:
            count = self._start_block(first)
            self._arguments(first, count, query.point, &self.argument[0])
            self._ranges(first, count)
            if self.op == Op.EXPIT:
                simd.logistic_lines(count, query.side, &self.weights[first], &self.middle[0],
                                    &self.radius[0], &self.argument[0], &self.values[0],
                                    &self.slopes[0], &self.intercepts[0])
            else:
                self._lines(first, count, query.side)
            self.reached += simd.dot(count, &self.values[0], &self.ones[0])
            self.offset += (simd.dot(count, &self.intercepts[0], &self.ones[0])
                            + simd.dot(count, &self.offsets[first], &self.slopes[0]))
            slope_size += simd.abs_dot(count, &self.slopes[0], &self.ones[0])
            intercept_size += simd.abs_dot(count, &self.intercepts[0], &self.ones[0])
            for i in range(count):
                loss = self.values[i] - self.intercepts[i] - self.slopes[i] * self.argument[i]
                self.values[i] = (loss if loss < 1e100 else 1e100) / (self.radius[i] + 1e-100)
            for k in range(self.size):
                self.slope[k] += simd.dot(count, &self.columns[k, first], &self.slopes[0])
                self.blame[k] += self.reach[k] * simd.abs_dot(
                    count, &self.columns[k, first], &self.values[0])
            first += count
        if self.op == Op.EXPIT:
            intercept_size += self.weight_size
        self.offset -= slope_size * self.data_error + 2 * self.rounding * (
            intercept_size + slope_size * argument_size) + underflow(argument_size + self.box_size)
        if not is_finite(self.reached):
            self.reached = NAN
        return is_finite(self.offset)
