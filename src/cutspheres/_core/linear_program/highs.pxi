"""Hands programs to HiGHS that have too many columns for a dense inverse.

HiGHS keeps its own copy of the rows, and with it a factored basis, so only changes are passed on.
"""

import importlib

import numpy as np

cimport cython
from libc.math cimport INFINITY, fabs

# Each solve starts from the last basis, which presolving would throw away. The weights of the
# default pricing cost a solve with the basis for each new row.
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "solver": "simplex",
    "simplex_dual_edge_weight_strategy": 1,
    "primal_feasibility_tolerance": 1e-9,
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,
}
# In HiGHS's units, a limit beyond this counts as none.
cdef double NO_LIMIT = 1e15
# Pivots times entries, between two looks at the clock.
cdef double SLICE = 1e7


def _powers_of_two(sizes):
    return np.ldexp(1.0, np.frexp(np.clip(sizes, 1e-150, 1e150))[1])


@cython.final
cdef class Highs:
    def __init__(self, Rows rows, Basis basis):
        self.rows, self.basis = rows, basis
        self.api = importlib.import_module("highspy")
        self.model = self.api.Highs()
        for name, value in _OPTIONS.items():
            self.model.setOptionValue(name, value)
        self.model.addVars(rows.columns, np.zeros(rows.columns), np.zeros(rows.columns))
        self.place = np.full(rows.capacity, -1, np.int32)
        self.multiplier = np.zeros(rows.capacity)
        self.unit, self.limits = np.zeros(0), np.zeros((2, rows.columns))

    cdef void forget(self, int first) noexcept nogil:
        self.place[first:] = -1
        self.has_other_basis = True

    cdef int _pass_rows(self, scale) except -1:
        cdef int size = self.rows.columns, count = self.rows.count
        if not len(self.unit):
            self.unit = _powers_of_two(scale[:size])
        place = np.asarray(self.place)[size:count]
        kept = place[place >= 0]
        is_kept = np.append(np.ones(size, bool), np.zeros(len(self.unit) - size, bool))
        is_kept[size + kept] = True
        if len(gone := np.flatnonzero(~is_kept[size:]).astype(np.int32)):
            self.model.deleteRows(len(gone), gone)
            self.unit, self.limits = self.unit[is_kept], self.limits[:, is_kept]
        if added := count - len(self.unit):
            start = np.array(self.rows.start[count - added:count + 1])
            index = np.asarray(self.rows.index)[start[0]:start[added]]
            weight = np.asarray(self.rows.weight)[start[0]:start[added]] * self.unit[index]
            owner, largest = np.repeat(np.arange(added), np.diff(start)), np.zeros(added)
            np.maximum.at(largest, owner, np.abs(weight))
            unit = _powers_of_two(np.where(largest > 0, largest, 1.0))
            limits = np.repeat([[-INFINITY], [INFINITY]], added, 1)
            weight = np.nan_to_num(weight / unit[owner]).clip(-1, 1)
            self.model.addRows(added, *limits, len(index), start[:added] - start[0], index, weight)
            self.unit, self.limits = np.append(self.unit, unit), np.hstack([self.limits, limits])
        place[:] = np.arange(count - size)
        return 0

    cdef int _pass_limits(self, double reach) except -1:
        """A variable without a bound gets one at `reach` from its other bound, or from zero."""
        cdef int size = self.rows.columns, count = self.rows.count
        limits = np.array([self.rows.lower[:count], self.rows.upper[:count]]) / self.unit
        outward = np.array([[-1.0], [1.0]])
        limits = np.where(outward * limits < NO_LIMIT, limits.clip(-NO_LIMIT, NO_LIMIT),
                          outward * INFINITY)
        if reach < INFINITY:
            own = limits[:, :size]
            far = np.clip(0.0, *own) + outward * reach
            own[...] = np.where(np.isinf(own), far, own)
        changed = np.flatnonzero((limits != self.limits).any(axis=0)).astype(np.int32)
        columns, rows = np.split(changed, [np.searchsorted(changed, size)])
        self.model.changeColsBounds(len(columns), columns, *limits[:, columns])
        self.model.changeRowsBounds(len(rows), rows - np.int32(size), *limits[:, rows])
        self.limits = limits
        return 0

    cdef int _pass_basis(self) except -1:
        cdef int k, row, size = self.rows.columns
        status = self.api.HighsBasisStatus
        at_upper, free, at_lower = status.kUpper, status.kZero, status.kLower
        cdef const double[:, :] limits = self.limits
        cdef list statuses = [status.kBasic] * self.rows.count
        for k in range(size):
            row = self.basis.active[k]
            if limits[1, row] < INFINITY and (self.basis.side[k] < 0
                                              or limits[0, row] == -INFINITY):
                statuses[row] = at_upper
            else:
                statuses[row] = at_lower if limits[0, row] > -INFINITY else free
        basis = self.api.HighsBasis()
        basis.col_status, basis.row_status = statuses[:size], statuses[size:]
        basis.alien = False
        self.model.setBasis(basis)
        self.has_other_basis = False
        self.work += 1000.0 * self.rows.count
        return 0

    cdef object _run(self, Clock clock):
        """Pivot in slices, between which the clock can raise."""
        cdef long long pivots, most = self.pivots + 20 * self.rows.count
        cdef double entries = self.rows.start[self.rows.count]
        self.model.setOptionValue("simplex_iteration_limit", 100 + int(SLICE / (1e4 + entries)))
        while True:
            self.model.run()
            pivots = max(self.model.getInfoValue("simplex_iteration_count")[1], 0)
            self.pivots += pivots
            self.work += 3e5 + 150 * entries + pivots * (1e4 + 3 * entries)
            status = self.model.getModelStatus()
            if status != self.api.HighsModelStatus.kIterationLimit or self.pivots > most:
                return status
            if clock is not None:
                clock.tick()

    cdef int _read_basis(self, const double[::1] levels) except -1:
        cdef int row, k = 0, size = self.rows.columns, count = self.rows.count
        cdef const double[:, :] limits = self.limits
        basic = self.model.getBasicVariables()[1] if count > size else np.zeros(0, np.int32)
        is_held = np.ones(count, np.uint8)
        is_held[np.where(basic < 0, size - 1 - basic, basic)] = False
        if np.count_nonzero(is_held) != size:
            is_held = (np.arange(count) < size).astype(np.uint8)
        cdef const unsigned char[::1] held = is_held
        for row in range(count):
            self.basis.slot[row] = k if held[row] else -1
            if held[row]:
                self.basis.active[k] = row
                self.basis.side[k] = 1 if (fabs(levels[row] - limits[0, row])
                                           <= fabs(levels[row] - limits[1, row])) else -1
                k += 1
        return 0

    cdef Outcome solve(self, const double[::1] cost, const double[::1] scale, double[::1] x,
                       Clock clock) except FAILED:
        cdef int size = self.rows.columns, count = self.rows.count
        cdef Outcome outcome = STALLED
        kind, multiplier = self.api.HighsModelStatus, np.asarray(self.multiplier)[:count]
        with np.errstate(all="ignore"):
            self._pass_rows(np.minimum(scale[:size], 1e3 * (1 + np.abs(
                np.clip(0.0, self.rows.lower[:size], self.rows.upper[:size])))))
            self._pass_limits(INFINITY)
            if self.has_other_basis:
                self._pass_basis()
            scaled = np.nan_to_num(self.unit[:size] * cost)
            self.cost_unit = _powers_of_two(np.abs(scaled).max())
            self.model.changeColsCost(size, np.arange(size, dtype=np.int32),
                                      (scaled / self.cost_unit).clip(-1, 1))
            status = self._run(clock)
            if status == kind.kOptimal:
                outcome = SOLVED
            elif status == kind.kInfeasible:
                outcome, multiplier[:] = EMPTY, 0.0
                if (ray := self.model.getDualRay())[1]:
                    # Rounding leaves dust on other rows, for which a certificate has no room.
                    is_real = np.abs(ray[2]) > 1e-12 * np.abs(ray[2]).max(initial=0.0)
                    multiplier[size:] = is_real * ray[2] / self.unit[size:]
                return outcome
            elif status in (kind.kUnbounded, kind.kUnboundedOrInfeasible):
                # Go far enough for the caller's next cut to matter: a few times the size of x.
                self._pass_limits(min(4 * (1 + np.abs(x / self.unit[:size]).max()), 1e9))
                outcome, _ = UNBOUNDED, self._run(clock)
            else:
                self.model.clearSolver()
                outcome = SOLVED if self._run(clock) == kind.kOptimal else STALLED
            solution, multiplier[:] = self.model.getSolution(), 0.0
            if solution.value_valid:
                levels = np.nan_to_num(np.append(solution.col_value, solution.row_value))
                np.asarray(x)[:] = levels[:size] * self.unit[:size]
                self._read_basis(levels)
            if solution.dual_valid:
                duals = np.append(solution.col_dual, solution.row_dual)
                multiplier[:] = np.nan_to_num(duals * (self.cost_unit / self.unit))
        return outcome
