"""Newton's method inside a barrier, for dense problems that are too large for SLSQP.

A primal-dual interior-point method with a filter, after Waechter and Biegler. Slacks and
multipliers are eliminated, so each step is one Cholesky factorisation. It only proposes a point and
its multipliers.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Callable

import numpy as np
from scipy import sparse
from scipy.linalg import lapack

from cutspheres._core.tape import TimeUp
from cutspheres.local.task import Descent, Task
from cutspheres.model.arrays import Floats
from cutspheres.model.smoothing.functions import Smoothed

_MOST_STEPS = 150
_MOST_FAILURES = 3
_STEPS_PER_SCALING = 25
# The most weight that a constraint gets in the eliminated system; more would drown the Hessian.
_RIGID = 1e7


def descend(task: Task, start: Floats) -> Descent:
    assert task.model is not None
    size, rows = task.model.size, len(task.model.low)
    step_work = 5e5 + task.model.sweep_work + size**2 * (10 + 0.01 * size + 0.03 * rows)
    task.work += step_work
    with np.errstate(all="ignore"):
        barrier = _Barrier(task, task.model)
        if not barrier.begin(start):
            return Descent(start)
        steps, has_converged = 0, False
        with contextlib.suppress(TimeUp):
            while steps < _MOST_STEPS and not (has_converged := barrier.tighten()):
                task.run.clock.check()
                steps, task.work = steps + 1, task.work + step_work
                if not barrier.advance():
                    break
                if steps % _STEPS_PER_SCALING == 0 and barrier.has_outgrown_its_scales:
                    rescaled = _Barrier(task, task.model)
                    barrier = rescaled if rescaled.begin(barrier.x) else barrier
        return Descent(barrier.x, has_converged, barrier.multipliers)


class _Barrier:
    """The unknowns `v` are the free variables and then a slack for each constraint, all scaled."""

    def __init__(self, task: Task, model: Smoothed) -> None:
        (lower, upper), feastol = task.box, task.run.settings.feastol
        self._task, self._model, self._box, self._feastol = task, model, task.box, feastol
        self._wanted = 1e-4 * feastol
        """The violation to end at. It gives way if nothing else is left to do."""
        self._free = np.flatnonzero(upper - lower > 1e-11 * np.abs(np.clip(0.0, lower, upper)))
        self._size = len(self._free)
        self._mu, self._shift, self._failures = 0.1, 0.0, 0
        self._shift_was_spare = False
        self._filter: list[tuple[float, float]] = []
        self._learnt = np.zeros((self._size,) * 2) if model.has_oracles else None
        """The oracles' part of the Hessian, from their gradients."""

    @property
    def multipliers(self) -> Floats:
        return np.append(1.0, self._y * self._weight[1:] / self._weight[0])

    @property
    def has_outgrown_its_scales(self) -> bool:
        return bool((np.abs(self.x - self._start)[self._free] / self._unit).max() > 100)

    def begin(self, start: Floats) -> bool:
        task, free, (lower, upper) = self._task, self._free, self._box
        self.x = np.clip(start, lower, upper)
        self._unit = np.minimum((upper - lower) / 2, 1 + np.abs(self.x))[free]
        self.x[free] = np.clip(
            self.x[free], lower[free] + 0.01 * self._unit, upper[free] - 0.01 * self._unit
        )
        self._start = self.x
        values, jacobian = task.values(self.x), task.jacobian(self.x)[:, free] * self._unit
        if not (self._size and np.isfinite(values).all() and np.isfinite(jacobian).all()):
            return False
        slopes = np.abs(jacobian).max(axis=1)
        gaps = np.abs([values - task.low, values - task.high]).min(axis=0)
        slopes[1:] = np.maximum(slopes[1:], np.where(gaps[1:] < math.inf, 0.1 * gaps[1:], 0.0))
        self._weight = weight = 1 / np.where(slopes > 1e-200, slopes, 1.0)
        self._low = np.append(lower[free] / self._unit, (weight * task.low)[1:])
        self._high = np.append(upper[free] / self._unit, (weight * task.high)[1:])
        width = self._high - self._low
        is_thin = width[self._size :] < np.maximum(1e-8, 1.1 * self._feastol * weight[1:])
        self._is_equation = np.append(np.zeros(self._size, bool), is_thin)
        room = np.minimum(0.01, width / 4)
        self._v = np.append(self.x[free] / self._unit, (weight * values)[1:])
        self._v = np.where(
            self._is_equation,
            self._low + width / 2,
            np.clip(self._v, self._low + room, self._high - room),
        )
        self._low[self._is_equation], self._high[self._is_equation] = -math.inf, math.inf
        self._below, self._above = (self._mu / gap for gap in self._gaps(self._v))
        self._y = (self._above - self._below)[self._size :]
        self._values, self._jacobian = weight * values, jacobian * weight[:, None]
        self._worst = 1e2 * max(1.0, float(np.abs(self._residual).sum()))
        return True

    def _gaps(self, v: Floats) -> tuple[Floats, Floats]:
        return v - self._low, self._high - v

    @property
    def _residual(self) -> Floats:
        return self._values[1:] - self._v[self._size :]

    def tighten(self) -> bool:
        """Lower the barrier as far as the point allows. Returns whether it is optimal."""
        pushes = self._above - self._below
        slope = self._jacobian[0] + self._y @ self._jacobian[1:] + pushes[: self._size]
        slack_slope = (pushes[self._size :] - self._y)[~self._is_equation[self._size :]]
        scale = max(1.0, 0.01 * float(np.abs(self._y).max(initial=0.0)))
        error = max(np.abs(slope).max(), np.abs(slack_slope).max(initial=0.0)) / scale
        error = max(error, np.abs(self._residual).max(initial=0.0))
        products = np.append(self._below, self._above) * np.concatenate(self._gaps(self._v))
        products = products[np.isfinite(products)]
        # The barrier costs the objective about mu for each active bound.
        least = min(max(1e-7 * abs(self._values[0]) / (len(products) + 1), 1e-13), 1e-9)
        while max(error, np.abs(products - self._mu).max(initial=0.0)) <= 20 * self._mu:
            if self._mu <= least:
                break
            self._mu, self._filter = max(min(0.1 * self._mu, self._mu**1.5), least), []
        violation = np.abs(self._residual / self._weight[1:]).max(initial=0.0)
        if error > 1e-8 or products.max(initial=0.0) > 100 * least:
            return False
        is_met, self._wanted = violation < self._wanted, min(10 * self._wanted, self._feastol / 2)
        return bool(is_met)

    def advance(self) -> bool:
        """Take one step. Returns whether there is a use in another."""
        size, (to_low, to_high) = self._size, self._gaps(self._v)
        stiffness = self._below / to_low + self._above / to_high
        slope = self._mu / to_high - self._mu / to_low
        is_equation = self._is_equation[size:]
        give = np.where(is_equation, 0.0, 1 / stiffness[size:])
        stiffness[size:] = 1 / (give + 1 / _RIGID)
        resting = (give * slope[size:] + self._y / _RIGID) * stiffness[size:]
        hessian = self._hessian()
        if hessian is None or (factor := self._factor(hessian, stiffness)) is None:
            return False
        normals = self._jacobian[1:]

        def direction(residual: Floats) -> tuple[Floats, Floats]:
            pull = resting + stiffness[size:] * residual
            right = self._jacobian[0] + slope[:size] + pull @ normals
            dx = -lapack.dpotrs(factor, right, lower=True)[0]
            y = pull + stiffness[size:] * (normals @ dx)
            return np.append(dx, give * (y - slope[size:])), y

        dv, y = direction(self._residual)
        if not np.isfinite(dv).all():
            return False
        before = self._v, self._jacobian
        fall = float(self._jacobian[0] @ dv[:size] + slope @ dv)
        length = self._search(dv, fall, lambda residual: direction(residual)[0])
        if length == 0:
            self._failures += 1
            self._shift, self._filter = max(100 * self._shift, 1e-2), []
            return self._failures < _MOST_FAILURES
        d_below = self._mu / to_low - self._below - self._below / to_low * dv
        d_above = self._mu / to_high - self._above + self._above / to_high * dv
        share = self._longest(np.append(self._below, self._above), np.append(d_below, d_above))
        self._below, self._above = (
            np.clip(z + share * dz, 1e-10 * self._mu / gap, 1e10 * self._mu / gap)
            for z, dz, gap in zip(
                (self._below, self._above), (d_below, d_above), self._gaps(self._v), strict=True
            )
        )
        self._y = np.where(
            is_equation, self._y + length * (y - self._y), (self._above - self._below)[size:]
        )
        self._jacobian = self._task.jacobian(self.x)[:, self._free]
        self._jacobian *= self._unit
        self._jacobian *= self._weight[:, None]
        if self._learnt is not None:
            change = np.append(1.0, self._y) @ (self._jacobian - before[1])
            self._learn(hessian, (self._v - before[0])[:size], change)
        return bool(np.abs(self.x).max() < 1e20 and np.isfinite(self._jacobian).all())

    def _hessian(self) -> Floats | None:
        weights = self._weight * np.append(1.0, self._y)
        hessian = self._model.hessian(self.x, weights[: len(self._model.low)])
        if hessian is None:
            return None
        if self._size < len(hessian):
            hessian = hessian[np.ix_(self._free, self._free)]
        hessian *= self._unit
        hessian *= self._unit[:, None]
        return hessian if self._learnt is None else hessian + self._learnt

    def _learn(self, hessian: Floats, step: Floats, change: Floats) -> None:
        """The symmetric rank-one update."""
        assert self._learnt is not None
        missing = change - hessian @ step
        if abs(missing @ step) > 1e-3 * np.linalg.norm(missing) * np.linalg.norm(step):
            self._learnt += np.outer(missing, missing / (missing @ step))

    def _factor(self, hessian: Floats, stiffness: Floats) -> Floats | None:
        """Factor the eliminated system, with the least shift at hand that makes it definite."""
        size = self._size
        rows = self._jacobian[1:] * np.sqrt(stiffness[size:, None])
        if rows.size > 1e5 and np.count_nonzero(rows) < 0.02 * rows.size:
            compressed = sparse.csr_array(rows)
            matrix = (compressed.T @ compressed).toarray(order="C")
        else:
            matrix = rows.T @ rows
        matrix += hessian
        diagonal = matrix.diagonal() * (1 + 1e-15) + stiffness[:size]
        shift = self._shift / 5 if self._shift > 1e-9 else 0.0
        if shift and not self._failures and self._shift_was_spare:
            shift = 0.0
        for attempt in range(24):
            matrix[np.diag_indices(size)] = diagonal + shift
            factor, failure = lapack.dpotrf(matrix.T, lower=True, clean=False)
            if not failure:
                self._shift, self._shift_was_spare = shift, attempt == 0
                return np.asarray(factor)
            shift = 6 * shift if shift else (self._shift / 5 if self._shift > 1e-9 else 1e-4)
        return None

    def _longest(self, gaps: Floats, rates: Floats) -> float:
        """The step, up to 1, that keeps a share of each gap."""
        fastest = float(np.fmax.reduce(-rates / gaps, initial=0.0))
        share = max(0.99, 1 - self._mu)
        return min(1.0, share / fastest) if fastest > 0 else 1.0

    def _feasible_length(self, dv: Floats) -> float:
        length = self._longest(np.concatenate(self._gaps(self._v)), np.append(dv, -dv))
        # Along a free direction, a nearly singular system would step to overflow.
        size = self._size
        leap = float((np.abs(dv[:size]) / (1 + np.abs(self._v[:size]))).max())
        return min(length, 100 / leap) if leap > 0 else length

    def _measures(self, v: Floats, values: Floats) -> tuple[float, float]:
        """The infeasibility, and the objective with the barrier."""
        gaps = np.concatenate(self._gaps(v))
        barrier = values[0] - self._mu * np.log(gaps[gaps != math.inf]).sum()
        return float(np.abs(values[1:] - v[self._size :]).sum()), float(barrier)

    def _search(self, dv: Floats, fall: float, direction: Callable[[Floats], Floats]) -> float:
        """Move along `dv` to a point that the filter accepts. Returns the length, or 0."""
        size, length = self._size, self._feasible_length(dv)
        distance, merit = self._measures(self._v, self._values)
        noise = 1e-14 * (1 + abs(merit))
        step, corrections = length * dv, 2
        aim = length * self._residual
        for _ in range(30):
            v, x = self._v + step, self.x.copy()
            x[self._free] = v[:size] * self._unit
            x = np.clip(x, *self._box)
            values = self._weight * self._task.values(x)
            new_distance, new_merit = self._measures(v, values)
            is_descent = distance < 1e-4 and fall < 0 and length * -fall > distance
            if is_descent:
                is_better = new_merit <= merit + 1e-6 * length * fall + noise
            else:
                is_better = new_distance < (1 - 1e-5) * distance
                is_better |= new_merit < merit - 1e-5 * distance + noise
            if (
                is_better
                and new_distance < self._worst
                and math.isfinite(new_merit)
                and all(new_distance < a or new_merit < b + noise for a, b in self._filter)
            ):
                if not is_descent:
                    self._filter.append((distance, merit))
                self._v, self.x, self._values = v, x, values
                return length
            if corrections and distance <= new_distance < math.inf and len(values) > 1:
                # Bend the step back onto the curved constraints.
                corrections, aim = corrections - 1, aim + values[1:] - v[size:]
                step = direction(aim)
                step *= self._feasible_length(step)
            else:
                corrections, length = 0, length / 2
                step = length * dv
        return 0.0
