"""The dense dual simplex method, with primal steps to follow a change of cost.

A vertex is held by one row per variable, so a pivot costs the square of the number of variables,
and one sparse scan of the rows. No result depends on its accuracy: bounds and emptiness are
proven from the multipliers.
"""

import numpy as np

cimport cython
from libc.limits cimport INT_MAX
from libc.math cimport INFINITY, fabs
from libc.string cimport memset

from cutspheres._core.arithmetic cimport clip, is_finite, simd
from cutspheres._core.tape cimport now

# Pivots are measured against the scales of their two rows.
cdef double SMALL_PIVOT = 1e-7
cdef double NO_PIVOT = 1e-14
# A wider range is more often a loose bound than a sign of large values.
cdef double LOOSE = 1e4
# A ray is not followed beyond this.
cdef double FAR = 1e13
# With fewer columns, measuring steepness costs more than the pivots that it saves.
cdef int MOST_FOR_PLAIN_PRICING = 200


cdef inline bint _is_late(Simplex simplex, int iteration) noexcept nogil:
    return iteration % 16 == 15 and simplex.clock is not None and now() >= simplex.clock.deadline


@cython.final
cdef class Simplex:
    def __init__(self, int columns, int capacity, int entries, bint by_highs=False,
                 bint is_for_integers=False):
        self.rows = Rows(columns, capacity, entries)
        self.basis = Basis(self.rows, not by_highs)
        self.kept = Basis(self.rows, is_for_integers and not by_highs)
        self.highs = Highs(self.rows, self.basis) if by_highs else None
        self.certificate = Certificate(self.rows)
        self.size, self.unit = columns, np.ones(columns)
        self.cost, self.x, self.direction, self.kept_x = np.zeros((4, columns))
        self.y, self.residual = np.zeros((2, self.basis.stride))
        self.scale, self.rates, self.levels, self.steepness = np.zeros((4, self.rows.capacity))
        self.is_for_integers = is_for_integers
        self.candidates = np.zeros(self.rows.capacity, dtype=np.int32)

    cdef int add_row(self, int count, const int* index, const double* weight, double lower,
                     double upper) noexcept nogil:
        cdef int row = self.rows.append(count, index, weight, lower, upper)
        if row >= 0:
            self.basis.slot[row], self.steepness[row] = -1, 0
            if self.highs is not None:
                self.highs.place[row] = -1
        return row

    cdef void drop_slack_rows(self, int first, const unsigned char* keep) noexcept nogil:
        cdef int row, slot, target = first
        self._scale_new_rows()
        for row in range(first, self.rows.count):
            slot = self.basis.slot[row]
            if slot >= 0 or (keep != NULL and keep[row]):
                if target < row:
                    self.rows.move(row, target)
                    self.scale[target], self.basis.slot[target] = self.scale[row], slot
                    self.steepness[target] = self.steepness[row]
                    if slot >= 0:
                        self.basis.active[slot] = target
                    if self.highs is not None:
                        self.highs.place[target] = self.highs.place[row]
                target += 1
        self.rows.count = self.scaled = target

    cdef void restart(self, int first) noexcept nogil:
        self.rows.count, self.scaled = first, 0
        self.basis.reset()
        memset(&self.x[0], 0, self.size * sizeof(double))
        if self.highs is not None:
            self.highs.forget(first)

    cdef void rescale(self) noexcept nogil:
        self.scaled = 0

    cdef void reload(self, int first) noexcept nogil:
        cdef int k
        if self.highs is None:
            self._refactor()
            return
        self.highs.forget(first)
        self.basis.slot[:self.rows.count] = -1
        for k in range(self.size):
            self.basis.slot[self.basis.active[k]] = k

    cdef void _refactor(self) noexcept nogil:
        self._scale_new_rows()
        self.basis.rebuild(&self.scale[0])
        self.work += self.size * self.size * (1 + self.size / 16.0)

    cdef void _scale_new_rows(self) noexcept nogil:
        cdef double lower, upper, size
        cdef int row
        for row in range(self.scaled, self.size):
            lower, upper = self.rows.lower[row], self.rows.upper[row]
            size = fabs(clip(0, lower, upper))
            if upper - lower < 1e290:
                self.scale[row] = max(upper - lower, 1e-9 * size, 1e-100)
            else:
                self.scale[row] = 100 * (self.unit[row] + size)
        for row in range(max(self.scaled, self.size), self.rows.count):
            self.scale[row] = max(activity_size(self.rows, row, &self.scale[0]), 1e-200)
        self.scaled = self.rows.count

    cdef void _price(self) noexcept nogil:
        cdef int j
        memset(&self.y[0], 0, self.basis.stride * sizeof(double))
        for j in range(self.size):
            if self.cost[j] != 0:
                simd.axpy(self.size, self.cost[j], &self.basis.inverse[j, 0], &self.y[0])
        self._set_tolerance()

    cdef void _set_tolerance(self) noexcept nogil:
        cdef double size = 0
        cdef int j
        for j in range(self.size):
            if self.cost[j] != 0:
                size += fabs(self.cost[j]) * min(self.scale[j], LOOSE * (1 + fabs(self.x[j])))
        self.dual_tolerance = max(self.precision, 1e-14 * size) if self.precision > 0 else (
            max(1e-11 * size, 1e-100))

    cdef void _choose_sides(self, bint keep_sides) noexcept nogil:
        """Make the multipliers dual feasible. Where no side does that, shift the cost."""
        cdef double side
        cdef int k, row
        for k in range(self.size):
            row, side = self.basis.active[k], self.basis.side[k]
            if not keep_sides and fabs(self.y[k]) * self.scale[row] > self.dual_tolerance:
                side = 1 if self.y[k] > 0 else -1
            elif side == 0:
                side = 1 if fabs(self.rows.lower[row]) <= fabs(self.rows.upper[row]) else -1
            if not is_finite(self.rows.lower[row] if side > 0 else self.rows.upper[row]):
                side = -side
                if not is_finite(self.rows.lower[row] if side > 0 else self.rows.upper[row]):
                    side = 0
            self.basis.side[k] = side
            if side * self.y[k] <= 0 and self.rows.lower[row] < self.rows.upper[row]:
                self.y[k] = 0

    cdef double _tolerance(self, int row) noexcept nogil:
        cdef double weight, size = 0, floor = 0
        cdef int j, k
        for k in range(self.rows.start[row], self.rows.start[row + 1]):
            j, weight = self.rows.index[k], fabs(self.rows.weight[k])
            size += weight * fabs(self.x[j])
            floor += weight * min(self.scale[j], LOOSE)
        return 1e-14 * (size + floor) + 1e-10 * min(size, self.scale[row])

    cdef bint _settle(self) noexcept nogil:
        """Move x onto the active rows. True if it was there already."""
        cdef bint settled = True
        cdef int k, row
        for k in range(self.size):
            row = self.basis.active[k]
            self.residual[k] = 0
            if self.basis.side[k] != 0:
                self.residual[k] = (
                    self.rows.lower[row] if self.basis.side[k] > 0 else self.rows.upper[row]
                ) - activity(self.rows, row, &self.x[0])
                if settled and self.residual[k] != 0:
                    settled = fabs(self.residual[k]) <= self._tolerance(row)
        if settled:
            return True
        simd.matvec(self.size, self.basis.stride, self.basis.stride, &self.basis.inverse[0, 0],
                    &self.residual[0], &self.x[0])
        self.work += self.size * self.size
        return False

    cdef double _objective(self) noexcept nogil:
        return simd.dot(self.size, &self.cost[0], &self.x[0])

    cdef double _certify(self, double negligible) noexcept nogil:
        cdef int k, row
        self.certificate.clear()
        for k in range(self.size):
            row = self.basis.active[k]
            if fabs(self.y[k]) * self.scale[row] > 1e-3 * self.dual_tolerance:
                self.certificate.add(row, self.y[k])
        return self.certificate.bound(&self.cost[0], negligible)

    cdef double _prove(self) noexcept nogil:
        cdef double refined, plain = self._certify(INFINITY), negligible = 1e2 * self.dual_tolerance
        if plain == -INFINITY or self.certificate.largest_loss <= negligible:
            return plain
        refined = self._certify(negligible)
        return refined if refined >= plain else self._certify(INFINITY)

    cdef bint _prove_empty(self, int row, double sense) noexcept nogil:
        cdef int k
        self.certificate.clear()
        self.certificate.add(row, sense)
        for k in range(self.size):
            if fabs(self.basis.alpha[k]) * self.scale[self.basis.active[k]] > (
                NO_PIVOT * self.scale[row]
            ):
                self.certificate.add(self.basis.active[k], -sense * self.basis.alpha[k])
        return self.certificate.bound(NULL, INFINITY) > 0

    cdef int _most_violated(self, double* violation, double* sense) noexcept nogil:
        cdef const double* x = &self.x[0]
        cdef const double* lower = &self.rows.lower[0]
        cdef const double* upper = &self.rows.upper[0]
        cdef const double* weight = &self.rows.weight[0]
        cdef const int* index = &self.rows.index[0]
        cdef const int* start = &self.rows.start[0]
        cdef const int* slot = &self.basis.slot[0]
        cdef double level, excess, worst = 0
        cdef int row, best = -1
        for row in range(self.rows.count):
            if slot[row] >= 0:
                continue
            level = gathered_dot(start[row + 1] - start[row], weight + start[row],
                                 index + start[row], x)
            excess = max(lower[row] - level, level - upper[row])
            if excess > worst * self.scale[row] and excess > self._tolerance(row):
                worst, best = excess / self.scale[row], row
                violation[0], sense[0] = excess, 1 if level < lower[row] else -1
        self.work += 2 * start[self.rows.count]
        return best

    cdef int _dual_ratio(self, int row, double sense) noexcept nogil:
        """The slot to free: Harris's test, which prefers a large pivot among near ties."""
        cdef double rate, scale, limit = INFINITY, largest = 0
        cdef double least = NO_PIVOT * self.scale[row]
        cdef int i, k, held, count = 0, best = -1
        for k in range(self.size):
            rate = sense * self.basis.alpha[k]
            rate = self.basis.side[k] * rate if self.basis.side[k] != 0 else fabs(rate)
            held = self.basis.active[k]
            scale = self.scale[held]
            if rate * scale > least and self.rows.lower[held] < self.rows.upper[held]:
                self.candidates[count], self.rates[count] = k, rate
                self.levels[count] = max(self.basis.side[k] * self.y[k], 0.0)
                limit = min(limit, (self.levels[count] * scale + self.dual_tolerance)
                            / (rate * scale))
                count += 1
        for i in range(count):
            k = self.candidates[i]
            rate = self.rates[i] * self.scale[self.basis.active[k]]
            if rate > largest and self.levels[i] <= limit * self.rates[i] * (1 + 1e-15):
                best, largest = k, rate
        return best

    cdef void _step(self, int k, double length) noexcept nogil:
        cdef int j
        for j in range(self.size):
            self.x[j] += length * self.basis.inverse[j, k]

    cdef void _exchange(self, int k, int row, double side, double multiplier) noexcept nogil:
        if multiplier != 0:
            simd.axpy(self.size, -multiplier, &self.basis.alpha[0], &self.y[0])
        self.y[k] = multiplier
        self.basis.exchange(k, row, side)
        self.pivots += 1
        self.work += self.size * (8 + self.size / 4.0)

    cdef void _perturb(self) noexcept nogil:
        """Break ties between multipliers, against cycling."""
        cdef int k
        for k in range(self.size):
            self.seed = self.seed * 1664525u + 1013904223u
            self.y[k] += (self.basis.side[k] * self.dual_tolerance * (100 + (self.seed >> 24))
                          / self.scale[self.basis.active[k]])

    cdef Outcome _dual(self, double cutoff, int most) noexcept nogil:
        cdef double violation = 0, sense = 0, pivot, width, multiplier
        cdef int k, row, held, iteration, patience = 2 * self.size + 20
        for iteration in range(1, min(10 * patience + self.rows.count, most)):
            if cutoff < INFINITY and self._objective() > cutoff:
                self.bound = self._prove()
                if self.bound >= cutoff:
                    return CUT_OFF
                cutoff = INFINITY
            if self.is_for_integers and self.size > MOST_FOR_PLAIN_PRICING:
                row = steepest_row(self, &violation, &sense)
            else:
                row = self._most_violated(&violation, &sense)
            if row < 0:
                return SOLVED
            if _is_late(self, iteration):
                break
            if iteration % patience == 0:
                self._perturb()
            self.basis.express(row)
            while True:
                k = self._dual_ratio(row, sense)
                if k < 0:
                    return EMPTY if self._prove_empty(row, sense) else STALLED
                held, pivot = self.basis.active[k], self.basis.alpha[k]
                width = self.rows.upper[held] - self.rows.lower[held]
                if not fabs(pivot) * width < violation * (1 - 1e-9):
                    break
                # The row would overshoot its other side: hold it there, and look further.
                violation -= fabs(pivot) * width
                self._step(k, self.basis.side[k] * width)
                self.basis.side[k] = -self.basis.side[k]
            if fabs(pivot) * self.scale[held] < SMALL_PIVOT * self.scale[row]:
                if self._prove_empty(row, sense):
                    return EMPTY
                self.basis.age += self.size
            multiplier = self.y[k] / pivot
            self._step(k, sense * violation / pivot)
            self._exchange(k, row, sense, multiplier if sense * multiplier > 0 else 0)
        return STALLED

    cdef int _primal_ratio(self, int k, double* length, double* side) noexcept nogil:
        """The row that stops a move along `direction`, or -1: Harris's test again."""
        cdef double rate, room, limit = INFINITY, largest = 0
        cdef double least = 1e-11 / self.scale[self.basis.active[k]]
        cdef int i, row, first, entries, count = 0, best = -1
        for row in range(self.rows.count):
            if self.basis.slot[row] >= 0 and self.basis.slot[row] != k:
                continue
            first = self.rows.start[row]
            entries = self.rows.start[row + 1] - first
            rate = gathered_dot(entries, &self.rows.weight[0] + first, &self.rows.index[0] + first,
                                &self.direction[0])
            if fabs(rate) <= least * self.scale[row]:
                continue
            room = self.rows.upper[row] if rate > 0 else self.rows.lower[row]
            if is_finite(room):
                room -= gathered_dot(entries, &self.rows.weight[0] + first,
                                     &self.rows.index[0] + first, &self.x[0])
                room = max(room / rate, 0.0)
                if room <= limit:
                    limit = min(limit, room + self._tolerance(row) / (2 * fabs(rate)))
                    self.candidates[count], self.rates[count], self.levels[count] = row, rate, room
                    count += 1
        for i in range(count):
            row = self.candidates[i]
            if self.levels[i] <= limit and fabs(self.rates[i]) / self.scale[row] > largest:
                best, largest = row, fabs(self.rates[i]) / self.scale[row]
                length[0], side[0] = self.levels[i], -1 if self.rates[i] > 0 else 1
        self.work += 4 * self.rows.start[self.rows.count]
        return best

    cdef Outcome _primal(self) noexcept nogil:
        cdef double gain, worst, sense, length = 0, side = 0
        cdef int i, k, row, iteration
        for iteration in range(10 * self.size + 100):
            if _is_late(self, iteration):
                break
            k, worst = -1, self.dual_tolerance
            for i in range(self.size):
                row = self.basis.active[i]
                if self.basis.side[i] * self.y[i] <= 0 and (
                    self.rows.lower[row] < self.rows.upper[row]
                ):
                    gain = fabs(self.y[i]) * self.scale[row]
                    if gain > worst:
                        k, worst = i, gain
            if k < 0:
                return SOLVED
            sense = -1 if self.y[k] > 0 else 1
            for i in range(self.size):
                self.direction[i] = sense * self.basis.inverse[i, k]
            row = self._primal_ratio(k, &length, &side)
            if row < 0:
                # Go far enough for the caller's next cut to matter: a few times the size of x.
                gain = worst = 0
                for i in range(self.size):
                    if self.direction[i] != 0:
                        gain = max(gain, fabs(self.direction[i]))
                        worst = max(worst, fabs(self.x[i]))
                if worst < FAR:
                    self._step(k, sense * 4 * (1 + worst) / gain)
                self.basis.side[k] = 0
                return UNBOUNDED
            self._step(k, sense * length)
            if row == self.basis.active[k]:
                self.basis.side[k] = side
            else:
                self.basis.express(row)
                if self.basis.alpha[k] == 0:
                    return STALLED
                self._exchange(k, row, side, self.y[k] / self.basis.alpha[k])
        return STALLED

    cdef Outcome _optimise(self, double cutoff, bint keep_sides) noexcept nogil:
        cdef Outcome outcome = STALLED
        cdef double objective
        cdef int attempt
        self._scale_new_rows()
        # A second attempt has a fresh inverse, and a third starts from the bounds.
        for attempt in range(3):
            if attempt == 2 or not is_finite(self._objective()):
                self.basis.reset()
                memset(&self.x[0], 0, self.size * sizeof(double))
            elif attempt == 1 or self.basis.age > 100 + 4 * self.size:
                self._refactor()
            self._price()
            self._choose_sides(keep_sides)
            self._settle()
            outcome = self._dual(cutoff, INT_MAX)
            if outcome == SOLVED and not self._settle():
                outcome = self._dual(cutoff, INT_MAX)
            if outcome == CUT_OFF:
                return outcome
            if outcome == EMPTY:
                self.bound = INFINITY
                return outcome
            self._price()
            if outcome == SOLVED:
                outcome = self._primal()
            if outcome == UNBOUNDED:
                self.bound = -INFINITY
                return outcome
            self.bound = self._prove()
            if self.bound >= cutoff:
                return CUT_OFF
            objective = self._objective()
            if outcome == SOLVED and is_finite(objective) and (
                attempt > 0 or self.basis.age == 0
                or objective - self.bound <= 1e3 * self.dual_tolerance + 1e-9 * fabs(objective)
            ):
                return outcome
        return STALLED

    cdef Outcome _delegate(self, double cutoff) except FAILED with gil:
        cdef int k, row
        self._scale_new_rows()
        cdef Outcome outcome = self.highs.solve(self.cost, self.scale, self.x, self.clock)
        self.work, self.pivots, self.bound = self.highs.work, self.highs.pivots, -INFINITY
        if outcome == EMPTY:
            self.certificate.clear()
            for row in range(self.size, self.rows.count):
                if self.certificate.count <= self.size:
                    self.certificate.add(row, self.highs.multiplier[row])
            if not self.certificate.bound(NULL, INFINITY) > 0:
                return STALLED
            self.bound = INFINITY
        elif outcome != UNBOUNDED:
            for k in range(self.size):
                self.y[k] = self.highs.multiplier[self.basis.active[k]]
            self._set_tolerance()
            self.bound = self._prove()
            if self.bound >= cutoff:
                return CUT_OFF
        return outcome

    cdef Outcome solve(self, double cutoff) except FAILED nogil:
        return self._optimise(cutoff, False) if self.highs is None else self._delegate(cutoff)

    cdef Outcome resolve(self) except FAILED nogil:
        return self._optimise(INFINITY, True) if self.highs is None else self._delegate(INFINITY)

    cdef double glance(self, double cutoff, int pivots) noexcept nogil:
        self._scale_new_rows()
        self._price()
        self._choose_sides(False)
        self._settle()
        cdef Outcome outcome = self._dual(cutoff, pivots)
        cdef double objective = self._objective()
        if outcome == EMPTY or outcome == CUT_OFF:
            return INFINITY
        return min(objective, 1e300) if objective == objective else -INFINITY

    cdef void keep(self) noexcept nogil:
        self.kept.copy(self.basis)
        self.kept_x[:] = self.x

    cdef void take_back(self) noexcept nogil:
        self.basis.copy(self.kept)
        self.x[:] = self.kept_x
        self.work += self.size * self.size / 2


def linprog(cost, matrix, row_lower, row_upper, lower, upper, bint by_highs=False):
    """Minimise cost @ x from scratch. Returns the outcome's name, x and a proven bound."""
    cdef const double[:, ::1] dense = np.ascontiguousarray(matrix, dtype=np.float64)
    cdef int i, columns = len(cost)
    if dense.shape[1] != columns:
        raise ValueError("matrix needs one column per entry of cost")
    cdef int[::1] index = np.arange(columns, dtype=np.int32)
    cdef Simplex simplex = Simplex(columns, dense.shape[0], dense.shape[0] * columns, by_highs)
    for i in range(columns):
        simplex.cost[i], simplex.rows.lower[i], simplex.rows.upper[i] = cost[i], lower[i], upper[i]
    for i in range(dense.shape[0]):
        simplex.add_row(columns, &index[0], &dense[i, 0], row_lower[i], row_upper[i])
    outcome = simplex.solve(INFINITY)
    names = {SOLVED: "solved", EMPTY: "empty", UNBOUNDED: "unbounded", STALLED: "stalled"}
    return names[outcome], np.array(simplex.x), simplex.bound
