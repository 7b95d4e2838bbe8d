"""SciPy's SLSQP, on a scaled copy of the problem."""

from __future__ import annotations

import functools
import math
from typing import Any

import numpy as np
import scipy.linalg
import scipy.optimize

from cutspheres.local.projection import project
from cutspheres.local.task import Descent, Point, Task
from cutspheres.model.arrays import Floats
from cutspheres.model.points import step_units
from cutspheres.model.subprograms import Indices
from cutspheres.runs.settings import Settings

# A violation below this share of a constraint's terms is one that SLSQP cannot resolve.
_NEAR = 1e-6
# Makes the line search back away from a point outside the domain.
_UNDEFINED = 1e20
_FAR = 1e13
# An iteration cannot be interrupted, and costs its rows times the square of the variables.
_ITERATION_BUDGET = 1e7
# Older versions warn when rounding takes a step past a bound. Filtering that would change the
# warnings of every thread, so they get the bounds as constraints, as SLSQP treats them anyway.
_WARNS_AT_BOUNDS = np.lib.NumpyVersion(scipy.__version__) < "1.16.0"
_minimize: Any = scipy.optimize.minimize


def descend(task: Task, start: Floats) -> Descent:
    settings, point = task.run.settings, task.visit(start)
    for _ in range(task.rounds if (task.box[0] < task.box[1]).any() else 0):
        if not (math.isfinite(point.violation) and np.abs(point.x).max() < 1e100):
            break
        before, scaled = point, _Scaled(task, point)
        is_resolved, point = scaled.run(settings), scaled.point
        task.work += scaled.work
        if point.violation > settings.feastol:
            point = project(task, point, np.abs(point.x), _NEAR, settings.feastol)
        tolerance = settings.tolerance(point.fun)
        if point.violation <= settings.feastol:
            if is_resolved or before.fun - point.fun < 0.1 * tolerance:
                # An iterate that is better only by using up the tolerance is not preferred.
                assert task.best is not None
                task.best = point if point.fun <= task.best.fun + 0.05 * tolerance else task.best
                return Descent(point.x, True)
        elif point.violation > 0.01 * before.violation + 100 * settings.feastol:
            break
    return Descent(point.x)


class _Stalled(Exception):
    """SLSQP has no use for more evaluations, but would go on asking for them."""


def _box_constraint(least: Floats, most: Floats) -> Any:
    limits, identity = np.concatenate([least, -most]), np.eye(len(least))
    is_finite = np.isfinite(limits)
    normals, limits = np.vstack([identity, -identity])[is_finite], limits[is_finite]
    return {"type": "ineq", "fun": lambda step: normals @ step - limits, "jac": lambda _: normals}


def expected_work(size: int, rows: int) -> float:
    """Of a usual descent, in the units of `Search.work`."""
    return 3e6 + 20 * _iteration_work(size, rows)


def _iteration_work(size: int, rows: int) -> float:
    return (rows + 2 * size) * size * (50 + size / 2)


