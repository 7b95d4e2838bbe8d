"""Local solves with SciPy's SLSQP. Only the evaluator decides what is feasible."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.optimize

from cutspheres._core.clock import Clock
from cutspheres._core.evaluator import Evaluator
from cutspheres.arrays import Floats
from cutspheres.problem import Problem
from cutspheres.settings import Settings

_OUTSIDE_DOMAIN = 1e20
# SLSQP cannot be interrupted within an iteration, whose cost is rows times variables squared.
_ITERATION_BUDGET = 2e7


class Point(NamedTuple):
    x: Floats
    fun: float
    violation: float


class _Stalled(Exception):
    """SLSQP keeps going long after it has stopped gaining."""


class LocalSolver:
    def __init__(
        self,
        problem: Problem,
        settings: Settings,
        evaluator: Evaluator,
        clock: Clock,
        lower: Floats,
        upper: Floats,
    ) -> None:
        self._settings, self._evaluator, self._clock = settings, evaluator, clock
        self.lower, self.upper = lower, upper
        self._free = np.flatnonzero(upper > lower)
        # Each side of a constraint is a row: sign * (function - limit) >= 0.
        rows = [
            (function, sign, limit, row.lower == row.upper)
            for function, row in enumerate(problem.constraints, 1)
            for sign, limit in ((1.0, row.lower), (-1.0, row.upper))
            if math.isfinite(limit) and (sign > 0 or row.lower < row.upper)
        ]
        table = np.array(rows, dtype=float).reshape(-1, 4).T
        self._function, self._sign, self._limit = table[0].astype(np.intp), table[1], table[2]
        self._is_equation = table[3].astype(bool)
        self._precision = max(min(1e-4 * settings.rtol, 1e-2 * settings.feastol), 1e-14)
        self.work = 0.0
        """Effort so far, in the units of `Search.work`."""

    def solve(self, start: Floats) -> Point | None:
        """A feasible point, found by descent from `start`."""
        self._best: Point | None = None
        x = np.clip(start, self.lower, self.upper)
        self.work += 3e5
        if not self._free.size:
            return None
        if not math.isfinite(self._visit(x).fun):
            # Logarithms and quotients are often undefined on the boundary alone.
            room = 1e-3 * np.minimum(self.upper - self.lower, 1 + np.abs(x))
            x = np.clip(x, self.lower + room, self.upper - room)
        # A second descent mends a scaling or a choice of rows that the start made poor.
        for _ in range(3):
            if not math.isfinite(self._visit(x).fun):
                break
            end, settled = self._descend(x)
            x = end.x
            if end.violation <= self._settings.feastol and settled:
                assert self._best is not None
                # An iterate that is better only by using up the tolerance is not preferred.
                margin = 0.05 * self._settings.tolerance(end.fun)
                return end if end.fun <= self._best.fun + margin else self._best
            if settled is False:
                break
        return self._best

    def _visit(self, x: Floats) -> Point:
        self._clock.check()
        point = Point(x, *self._evaluator.assess(x))
        if point.violation <= self._settings.feastol and (
            self._best is None or point.fun < self._best.fun
        ):
            self._best = point
        return point

    def _descend(self, start: Floats) -> tuple[Point, bool | None]:
        """Where SLSQP ends; and True if it converged, False if it failed, None to try again."""
        free, evaluator = self._free, self._evaluator
        lower, upper, origin = self.lower[free], self.upper[free], start[free]
        # In these units a step of 1 is a fair share of the box.
        unit = np.minimum(
            (upper - lower) / 4, np.where(upper - lower > 1e4, 1e4, np.inf) + abs(origin)
        )
        unit = np.where(np.isfinite(upper - lower), unit, 1 + np.abs(origin))
        jacobian = np.nan_to_num(evaluator.jacobian(start)[:, free] * unit, posinf=0, neginf=0)
        norms = np.linalg.norm(jacobian, axis=1)
        weight = 1 / np.where(norms > 1e-100, norms, 1.0)
        values = evaluator.values(start)
        weight[0] = min(weight[0], 1e3 / max(abs(values[0]), 1e-100))
        equations, inequalities = self._choose_rows(values, jacobian, weight)
        state: dict[str, Any] = {"key": None, "calls": 0}

        def move(step: Floats) -> None:
            if (key := step.tobytes()) != state["key"]:
                x = start.copy()
                x[free] = np.minimum(np.maximum(origin + unit * step, lower), upper)
                if not np.isfinite(x).all() or state["calls"] > 300 + 10 * len(free):
                    raise _Stalled
                point = self._visit(x)
                defined = math.isfinite(point.violation)
                state.update(key=key, point=point, jacobian=None, calls=state["calls"] + 1)
                state["values"] = evaluator.values(x) if defined else None
                self.work += 2e4

        def slopes(step: Floats) -> Floats:
            move(step)
            if state["jacobian"] is None:
                state["jacobian"] = evaluator.jacobian(state["point"].x)[:, free] * unit
                if not np.isfinite(state["jacobian"]).all():
                    raise _Stalled
                self.work += (
                    4e4 + (len(equations) + len(inequalities) + 2 * len(free)) * len(free) ** 2
                )
            jacobian: Floats = state["jacobian"]
            return jacobian

        def objective(step: Floats) -> float:
            move(step)
            return _OUTSIDE_DOMAIN if state["values"] is None else weight[0] * state["values"][0]

        def constraint(kind: str, rows: Any) -> dict[str, Any]:
            function, limit = self._function[rows], self._limit[rows]
            factor = self._sign[rows] * weight[function]
            column = factor[:, np.newaxis]

            def slack(step: Floats) -> Floats:
                move(step)
                if state["values"] is None:
                    return np.zeros(len(rows))
                slacks: Floats = factor * (state["values"][function] - limit)
                return slacks

            return {"type": kind, "fun": slack, "jac": lambda step: column * slopes(step)[function]}

        groups = (("eq", equations), ("ineq", inequalities))
        try:
            result = scipy.optimize.minimize(
                objective,
                np.zeros(len(free)),
                jac=lambda step: weight[0] * slopes(step)[0],
                method="SLSQP",
                bounds=scipy.optimize.Bounds((lower - origin) / unit, (upper - origin) / unit),
                constraints=[constraint(kind, rows) for kind, rows in groups if len(rows)],
                options={
                    "ftol": self._precision * min(weight.min() * 1e2, 1.0) ** 0.5,
                    "maxiter": 60 + 2 * len(free),
                },
            )
            move(result.x)
        except _Stalled:
            return state["point"], False
        end: Point = state["point"]
        if end.violation <= self._settings.feastol:
            tolerance = self._settings.tolerance(end.fun)
            return end, True if self._precision / weight[0] < 0.1 * tolerance or values[
                0
            ] - end.fun < 0.1 * tolerance else None
        return end, None if result.success or end.violation < 1e-3 else False

    def _choose_rows(self, values: Floats, jacobian: Floats, weight: Floats) -> tuple[Any, Any]:
        """Independent equations, which SLSQP needs, and as many inequalities as it can afford."""
        equations = np.flatnonzero(self._is_equation)
        if len(equations) > 1:
            functions = self._function[equations]
            normals = jacobian[functions] * weight[functions, np.newaxis]
            triangle, order = scipy.linalg.qr(normals.T, mode="r", pivoting=True)
            equations = equations[order[: np.count_nonzero(abs(np.diag(triangle)) > 1e-9)]]
        inequalities = np.flatnonzero(~self._is_equation)
        size = len(self._free)
        affordable = int(max(min(_ITERATION_BUDGET / size**2, 20 * size + 200), 3 * size))
        if len(inequalities) > affordable:
            slack = self._sign * (values[self._function] - self._limit) * weight[self._function]
            inequalities = inequalities[np.argsort(slack[inequalities], kind="stable")[:affordable]]
        return equations, inequalities
