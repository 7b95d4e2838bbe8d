"""Proves a bound on a sum of squares from weights on the samples, whatever they are.

The residuals are r = sum(c[j] * column[j]) + offset, with the offset as the last output of a table.
For weights u, and any V whose norm is at most 1,

    |r|^2 = 2 u.r - |u|^2 + |r - u|^2 >= 2 u.r - |u|^2 + |V'(r - u)|^2.

The sums over samples are taken first, so what is left are a few polynomials in the steps. A linear
parameter enters through its range, unless it is *eliminated*. Those are written as
anchor + shear @ steps + basis(steps) @ e, and the last term pays for any e, however large.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from cutspheres._core.arithmetic cimport Interval, add, down, magnitude, multiply, simd, span

# If the eliminated columns can change by more than this share on a box, they may be dependent.
cdef double MOST_DRIFT = 0.8
cdef double SLIGHT_DRIFT = 0.2


@cython.final
cdef class Projection:
    cdef Table table
    cdef int columns, size
    # The monomials of all columns, and those times each step, as one list of `joint` entries: the
    # constant, the steps, and then by degree. These say where each term of the table goes.
    cdef int joint
    cdef const int[::1] place
    cdef const int[:, ::1] raised
    cdef const unsigned char[::1] is_even, may_shear

    cdef int eliminated
    cdef int[::1] chosen
    cdef unsigned char[::1] is_eliminated
    # The last anchor is the offset's, 1.
    cdef double[::1] anchor
    cdef double[:, ::1] shear, factor, basis
    # For each vector of the basis, how it changes with the steps if `is_turned`.
    cdef double[:, :, ::1] turn
    cdef bint is_turned
    # The rows of V', and the eliminated columns at the middle in their basis.
    cdef double[:, ::1] tests, middles
    cdef double[::1] trust, spare
    # The table projected on each test, and last on the weights.
    cdef double[:, ::1] terms, error
    cdef double[::1] polynomial, mirror, factors, reach
    cdef double last_error
    # Bounds on the norm of V, and on how much V' times the eliminated columns shortens any e.
    cdef double norm, drift
    cdef double work

    def __init__(self, layout, Table table):
        cdef int m = table.outputs - 1, count = table.count
        self.table = table
        self.columns, self.size, self.joint = m, layout.size, len(layout.is_joint_even)
        self.place, self.raised = layout.place, layout.raised
        self.is_even, self.may_shear = layout.is_joint_even, layout.may_shear
        self.chosen, self.is_eliminated = np.zeros(m + 1, np.int32), np.zeros(m + 1, np.uint8)
        self.anchor, self.factors, self.reach = np.ones((3, m + 1))
        self.shear = np.zeros((m + 1, self.size))
        self.turn = np.zeros((m + 1, m + 1, self.size))
        self.factor, self.basis = np.zeros((2, m + 1, m + 1))
        self.tests, self.middles = np.zeros((2, m + 1, count))
        self.trust, self.spare = np.zeros((2, count))
        self.terms, self.error = np.zeros((m + 1, len(layout.degree))), np.zeros((m + 1, m + 1))
        self.polynomial, self.mirror = np.zeros((2, self.joint))

    cdef inline const double* middle_of(self, int j) noexcept nogil:
        return &self.table.terms[self.table.first[j], 0]

    cdef void _set_trust(self) noexcept nogil:
        """Leave the samples out of V whose eliminated columns change much on the box."""
        cdef double* size = &self.tests[0, 0]
        cdef const double* middle
        cdef double scale
        cdef int i, k, n = self.table.count
        fill(n, 0, &self.trust[0])
        fill(n, 1e-290, size)
        for k in range(self.eliminated):
            middle, scale = self.middle_of(self.chosen[k]), 1e-290
            self.table.variation(self.chosen[k], 1, &self.spare[0])
            for i in range(n):
                scale += fabs(middle[i]) if 2 * self.spare[i] < fabs(middle[i]) else 0
            simd.axpy(n, 1 / scale, &self.spare[0], &self.trust[0])
            simd.abs_axpy(n, 1 / scale, middle, size)
        for i in range(n):
            scale = self.trust[i] / size[i]
            self.trust[i] = (1 - scale * scale) ** 2 if scale < 1 else 0

    cdef bint _choose_tests(self) noexcept nogil:
        """Make the eliminated columns orthonormal at the middle. False if they are dependent."""
        cdef int i, k, n = self.table.count, f = self.eliminated, stride = self.columns + 1
        cdef double total
        self._set_trust()
        for k in range(f):
            fill(n, 0, &self.spare[0])
            simd.add_product(n, &self.trust[0], self.middle_of(self.chosen[k]), &self.spare[0])
            for i in range(k + 1):
                self.factor[k, i] = simd.dot(n, &self.spare[0], self.middle_of(self.chosen[i]))
        if not factorise(f, stride, &self.factor[0, 0], 1e-14):
            return False
        for k in range(f):
            # The basis is triangular with no zero on its diagonal, so it spans every c.
            self.basis[k, :] = 0
            self.basis[k, k] = 1
            solve_upper(k + 1, stride, &self.factor[0, 0], &self.basis[k, 0])
            if not 1e-140 < self.basis[k, k] < 1e140:
                return False
            fill(n, 0, &self.middles[k, 0])
            fill(n, 0, &self.tests[k, 0])
            for i in range(k + 1):
                simd.axpy(n, self.basis[k, i], self.middle_of(self.chosen[i]), &self.middles[k, 0])
            simd.add_product(n, &self.trust[0], &self.middles[k, 0], &self.tests[k, 0])
            self.table.project(&self.tests[k, 0], &self.terms[k, 0], &self.error[k, 0])
        self.norm = 0
        for k in range(f):
            total = 0
            for i in range(f):
                total += fabs(simd.dot(n, &self.tests[k, 0], &self.tests[i, 0]))
            self.norm += total if total != total else max(total - self.norm, 0.0)
        self.norm = GROWTH * sqrt(self.norm * (1 + f * self.table.rounding) + DUST)
        self.work += f * (n + 40.0) * (0.2 * self.table.rows + f + 10)
        return self.norm < 2

    cdef Interval _combined(self, int test, const double* factors,
                            const double* shear) noexcept nogil:
        """The range of the projected outputs, times factors that may change with the steps.

        Its terms go to `polynomial`.
        """
        cdef double rate, error = DUST
        cdef int j, k, row
        fill(self.joint, 0, &self.polynomial[0])
        for j in range(self.columns + 1):
            if factors[j] != 0:
                error += fabs(factors[j]) * self.error[test, j]
                for row in range(self.table.first[j], self.table.first[j + 1]):
                    self.polynomial[self.place[row]] += factors[j] * self.terms[test, row]
            for k in range(self.size if shear != NULL and self.is_eliminated[j] else 0):
                rate = shear[j * self.size + k]
                error += fabs(rate) * self.error[test, j]
                for row in range(self.table.first[j], self.table.first[j + 1]):
                    self.polynomial[self.raised[row, k]] += rate * self.terms[test, row]
        self.work += 2 * self.joint + self.table.rows * (1 + (shear != NULL) * self.size)
        self.last_error = GROWTH * error
        return polynomial_range(self.joint, &self.polynomial[0], &self.is_even[0], self.last_error)

    cdef Interval _of_direction(self, int test, int k) noexcept nogil:
        """The range of the projected column that entry k of e multiplies."""
        cdef int i
        self.factors[:] = 0
        for i in range(k + 1):
            self.factors[self.chosen[i]] = self.basis[k, i]
        return self._combined(test, &self.factors[0],
                              &self.turn[k, 0, 0] if self.is_turned else NULL)

    cdef void _follow(self) noexcept nogil:
        """Set the anchors and shears that keep the residuals orthogonal to V, to first order."""
        cdef int i, j, k, test
        for k in range(self.eliminated):
            self.anchor[self.chosen[k]] = 0
        self.shear[:, :] = 0
        for k in range(-1, self.size):
            for test in range(self.eliminated if k < 0 or self.may_shear[k] else 0):
                self._combined(test, &self.anchor[0], NULL)
                self.reach[test] = self.polynomial[1 + k]
            for test in range(self.eliminated if k < 0 or self.may_shear[k] else 0):
                for i in range(test + 1):
                    j = self.chosen[i]
                    if k < 0:
                        self.anchor[j] -= self.basis[test, i] * self.reach[test]
                    else:
                        self.shear[j, k] -= self.basis[test, i] * self.reach[test]

    cdef bint eliminate(self) noexcept nogil:
        """Prepare for the columns marked in `is_eliminated`, and the others' anchors."""
        cdef int j
        self.eliminated, self.drift, self.norm = 0, 0, 1
        for j in range(self.columns):
            if self.is_eliminated[j]:
                self.chosen[self.eliminated] = j
                self.eliminated += 1
        if self.eliminated and not self._choose_tests():
            return False
        self._follow()
        return True

    cdef double _drift(self) noexcept nogil:
        """By Gershgorin's and Frobenius's bounds on the symmetric part."""
        cdef double size, error, squares = 0, diagonal = -1, by_row = -1
        cdef Interval entry
        cdef int k, test
        self.reach[:] = 0
        for test in range(self.eliminated):
            entry = self._of_direction(test, test)
            self.reach[test] += 1 - entry.lower
            diagonal = max(diagonal, 1 - entry.lower)
            for k in range(test):
                self._of_direction(k, test)
                self.mirror[:], error = self.polynomial, self.last_error
                self._of_direction(test, k)
                simd.axpy(self.joint, 1, &self.mirror[0], &self.polynomial[0])
                size = magnitude(polynomial_range(self.joint, &self.polynomial[0], &self.is_even[0],
                                                  error + self.last_error)) / 2
                squares += 2 * size * size
                self.reach[test] += size
                self.reach[k] += size
        for k in range(self.eliminated):
            by_row = max(by_row, self.reach[k])
        size = max(min(by_row, diagonal + sqrt(squares)), 0.0)
        return size + 1e-12 * (1 + squares) if squares + diagonal < INFINITY else INFINITY

    cdef void _turn_basis(self) noexcept nogil:
        """Let the basis follow the columns within their own span, to first order."""
        cdef int i, j, k, test
        for k in range(self.eliminated):
            for test in range(self.eliminated):
                self._of_direction(test, k)
                for j in range(self.size):
                    for i in range(test + 1 if self.may_shear[j] else 0):
                        self.turn[k, self.chosen[i], j] -= (
                            self.basis[test, i] * self.polynomial[1 + j])

    cdef bint is_steady(self) noexcept nogil:
        """After `eliminate`: whether its columns are proven to stay independent on the box.

        Then the basis is regular too, and so reaches every value of their parameters.
        """
        cdef double plain
        self.is_turned = False
        self.drift = self._drift()
        if SLIGHT_DRIFT < self.drift < 10:
            self.turn[:, :, :] = 0
            self._turn_basis()
            self.is_turned, plain = True, self.drift
            self.drift = self._drift()
            if not self.drift < plain:
                self.is_turned, self.drift = False, plain
        return self.drift < MOST_DRIFT

    cdef double bound(self, const double* weight, const double* lower,
                      const double* upper) noexcept nogil:
        """After `is_steady`: a bound for linear parameters in these ranges.

        With |V'(r - u)| >= ((1 - drift) |e| - lean) / norm, and a slope of at most `pull` in e,
        eliminating costs 2 pull lean / (1 - drift) + (norm pull / (1 - drift))^2.
        """
        cdef int j, k, last = self.columns, n = self.table.count
        cdef double pull = 0, lean = 0, size, along, length = simd.dot(n, weight, weight)
        cdef Interval total, moves, rate
        self.table.project(weight, &self.terms[last, 0], &self.error[last, 0])
        self.work += (n + 40.0) * 0.2 * self.table.rows
        for k in range(self.eliminated):
            pull += magnitude(self._of_direction(last, k)) ** 2 + DUST
            along = simd.dot(n, &self.tests[k, 0], weight)
            size = magnitude(add(self._combined(k, &self.anchor[0], &self.shear[0, 0]),
                                 span(-along, -along)))
            lean += (size + self.table.rounding * 2 * sqrt(length + DUST)) ** 2 + DUST
        pull = GROWTH * sqrt(pull) / (1 - self.drift)
        total = self._combined(last, &self.anchor[0], &self.shear[0, 0])
        for j in range(self.columns):
            if self.is_eliminated[j] or lower[j] == upper[j] == self.anchor[j]:
                continue
            size = 0
            for k in range(self.eliminated):
                size += magnitude(self.table.span_of(j, &self.terms[k, 0], self.error[k, j]))
            rate = self.table.span_of(j, &self.terms[last, 0],
                                      GROWTH * (self.error[last, j] + pull * size))
            moves = add(span(lower[j], upper[j]), span(-self.anchor[j], -self.anchor[j]))
            total = add(total, multiply(moves, rate))
        size = length * (1 + self.table.rounding) + GROWTH * (
            2 * pull * sqrt(lean) + (self.norm * pull) ** 2) + DUST
        size = down(2 * total.lower - size * (1 + 1e-15))
        return size if 0 < size < INFINITY else 0
