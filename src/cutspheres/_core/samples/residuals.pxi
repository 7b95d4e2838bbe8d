"""Bounds the sum of squares of one set of samples on a box."""

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs, sqrt

from cutspheres._core.arithmetic cimport (
    Interval, absolute, add, clip, is_finite, magnitude, multiply, nothing, simd, span,
)

cdef int MOST_STEPS = 30
# The most terms that the search for weights treats as unknowns: of the anchored residuals, and of
# the other columns.
cdef int MOST_UNKNOWN_TERMS = 36, MOST_RAY_TERMS = 30
# A range this many times what the data call for is as good as none.
cdef double LOOSE = 1e3
# The part of an output's linear terms that counts towards splitting its parameters.
cdef double LINEAR_BLAME = 0.1
# A relaxation that gets below this share of the ceiling is not solved further. One that stays
# above that, but below the ceiling, is solved to the second share of what its errors take away.
cdef double HOPELESS = 0.1, ROUGH = 0.7


@cython.final
cdef class Residuals:
    """A box has the steps' parameters first, and then the linear ones."""

    cdef Models models
    cdef object layout
    cdef bint has_room
    cdef Table table
    cdef Projection projection
    cdef Hinge hinge
    cdef int size, columns, unknown_terms
    # Whether a column has a parameter in common with another output.
    cdef const unsigned char[::1] is_coupled
    cdef const double* lower
    cdef const double* upper
    cdef double ceiling
    # The residuals at the anchors: their lowest terms, and their errors.
    cdef double[:, ::1] anchored
    cdef double[::1] anchored_error, spare, steps
    cdef unsigned char[::1] is_dropped
    # Per column: the size of its parameter that would match the offset, and its two rays or -1.
    cdef double[::1] natural
    cdef int[:, ::1] rays
    # Per column: how many of its terms its rays have, and its errors with the other terms added.
    cdef int[::1] ray_terms
    cdef double[:, ::1] ray_error

    # Left by `enclose`: the least value of the relaxation that was reached, and the length of its
    # errors; where that was; and per output, the size of its factor there.
    cdef double relaxed, error_length
    cdef double[::1] best, scale
    cdef bint is_projected

    def __init__(self, Models models, layout):
        self.models, self.layout, self.is_coupled = models, layout, layout.is_coupled
        self.size, self.columns = layout.size, len(layout.first) - 2
        ends = np.flatnonzero(np.diff(layout.joint_degree, append=-1)) + 1
        self.unknown_terms = max(ends[ends <= MOST_UNKNOWN_TERMS].max(), self.size + 1)

    cdef double room_needed(self) except -1:
        """About how many bytes `make_room` takes."""
        rows = len(self.layout.degree) + (self.columns + 1) * (self.size + 6) + self.unknown_terms
        count = self.models.samples + self.models.is_binned * pieces(self.models.samples, POOLED)
        return 8.0 * (rows + 18) * count

    cdef int make_room(self) except -1:
        """For the first `enclose`."""
        self.table = self.models.make_table(self.layout)
        self.projection = Projection(self.layout, self.table)
        self.hinge = Hinge(self.unknown_terms + 2 * self.table.rows, self.table.count)
        self.anchored = np.zeros((self.unknown_terms, self.table.count))
        self.anchored_error, self.spare = np.zeros((2, self.table.count))
        self.steps = np.zeros(self.size)
        self.is_dropped = np.zeros(self.table.count, np.uint8)
        self.natural, self.scale = np.ones((2, self.columns + 1))
        self.rays = np.zeros((self.columns + 1, 2), np.int32)
        self.ray_terms = np.zeros(self.columns + 1, np.int32)
        self.ray_error = np.zeros((self.columns + 1, self.table.count))
        self.best = np.ones(self.size + self.columns + 1)
        self.has_room = True
        return 0

    cdef double work(self) noexcept nogil:
        return self.models.work() + (self.projection.work + self.hinge.work if self.has_room else 0)

    cdef inline Interval linear_range(self, int j) noexcept nogil:
        return span(self.lower[self.size + j], self.upper[self.size + j])

    cdef inline bint is_constant(self, int j) noexcept nogil:
        return self.table.first[j + 1] == self.table.first[j] + 1

    cdef Interval _by_ranges(self) noexcept nogil:
        """Sample by sample. Those without a finite polynomial are then dropped."""
        cdef Interval total = span(0, 0), ends
        cdef int i, j
        for i in range(self.table.count):
            ends = span(self.table.lower[self.columns, i], self.table.upper[self.columns, i])
            self.is_dropped[i] = not self.table.error[self.columns, i] < 1e100
            for j in range(self.columns):
                ends = add(ends, multiply(self.linear_range(j),
                                          span(self.table.lower[j, i], self.table.upper[j, i])))
                self.is_dropped[i] |= not self.table.error[j, i] < 1e100
            ends = absolute(ends)
            total.lower += min(ends.lower, 1e140) ** 2
            total.upper += ends.upper ** 2
            if self.is_dropped[i]:
                self.table.drop(i)
        self.projection.work += 12.0 * self.table.count * (self.columns + 1)
        return span(max(total.lower * (1 - self.table.rounding) - DUST, 0.0),
                    total.upper * (1 + self.table.rounding) + DUST)

    cdef double _length_of(self, int j) noexcept nogil:
        cdef const double* middle = self.projection.middle_of(j)
        return sqrt(simd.dot(self.table.count, middle, middle))

    cdef void _start(self) noexcept nogil:
        cdef double length = max(self._length_of(self.columns), 1e-100)
        cdef Interval ends
        cdef int j
        for j in range(self.size):
            self.best[j] = self.lower[j] / 2 + self.upper[j] / 2
        for j in range(self.columns):
            ends = self.linear_range(j)
            self.natural[j] = clip(length / max(self._length_of(j), 1e-100), 1e-100, 1e100)
            self.scale[j] = clip(self.natural[j], absolute(ends).lower, magnitude(ends))
            self.best[self.size + j] = clip(0, ends.lower, ends.upper)
        self.relaxed, self.error_length, self.is_projected = 0, 0, False

    cdef bint _is_loose(self, int j) noexcept nogil:
        cdef Interval ends = self.linear_range(j)
        return min(-ends.lower, ends.upper) > LOOSE * self.natural[j]

    cdef bint _prepare(self, bint eliminates_all) noexcept nogil:
        """Choose what to eliminate. A parameter that would leave its range stays at that end."""
        cdef double excess, worst
        cdef Interval ends
        cdef int j, leaving
        for j in range(self.columns):
            ends = self.linear_range(j)
            self.projection.anchor[j] = ends.lower if ends.lower == ends.upper else 0
            self.projection.is_eliminated[j] = ends.lower < ends.upper and (
                eliminates_all or (self.is_constant(j) and self._is_loose(j)))
        while self.projection.eliminate():
            worst, leaving = 0, -1
            for j in range(self.columns if eliminates_all else 0):
                ends = self.linear_range(j)
                excess = max(ends.lower - self.projection.anchor[j],
                             self.projection.anchor[j] - ends.upper) / self.natural[j]
                if self.projection.is_eliminated[j] and excess > worst:
                    worst, leaving = excess, j
            if leaving < 0:
                return self.projection.is_steady()
            ends = self.linear_range(leaving)
            self.projection.is_eliminated[leaving] = False
            self.projection.anchor[leaving] = clip(self.projection.anchor[leaving], ends.lower,
                                                   ends.upper)
        return False

    cdef void _add_anchored(self, int j, int step, double factor) noexcept nogil:
        """Add output j times a factor, and times a step unless that is -1."""
        cdef int row, place, n = self.table.count
        for row in range(self.table.first[j], self.table.first[j + 1] if factor != 0 else 0):
            place = self.projection.place[row] if step < 0 else self.projection.raised[row, step]
            if place < self.unknown_terms:
                simd.axpy(n, factor, &self.table.terms[row, 0], &self.anchored[place, 0])
        if factor != 0:
            simd.axpy(n, fabs(factor), &self.table.error[j, 0], &self.anchored_error[0])

    cdef int _add_ray(self, int j, double sign, double least, double most) noexcept nogil:
        """Column j times a number of this sign, with each term as an unknown of its own."""
        if not max(least, 0.0) < most:
            return -1
        least = max(least, 0.0)
        cdef double start = least + min((most - least) / 2, self.natural[j] / (1 + self.columns))
        if not least < start < most:
            least, start = 0, most / 2
        cdef int row, first = self.table.first[j]
        cdef int ray = self.hinge.add(&self.table.terms[first, 0], sign, &self.ray_error[j, 0],
                                      least, most, -1, start)
        for row in range(first + 1, first + self.ray_terms[j]):
            self.hinge.add(&self.table.terms[row, 0], sign, NULL, self.table.is_even[row] - 1, 1,
                           ray, self.table.is_even[row] * start / 2)
        return ray

    cdef int _add_two_ways(self, int j, Interval moves) noexcept nogil:
        """A column of either sign can cancel itself, which leaves its other terms at full size."""
        cdef int row, first = self.table.first[j]
        cdef double size = magnitude(moves)
        cdef int ray = self.hinge.add(&self.table.terms[first, 0], 1, NULL, moves.lower,
                                      moves.upper, -1, 0)
        for row in range(first + 1, first + self.ray_terms[j]):
            self.hinge.add(&self.table.terms[row, 0], 1, NULL, -size, size, -1, 0)
        simd.axpy(self.table.count, size, &self.ray_error[j, 0], &self.anchored_error[0])
        return ray

    cdef Interval _moves(self, int j) noexcept nogil:
        """How far a linear parameter that is not eliminated can move from its anchor."""
        cdef double anchor = self.projection.anchor[j]
        if self.projection.is_eliminated[j]:
            return span(0, 0)
        return span(self.lower[self.size + j] - anchor, self.upper[self.size + j] - anchor)

    cdef void _limit_rays(self) noexcept nogil:
        """Keep the rays' terms up to a degree that can be afforded. The rest count as error."""
        cdef int j, row, degree = 0, count = 0
        while count <= MOST_RAY_TERMS and degree <= DEGREE:
            degree, count = degree + 1, 0
            for j in range(self.columns):
                for row in range(self.table.first[j], self.table.first[j + 1]):
                    if self.table.degree[row] <= degree + 1:
                        count += magnitude(self._moves(j)) > 0
        for j in range(self.columns):
            self.ray_terms[j] = 0
            self.ray_error[j, :] = self.table.error[j, :]
            for row in range(self.table.first[j], self.table.first[j + 1]):
                if self.table.degree[row] <= degree:
                    self.ray_terms[j] += 1
                else:
                    simd.abs_axpy(self.table.count, 1, &self.table.terms[row, 0],
                                  &self.ray_error[j, 0])

    cdef void _pose(self) noexcept nogil:
        cdef int j, k, n = self.table.count
        cdef Interval moves
        self.anchored[:, :] = 0
        self.anchored_error[:] = 0
        for j in range(self.columns + 1):
            self._add_anchored(j, -1, self.projection.anchor[j])
            for k in range(self.size if self.projection.is_eliminated[j] else 0):
                self._add_anchored(j, k, self.projection.shear[j, k])
        self.hinge.reset(n, &self.anchored[0, 0], &self.anchored_error[0])
        for k in range(self.projection.eliminated):
            self.hinge.add(&self.projection.middles[k, 0], 1, NULL, -INFINITY, INFINITY, -1, 0)
        for k in range(1, self.unknown_terms):
            if simd.dot(n, &self.anchored[k, 0], &self.anchored[k, 0]) > 0:
                self.hinge.add(&self.anchored[k, 0], 1, NULL, self.projection.is_even[k] - 1, 1, -1,
                               self.projection.is_even[k] / 2.0)
        self._limit_rays()
        for j in range(self.columns):
            moves = self._moves(j)
            if -INFINITY < moves.lower < 0 < moves.upper < INFINITY:
                self.rays[j, 0], self.rays[j, 1] = self._add_two_ways(j, moves), -1
                continue
            self.rays[j, 0] = self._add_ray(j, 1, moves.lower, moves.upper)
            self.rays[j, 1] = self._add_ray(j, -1, -moves.upper, -moves.lower)
        self.hinge.work += n * (self.table.rows * self.size * 0.3 + 20)

    cdef double _certify(self) noexcept nogil:
        return self.projection.bound(&self.hinge.weight[0], self.lower + self.size,
                                     self.upper + self.size)

    cdef double _solve(self) except -1 nogil:
        """Go on until the bound reaches the ceiling, or it is clear that it cannot."""
        cdef double value, promise, found, enough, bound = 0
        cdef bint is_certified = False
        self._pose()
        self.hinge.begin()
        for _ in range(MOST_STEPS):
            if self.hinge.value < HOPELESS * min(self.ceiling, 100 * self.hinge.absorbed):
                break
            if not self.hinge.advance():
                break
            self.models.clock.tick()
            value, promise, is_certified = self.hinge.value, self.hinge.promise, False
            if promise >= self.ceiling:
                found, is_certified = self._certify(), True
                bound = max(bound, found)
                if bound >= self.ceiling or value - (promise - found) < self.ceiling:
                    break
            # Below the ceiling, it is no use to solve more exactly than the errors allow.
            enough = ROUGH * min(value, sqrt(value * self.hinge.absorbed)) * (value < self.ceiling)
            if value - promise < enough + 1e-9 * value:
                break
        if self.hinge.promise > 0 and not is_certified:
            bound = max(bound, self._certify())
        self._read_solution()
        return bound

    cdef void _read_solution(self) noexcept nogil:
        cdef const Unknown* unknown
        cdef double x, size
        cdef int i, j, k, side
        if not self.hinge.value < INFINITY:
            return
        self.relaxed, self.error_length = self.hinge.value, sqrt(self.hinge.absorbed)
        # A step is read off the linear term that has it: the anchored one, or else a column's.
        self.steps[:] = 0
        for j in range(self.columns):
            x = self.projection.anchor[j]
            size = fabs(x)
            for side in range(2):
                if self.rays[j, side] >= 0:
                    unknown = &self.hinge.unknowns[self.rays[j, side]]
                    x += unknown.sign * unknown.x
                    if unknown.limit[0] < 0:
                        size += max(-unknown.limit[0], unknown.limit[1])
                        continue
                    size += unknown.x
                    for i in range(1, self.ray_terms[j]):
                        k = self.projection.place[self.table.first[j] + i]
                        if k <= self.size:
                            self.steps[k - 1] = unknown[i].x / unknown.x
            self.best[self.size + j], self.scale[j] = x, size
        for i in range(self.projection.eliminated, self.hinge.size):
            for k in range(self.size):
                if self.hinge.unknowns[i].column == &self.anchored[1 + k, 0]:
                    self.steps[k] = self.hinge.unknowns[i].x
        for k in range(self.projection.eliminated):
            j = self.projection.chosen[k]
            for i in range(k, self.projection.eliminated):
                self.best[self.size + j] += self.projection.basis[i, k] * self.hinge.unknowns[i].x
            for i in range(self.size):
                self.best[self.size + j] += self.projection.shear[j, i] * self.steps[i]
                self.scale[j] += fabs(self.projection.shear[j, i])
        for k in range(self.size):
            self.best[k] = self.lower[k] / 2 + self.upper[k] / 2 + self.steps[k] * (
                self.upper[k] / 2 - self.lower[k] / 2)
        for k in range(self.size + self.columns):
            self.best[k] = clip(self.best[k], self.lower[k], self.upper[k])

    cdef int enclose(self, const double* lower, const double* upper, double ceiling,
                     Interval* result) except -1 nogil:
        """The box must stay as it is until the next call."""
        cdef bint wants_projection = False, has_rays = True
        cdef Interval ends
        cdef int j
        self.lower, self.upper, self.ceiling = lower, upper, ceiling
        if not self.models.fill_table(lower, upper):
            result[0] = nothing()
            return 0
        result[0] = self._by_ranges()
        self._start()
        if result.lower >= ceiling:
            return 0
        for j in range(self.columns):
            ends = self.linear_range(j)
            if self.is_constant(j):
                continue
            if self.is_coupled[j] or ends.lower < 0 < ends.upper:
                wants_projection = True
            if ends.lower == -INFINITY and ends.upper == INFINITY:
                has_rays = False
        if wants_projection and self._prepare(True):
            self.is_projected = True
            result.lower = max(result.lower, self._solve())
        elif has_rays and self._prepare(False):
            result.lower = max(result.lower, self._solve())
            # Rounding alone can spoil the proof for a ray without an end.
            if result.lower == 0 < self.hinge.promise and not wants_projection:
                if self._prepare(True):
                    self.is_projected = True
                    result.lower = self._solve()
        return 0

    cdef bint is_settled(self) noexcept nogil:
        """After `enclose`: whether the box has a point that keeps any bound below the ceiling."""
        return self.relaxed > 0 and self.models.value(
            &self.best[0], &self.best[self.size], True) < self.ceiling

    cdef void blame(self, double* out) noexcept nogil:
        """After `enclose`: each parameter's part in what the bound lacks."""
        cdef double total, size, cap = 0, linear_part = LINEAR_BLAME
        cdef int i, j, k, n = self.table.count
        for i in range(n):
            cap = max(cap, min(fabs(self.projection.middle_of(self.columns)[i]), 1e100))
        cap = 2 * cap if cap > 0 else 1e100
        fill(self.size + self.columns, 0, out)
        for j in range(self.columns + 1):
            linear_part = 1 if self.is_coupled[j] and not self.is_projected else LINEAR_BLAME
            self.table.variation(j, linear_part, &self.spare[0])
            for i in range(n):
                self.spare[i] = min(self.scale[j] * self.spare[i], cap)
                if self.is_dropped[i] and not self.is_constant(j):
                    self.spare[i] = cap if not is_finite(
                        self.table.upper[j, i] - self.table.lower[j, i]) else 0
            for k in range(self.size):
                total = 0
                for i in range(n):
                    total += (self.spare[i] * self.table.share[j, k, i]) ** 2
                out[k] += sqrt(total)
            if j < self.columns and not (self.is_constant(j) or self.is_projected):
                size = sqrt(simd.dot(n, &self.spare[0], &self.spare[0]))
                out[self.size + j] = size * self._share_of_sign(j)
        self.projection.work += n * (self.table.rows * 0.3 + self.size * self.columns)

    cdef double _share_of_sign(self, int j) noexcept nogil:
        """A column that may have either sign can cancel itself, and leave only its errors."""
        cdef Interval ends = self.linear_range(j)
        if self.is_coupled[j] or not ends.lower < 0 < ends.upper:
            return 0
        if ends.lower == -INFINITY and ends.upper == INFINITY:
            return 1e3
        return 2 * (1 - fabs(self.best[self.size + j]) / max(self.scale[j], 1e-290))
