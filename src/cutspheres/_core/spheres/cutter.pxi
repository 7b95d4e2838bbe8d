"""Cuts from the values and subgradients of the functions that a point violates."""

import numpy as np

cimport cython
from libc.float cimport DBL_EPSILON, DBL_MIN
from libc.math cimport INFINITY, fabs, sqrt

from cutspheres._core.arithmetic cimport Interval, Op, clip, hull, is_finite, simd, span
from cutspheres._core.tape cimport enclose

# If doubts blur a value by this share of its terms, and by far more than their first order says,
# they may also turn the slope.
cdef double BLURRED = 1e-6


@cython.final
cdef class Cutter:
    """Cuts the last functions of an evaluator, one per piece, in coordinates about `origin`.

    A piece of the objective must stay below the height, and any other below 0.
    """

    def __init__(self, Evaluator evaluator, CutStore cuts, Clock clock, pieces, origin,
                 lower, upper, double feastol):
        self.evaluator, self.cuts, self.clock, self.feastol = evaluator, cuts, clock, feastol
        self.size, self.first = cuts.size, evaluator.outputs.shape[0] - len(pieces)
        self.origin, self.lower, self.upper = origin, lower, upper
        self.curvature = np.array([piece.curvature for piece in pieces], dtype=np.float64)
        self.magnitude = np.array([piece.magnitude for piece in pieces], dtype=np.float64)
        self.is_objective = np.array([piece.is_objective for piece in pieces], dtype=np.uint8)
        self.is_linear = np.array([piece.is_linear for piece in pieces], dtype=np.uint8)
        self.column = np.zeros(self.size + RANK + 1)
        self.point, self.inside = np.zeros((2, self.size))
        self.least, self.most = np.zeros((2, evaluator.tape.length))
        self.level, self.top = INFINITY, -INFINITY
        self.in_doubt = np.any(evaluator.tape.weight_doubt) or np.any(evaluator.tape.constant_doubt)

    cdef double _write(self, int piece, const double* x, double violation) noexcept nogil:
        """Fill `column` with the cut at x. Returns what rounding took off it: all, on overflow."""
        cdef double* cut = &self.column[0]
        cdef const double* p = &self.point[0]
        cdef int j, n = self.size
        cdef double value = self.evaluator.value(self.first + piece), a = self.curvature[piece] / 2
        cdef double slope, scale, drift, blur, loss = fabs(value) + self.magnitude[piece]
        cdef double square = simd.dot(n, p, p)
        self.evaluator.subgradient(self.first + piece, cut)
        slope = sqrt(simd.dot(n, cut, cut))
        for j in range(n):
            loss += fabs(cut[j]) * (fabs(p[j]) + fabs(x[j]))
        drift = self._doubt(piece)
        blur = self._blur(piece)
        if blur > BLURRED * loss and blur > 100 * drift:
            return INFINITY
        loss = (n + 8) * DBL_EPSILON * (loss + 4 * a * square) + max(drift, blur) + DBL_MIN
        if a > 0:
            # Rounding moves b by at most `drift`, and drift |x - p| <= drift (s + |x - p|^2 / s).
            drift, scale = 4 * DBL_EPSILON * (slope + 2 * a * sqrt(square)), 1 + sqrt(square)
            a += drift / scale
            loss += drift * scale
        cut[n + CONSTANT] = value - simd.dot(n, cut, p) - a * square - loss
        simd.axpy(n, 2 * a, p, cut)
        cut[n + SQUARE], cut[n + HEIGHT] = -a, -1.0 if self.is_objective[piece] else 0.0
        # The cut's slope on the surface of its ball, so that depth is a distance.
        scale = sqrt(slope * slope + 4 * a * violation)
        if scale == 0:
            scale = violation
        # A linear cut is exact, so a point on it is as good as one inside.
        cut[n + DEPTH], cut[n + RANK] = 0 if self.is_linear[piece] else scale, 1 / scale
        if not is_finite(simd.dot(n + RANK + 1, cut, cut)):
            return INFINITY
        if self.is_objective[piece]:
            self._raise_top()
        return loss

    cdef double _doubt(self, int piece) noexcept nogil:
        """What the doubt in the coefficients does to the last subgradient's cut, to first order."""
        cdef const double* values = &self.evaluator.tape.values[0]
        cdef double size, part, total = 0
        cdef int q, k, arg
        for q in range(self.size, self.evaluator.outputs[self.first + piece] + 1 if self.in_doubt
                       else 0):
            part = fabs(self.evaluator.tape.constant_doubt[q])
            for k in range(self.evaluator.tape.start[q], self.evaluator.tape.start[q + 1]):
                arg = self.evaluator.tape.index[k]
                size = fabs(values[arg])
                if arg < self.size and is_finite(self.upper[arg] - self.lower[arg]):
                    size += self.upper[arg] - self.lower[arg]
                part += fabs(self.evaluator.tape.weight_doubt[k]) * size
            total += fabs(self.evaluator.tape.adjoints[q]) * part
        return 2 * total

    cdef double _blur(self, int piece) noexcept nogil:
        """How far the exact value at the point may lie below the computed one."""
        cdef int q = self.evaluator.outputs[self.first + piece]
        return max(self.evaluator.tape.values[q] - self.least[q], 0.0) if self.in_doubt else 0

    cdef int _enclose(self) except -1 nogil:
        """Fill in the ranges at the point. A term counts as exact at its computed arguments."""
        cdef const double* values = &self.evaluator.tape.values[0]
        cdef Interval found
        cdef int q
        for q in range(self.evaluator.tape.length if self.in_doubt else 0):
            found = span(values[q], values[q])
            if q >= self.size and self.evaluator.tape.op[q] != Op.TERM:
                found = hull(found, enclose(self.evaluator.tape, q, &self.least[0], &self.most[0]))
            self.least[q], self.most[q] = found.lower, found.upper
        return 1

    cdef void _raise_top(self) noexcept nogil:
        cdef double constant = self.column[self.size + CONSTANT], spread = 0
        cdef int j
        for j in range(self.size):
            spread += fabs(self.column[j]) * max(self.origin[j] - self.lower[j],
                                                 self.upper[j] - self.origin[j])
        self.top = max(self.top, constant + spread + 1e-12 * (fabs(constant) + spread))

    cdef int _note_ball(self) except -1 with gil:
        cdef int j
        cdef double a = -self.column[self.size + SQUARE]
        centre = [self.column[j] / (2 * a) for j in range(self.size)]
        self.balls.append([centre[j] + self.origin[j] for j in range(self.size)]
                          + [0.5 / (a * self.column[self.size + RANK])])
        return 0

    cdef double _violation(self, int piece, double height, double slack) noexcept nogil:
        """0 unless the piece is violated by enough to be worth a cut."""
        cdef double value = self.evaluator.value(self.first + piece)
        if self.is_objective[piece]:
            return value - height if value - height > slack / 4 else 0
        return value if value > self.feastol / 4 else 0

    cdef int _move_to(self, const double* x) except -1 nogil:
        cdef int j
        for j in range(self.size):
            self.point[j] = x[j] - self.origin[j]
        return self.evaluator.move_to(x) and self._enclose()

    cdef int cut_into(self, CutStore cuts, const double* point, double height,
                      double slack) except -1 nogil:
        cdef double* x = &self.inside[0]
        cdef double violation
        cdef int j, piece, count = 0
        for j in range(self.size):
            x[j] = clip(self.origin[j] + point[j], self.lower[j], self.upper[j])
        if not self._move_to(x):
            return 0
        for piece in range(self.curvature.shape[0]):
            violation = self._violation(piece, height, slack)
            if violation > 0 and self._write(piece, x, violation) < INFINITY:
                cuts.append(&self.column[0])
                count += 1
        return count

    cdef int _cut(self, const double* x, double height, double slack) except -1 nogil:
        cdef double violation, loss
        cdef int piece, separated = 0
        if not self._move_to(x):
            return 0
        for piece in range(self.curvature.shape[0]):
            violation = self._violation(piece, height, slack)
            if violation == 0:
                continue
            self.clock.tick()
            loss = self._write(piece, x, violation if violation < INFINITY else 1)
            if loss == INFINITY:
                continue
            if violation - loss > 0.75 * (slack if self.is_objective[piece] else self.feastol):
                separated = 1
            drop_covered(self.cuts, &self.column[0], self.floor, self.level)
            self.cuts.append(&self.column[0])
            if self.balls is not None and self.curvature[piece] and not self.is_objective[piece]:
                self._note_ball()
        return separated

    def count(self, const double[::1] x, double height, double slack):
        """The number of cuts that `cut` would make."""
        cdef int piece, count = 0
        if self.evaluator._move(x):
            for piece in range(self.curvature.shape[0]):
                count += self._violation(piece, height, slack) > 0
        return count

    def cut(self, const double[::1] x, double height, double slack):
        """Add a cut for each piece that x violates.

        Returns whether one of them excludes x by most of its tolerance: `slack` for the
        objective, and the feasibility tolerance for a constraint.
        """
        cdef int separated
        if x.shape[0] != self.size:
            raise ValueError(f"x has {x.shape[0]} entries, expected {self.size}")
        with nogil:
            separated = self._cut(&x[0], height, slack)
        return bool(separated)