class _Scaled:
    """SLSQP sees steps from `start` in units of the box, and functions of unit slope there."""

    def __init__(self, task: Task, start: Point) -> None:
        self._evaluator, self._visit, self._start = task.evaluator, task.visit, start
        self._sides, (self._lower, self._upper) = task.sides(), task.box
        self._free = np.flatnonzero(self._upper > self._lower)
        width, size = (self._upper - self._lower)[self._free], np.abs(start.x[self._free])
        self._unit = step_units(start.x, *task.box)[self._free]
        # An unbounded problem would draw the steps on to overflow.
        self._reach = np.maximum(np.where(width < math.inf, 2 * width, _FAR - size), 0) / self._unit
        self.point = start
        """The last point evaluated."""
        self._step = np.zeros(len(self._free)).tobytes()
        self._values: Floats | None = task.values(start.x)
        self._jacobian: Floats | None = None
        self._evaluations = self._iterations = self._rows = 0

    @property
    def work(self) -> float:
        """Effort in the units of `Search.work`. The constants are fitted to timings."""
        iteration = _iteration_work(len(self._free), self._rows)
        return 5e5 + 7e4 * self._evaluations + iteration * self._iterations

    def run(self, settings: Settings) -> bool:
        """Descend. Returns whether the scaling let SLSQP resolve the tolerance where it ended."""
        origin, zero = self._start.x[self._free], np.zeros(len(self._free))
        try:
            jacobian = self._slopes(zero)
            slopes = np.abs(jacobian).max(axis=1)
            weight = 1 / np.where(slopes > 1e-100, slopes, 1.0)
            weight[0] = min(weight[0], 1e3 / max(abs(self._start.fun), 1e-100))
            groups = self._choose_rows(jacobian, weight)
            accuracy = max(min(1e-10, 0.1 * settings.feastol * weight[1:].min(initial=1)), 1e-14)
            constraints = [self._constraint(k, rows, weight) for k, rows in groups if len(rows)]
            least = (self._lower[self._free] - origin) / self._unit
            most = (self._upper[self._free] - origin) / self._unit
            if _WARNS_AT_BOUNDS:
                constraints.append(_box_constraint(least, most))
            result = _minimize(
                functools.partial(self._objective, float(weight[0])),
                zero,
                jac=lambda step: weight[0] * self._slopes(step)[0],
                method="SLSQP",
                bounds=None if _WARNS_AT_BOUNDS else scipy.optimize.Bounds(least, most),
                constraints=constraints,
                options={"ftol": accuracy, "maxiter": 60 + 2 * len(zero)},
            )
            self._move(result.x)
        except _Stalled:
            return True
        return bool(accuracy / weight[0] <= 0.01 * settings.tolerance(self.point.fun))

    def _objective(self, weight: float, step: Floats) -> float:
        if self._move(step) is None:
            return _UNDEFINED
        return min(max(weight * float(self.point.fun), -1e300), 1e300)

    def _move(self, step: Floats) -> Floats | None:
        """The functions' values after `step`, or None outside the domain."""
        if (key := step.tobytes()) != self._step:
            self._evaluations += 1
            # A smooth descent takes about one evaluation an iteration; a kink takes ten.
            if (
                self._evaluations > 40 + 3 * self._iterations
                or not (np.abs(step) < self._reach).all()
            ):
                raise _Stalled
            x = self._start.x.copy()
            x[self._free] += self._unit * step
            self.point = self._visit(np.minimum(np.maximum(x, self._lower), self._upper))
            self._step, self._jacobian = key, None
            is_defined = math.isfinite(self.point.violation)
            self._values = self._evaluator.values(self.point.x) if is_defined else None
        return self._values

    def _slopes(self, step: Floats) -> Floats:
        self._move(step)
        if self._jacobian is None:
            self._iterations += 1
            with np.errstate(over="ignore"):
                jacobian = self._evaluator.jacobian(self.point.x)[:, self._free] * self._unit
            if not np.abs(jacobian).max() < 1e280:
                raise _Stalled
            self._jacobian = jacobian
        return self._jacobian

    def _constraint(self, kind: str, rows: Indices, weight: Floats) -> Any:
        function, sign, limit, _ = self._sides
        function, limit = function[rows], limit[rows]
        factor = sign[rows] * weight[function]
        column = factor[:, np.newaxis]

        def slack(step: Floats) -> Floats:
            values = self._move(step)
            return np.zeros(len(rows)) if values is None else factor * (values[function] - limit)

        return {"type": kind, "fun": slack, "jac": lambda s: column * self._slopes(s)[function]}

    def _choose_rows(self, jacobian: Floats, weight: Floats) -> list[tuple[str, Indices]]:
        """Independent equations, which SLSQP needs, and as many near inequalities as fit."""
        function, sign, limit, is_equation = self._sides
        equations, inequalities = np.flatnonzero(is_equation), np.flatnonzero(~is_equation)
        if len(equations) > 1:
            normals = jacobian[function[equations]] * weight[function[equations], np.newaxis]
            triangle, order = scipy.linalg.qr(normals.T, mode="r", pivoting=True)
            equations = equations[order[: np.count_nonzero(abs(np.diag(triangle)) > 1e-9)]]
        size = len(self._free)
        affordable = int(max(min(_ITERATION_BUDGET / size**2, 20 * size + 200), 2 * size))
        if len(inequalities) > affordable and self._values is not None:
            slack = (sign * (self._values[function] - limit) * weight[function])[inequalities]
            inequalities = inequalities[np.argsort(slack, kind="stable")[:affordable]]
        self._rows = len(equations) + len(inequalities)
        return [("eq", equations), ("ineq", inequalities)]
