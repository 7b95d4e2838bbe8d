"""A sum of one formula over samples, enclosed by one polynomial in which the samples cancel."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON
from libc.math cimport INFINITY, NAN, fabs
from libc.string cimport memcpy

from cutspheres._core.arithmetic cimport Interval, clip, is_finite, meet, nothing, simd, span
from cutspheres._core.tape cimport Clock, Query, Term

# The share of the quadratic's size that is added to its diagonal first, and the growth from there.
cdef double FIRST_SHIFT = 1e-4, SHIFT_GROWTH = 2


cdef bint holds(int size, const double* outer_lower, const double* outer_upper, const double* lower,
                const double* upper) noexcept nogil:
    """Whether a box lies in another and is not much smaller, so that its models can serve."""
    cdef int j
    for j in range(size):
        if not outer_lower[j] <= lower[j] <= upper[j] <= outer_upper[j] or (
            upper[j] - lower[j] < 0.85 * (outer_upper[j] - outer_lower[j])
        ):
            return False
    return True


@cython.final
cdef class SumTerm(Term):
    """Runs a `SampleSum`. In wide boxes, planes from the term `plain` are often better."""

    cdef Models models
    cdef Table table
    cdef Term plain
    # The box of the table, the polynomial of the whole sum with its error, and its range.
    cdef double[::1] lower, upper, terms, ones, spare, step, rates
    cdef double error
    cdef Interval values
    cdef double[:, ::1] form, factor

    def __init__(self, spec, Term plain, Clock clock):
        self.allocate(spec.layout.size)
        self.models, self.plain = Models(spec.samples, spec.layout, False, clock), plain
        self.table = self.models.make_table(spec.layout)
        self.lower, self.upper, self.step, self.rates = np.full((4, self.size), NAN)
        self.terms = np.zeros(self.table.rows)
        self.ones, self.spare = np.ones((2, self.table.count))
        self.form, self.factor = np.zeros((2, self.size, self.size))

    cdef int _model(self, const double* lower, const double* upper) except -1 nogil:
        cdef double low = 0, high = 0
        cdef int i
        if holds(self.size, &self.lower[0], &self.upper[0], lower, upper):
            return 0
        self.lower[0], self.values = NAN, nothing()
        if self.models.fill_table(lower, upper):
            self.table.project(&self.ones[0], &self.terms[0], &self.error)
            self.values = span(0, 0)
            for i in range(self.table.count):
                self.values.lower += self.table.lower[0, i]
                self.values.upper += self.table.upper[0, i]
                low, high = low + fabs(self.table.lower[0, i]), high + fabs(self.table.upper[0, i])
            self.values = meet(self.table.span_of(0, &self.terms[0], self.error), span(
                self.values.lower - self.table.rounding * low,
                self.values.upper + self.table.rounding * high))
        memcpy(&self.lower[0], lower, self.size * sizeof(double))
        memcpy(&self.upper[0], upper, self.size * sizeof(double))
        return 0

    cdef int evaluate(self, const double* args, double* value) except -1 nogil:
        self.plain.evaluate(args, value)
        self.gradient[:] = self.plain.gradient
        return 0

    cdef int enclose(self, const double* lower, const double* upper,
                     Interval* result) except -1 nogil:
        self._model(lower, upper)
        result[0], self.work = self.values, self.models.work() + self.plain.work
        return 0

    cdef double _convex_shift(self, double size) noexcept nogil:
        """What makes the form definite when added to its diagonal, by Rump's test."""
        cdef double shift = 0, margin = 8 * self.size * (self.size + 4) * DBL_EPSILON * size + DUST
        cdef int j
        while shift < size:
            self.factor[:, :] = self.form
            for j in range(self.size):
                self.factor[j, j] += shift
            if factorise(self.size, self.size, &self.factor[0, 0], 0):
                break
            shift = max(SHIFT_GROWTH * shift, FIRST_SHIFT * size)
        return min(shift, size) + 3 * margin

    cdef double _plane(self, const Query* query) noexcept nogil:
        """Set a plane under the polynomial, and return its height at the point."""
        cdef double term, pull, shift, middle, radius, size = 0, height, rounding = 0
        cdef double constant = query.side * self.terms[0] - self.error
        cdef int a, b, row
        self.form[:, :] = 0
        self.rates[:] = 0
        for row in range(1, self.table.rows):
            term = query.side * self.terms[row]
            a, b = self.table.steps_of[row, 0], self.table.steps_of[row, 1]
            if a < 0:
                constant += min(term, 0.0) if self.table.is_even[row] else -fabs(term)
            elif b < 0:
                self.rates[a] = term
            else:
                self.form[a, b] += term / 2
                self.form[b, a] += term / 2
                size += fabs(term)
        if not size + fabs(constant) < 1e150:
            return -INFINITY
        # Each step^2 - 1 is at most 0, and adding enough of them leaves a convex quadratic.
        shift = self._convex_shift(size)
        constant -= self.size * shift
        for a in range(self.size):
            middle = self.lower[a] / 2 + self.upper[a] / 2
            radius = radius_of(self.lower[a], self.upper[a])
            self.step[a] = clip((query.point[a] - middle) / radius, -1, 1) if radius > 0 else 0
        height = constant
        for a in range(self.size):
            pull = simd.dot(self.size, &self.form[a, 0], &self.step[0]) + shift * self.step[a]
            height += (self.rates[a] + pull) * self.step[a]
            constant -= pull * self.step[a]
            term = self.rates[a] + 2 * pull
            middle = self.lower[a] / 2 + self.upper[a] / 2
            radius = radius_of(self.lower[a], self.upper[a])
            if 1e-100 < radius < 1e100:
                self.slope[a] = term / radius
                constant -= self.slope[a] * middle
                rounding += fabs(self.slope[a] * middle) + fabs(term)
            else:
                self.slope[a] = 0
                constant -= fabs(term)
        rounding += fabs(constant) + 3 * self.size * (size + shift)
        self.offset = constant - (self.size + 8) * DBL_EPSILON * rounding - 1e-170
        return height if is_finite(self.offset) else -INFINITY

    cdef void _set_blame(self) noexcept nogil:
        cdef int j, n = self.table.count
        self.table.variation(0, 0, &self.spare[0])
        for j in range(n):
            self.spare[j] = min(self.spare[j], 1e100)
        for j in range(self.size):
            self.blame[j] = simd.dot(n, &self.spare[0], &self.table.share[0, j, 0])

    cdef int estimate(self, const Query* query) except -1 nogil:
        cdef double one = 1, height, other
        cdef int found = 0
        self._model(query.lower, query.upper)
        if self.values.lower > self.values.upper:
            self.reached = NAN
            return 0
        height = self._plane(query)
        self.reached = query.side * self.models.value(query.point, &one, False)
        self._set_blame()
        found = height > -INFINITY
        if not self.error < 0.1 * (self.values.upper - self.values.lower) and (
            self.plain.estimate(query)
        ):
            other = self.plain.offset + simd.dot(self.size, &self.plain.slope[0], query.point)
            if other > height:
                self.slope[:], self.offset, found = self.plain.slope, self.plain.offset, True
                self.blame[:] = self.plain.blame
        self.work = self.models.work() + self.plain.work
        return found
