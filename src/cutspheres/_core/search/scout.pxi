"""Cheap, rough local descents, which tell whether a start is worth a real one.

The method of multipliers, with projected L-BFGS inside. A step costs one pass over the tape in each
direction, and needs neither Python nor the GIL.
"""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt
from libc.string cimport memcpy, memset

from cutspheres._core.arithmetic cimport clip, is_finite, simd
from cutspheres._core.tape cimport Evaluator, Tape

cdef enum:
    PAIRS = 6

cdef int STAGES = 7
cdef double FIRST_PENALTY = 4, PENALTY_GROWTH = 4
# In the scaled functions, whose slopes are about 1.
cdef double FLAT = 1e-4, NEARLY_MET = 1e-4


@cython.final
cdef class Scout:
    """Steps are measured in `unit`, and function i counts `weight[i]` times."""

    cdef Evaluator evaluator
    cdef Tape tape
    cdef int size
    cdef const double[::1] lower, upper, unit, weight
    cdef double[::1] x, slope, trial, trial_slope, direction, multiplier, pull
    cdef double[:, ::1] steps, changes
    cdef double penalty, level, violation
    cdef int pairs
    cdef readonly double work

    def __init__(self, Evaluator evaluator, lower, upper, unit, weight):
        self.evaluator, self.tape, self.size = evaluator, evaluator.tape, evaluator.tape.size
        self.lower, self.upper, self.unit, self.weight = lower, upper, unit, weight
        self.x, self.slope, self.trial, self.trial_slope, self.direction = np.zeros((5, self.size))
        self.multiplier, self.pull = np.zeros((2, len(weight)))
        self.steps, self.changes = np.zeros((2, PAIRS, self.size))

    cdef double _merit(self, const double* x, double* slope) except? -1 nogil:
        """The augmented Lagrangian, or infinity outside the domain."""
        cdef double value, excess, total
        cdef int i
        self.work += 4.0 * self.tape.index.shape[0] + 12.0 * self.tape.length + 25.0 * self.size
        if not self.evaluator.move_to(x):
            return INFINITY
        memset(&self.tape.adjoints[0], 0, self.tape.length * sizeof(double))
        self.tape.adjoints[self.evaluator.outputs[0]] = self.weight[0]
        total, self.violation = self.weight[0] * self.evaluator.value(0), 0
        for i in range(1, self.weight.shape[0]):
            value = self.evaluator.value(i) + self.multiplier[i] / (self.penalty * self.weight[i])
            excess = self.weight[i] * (
                value - clip(value, self.evaluator.lower[i], self.evaluator.upper[i]))
            self.pull[i] = self.penalty * excess
            total += (self.pull[i] ** 2 - self.multiplier[i] ** 2) / (2 * self.penalty)
            self.violation = max(self.violation,
                                 fabs(self.pull[i] - self.multiplier[i]) / self.penalty)
            self.tape.adjoints[self.evaluator.outputs[i]] += self.pull[i] * self.weight[i]
        self.tape.pass_back(self.tape.length - 1)
        for i in range(self.size):
            slope[i] = self.tape.adjoints[i] * self.unit[i]
            if x[i] <= self.lower[i] if slope[i] > 0 else x[i] >= self.upper[i]:
                slope[i] = 0
        return total if is_finite(total + simd.dot(self.size, slope, slope)) else INFINITY

    cdef double _aim(self) noexcept nogil:
        """The two loops of L-BFGS. Returns the slope along the direction."""
        cdef double* direction = &self.direction[0]
        cdef double[PAIRS] share, curvature
        cdef double scale = 0.1 / max(sqrt(simd.dot(self.size, &self.slope[0], &self.slope[0])), 1)
        cdef int i, k, n = self.size, oldest = max(self.pairs - PAIRS, 0)
        for i in range(n):
            direction[i] = -self.slope[i]
        for i in range(self.pairs - 1, oldest - 1, -1):
            k = i % PAIRS
            curvature[k] = simd.dot(n, &self.steps[k, 0], &self.changes[k, 0])
            share[k] = simd.dot(n, &self.steps[k, 0], direction) / curvature[k]
            simd.axpy(n, -share[k], &self.changes[k, 0], direction)
            if i == self.pairs - 1:
                scale = curvature[k] / simd.dot(n, &self.changes[k, 0], &self.changes[k, 0])
        for i in range(n):
            direction[i] *= scale
        for i in range(oldest, self.pairs):
            k = i % PAIRS
            simd.axpy(n, share[k] - simd.dot(n, &self.changes[k, 0], direction) / curvature[k],
                      &self.steps[k, 0], direction)
        for i in range(n):
            if self.slope[i] == 0 and not self.lower[i] < self.x[i] < self.upper[i]:
                direction[i] = 0
        return simd.dot(n, direction, &self.slope[0])

    cdef int _step(self) except -1 nogil:
        """Returns whether a step along the direction lowered the merit."""
        cdef double level, length = 1, fall = self._aim(), curvature = 0
        cdef int j, k = self.pairs % PAIRS
        while fall < 0 and length > 1e-6:
            for j in range(self.size):
                self.trial[j] = clip(self.x[j] + length * self.direction[j] * self.unit[j],
                                     self.lower[j], self.upper[j])
            level = self._merit(&self.trial[0], &self.trial_slope[0])
            if level < self.level + 1e-4 * length * fall:
                for j in range(self.size):
                    self.steps[k, j] = (self.trial[j] - self.x[j]) / self.unit[j]
                    self.changes[k, j] = self.trial_slope[j] - self.slope[j]
                    curvature += self.steps[k, j] * self.changes[k, j]
                self.pairs = self.pairs + 1 if curvature > 1e-30 else 0
                memcpy(&self.x[0], &self.trial[0], self.size * sizeof(double))
                memcpy(&self.slope[0], &self.trial_slope[0], self.size * sizeof(double))
                self.level = level
                return True
            length *= 0.3
        return False

    cdef int _stage(self, double flat) except -1 nogil:
        """Minimise with the present multipliers, until the slope has fallen to `flat`."""
        self.tape.clock.tick()
        self.pairs, self.level = 0, self._merit(&self.x[0], &self.slope[0])
        for _ in range(30 + 3 * self.size if self.level < INFINITY else 0):
            if simd.dot(self.size, &self.slope[0], &self.slope[0]) <= flat * flat:
                break
            if not self._step():
                if self.pairs == 0:
                    break
                self.pairs = 0
        return 0

    def descend(self, start, double hopeless):
        """(x, the value that a real descent from there should reach, whether that is settled).

        A descent that is clearly heading for a value above `hopeless` is settled early.
        """
        cdef bint is_settled = False
        cdef double value = INFINITY, doubt
        cdef int stage
        np.asarray(self.x)[:] = np.clip(start, self.lower, self.upper)
        self.multiplier[:], self.penalty = 0, FIRST_PENALTY
        with nogil:
            for stage in range(STAGES):
                self._stage(max(3e-2 / 4.0 ** stage, FLAT))
                value = self._merit(&self.x[0], &self.slope[0])
                doubt = sqrt(simd.dot(self.size, &self.slope[0], &self.slope[0]))
                if stage and doubt < 1e-2 and value - doubt > hopeless * self.weight[0]:
                    is_settled = True
                    break
                is_settled = doubt <= 10 * FLAT and self.violation <= NEARLY_MET
                if is_settled or value == INFINITY:
                    break
                self.multiplier[:] = self.pull
                self.penalty *= PENALTY_GROWTH if stage < 3 else 1
        return np.array(self.x), value / self.weight[0], is_settled and value < INFINITY
