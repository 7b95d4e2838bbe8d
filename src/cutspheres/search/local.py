"""Local solves. SLSQP only proposes points: the evaluator decides what is feasible."""

from __future__ import annotations

import math

import numpy as np

from cutspheres._core.evaluator import Evaluator
from cutspheres.arrays import Floats
from cutspheres.run import Run
from cutspheres.search.descent import Descent, Point, Sides

_DESCENTS = 3


class LocalSolver:
    def __init__(self, run: Run, evaluator: Evaluator, lower: Floats, upper: Floats) -> None:
        self._settings, self._clock, self._evaluator = run.settings, run.clock, evaluator
        self._lower, self._upper = lower, upper
        self._sides = Sides.of(run.problem)
        self.best: Point | None = None
        """The best feasible point that the latest solve has passed."""
        self.work = 0.0
        """Effort so far, in the units of `Search.work`."""

    def solve(self, start: Floats) -> Point | None:
        """A feasible point, found by descent from `start`."""
        self.best = None
        self.work += 1e5
        point = self._visit(np.clip(start, self._lower, self._upper))
        if not math.isfinite(point.violation):
            # Logarithms and quotients are often undefined on the boundary alone.
            room = 1e-3 * np.minimum(self._upper - self._lower, 1 + np.abs(point.x))
            point = self._visit(np.clip(point.x, self._lower + room, self._upper - room))
        sides = self._sides
        for _ in range(_DESCENTS if (self._upper > self._lower).any() else 0):
            if not (math.isfinite(point.violation) and np.abs(point.x).max() < 1e100):
                break
            descent = Descent(
                self._evaluator, self._visit, sides, (self._lower, self._upper), point
            )
            is_resolved = descent.run(self._settings)
            self.work += descent.work
            before, point = point, descent.point
            tolerance = self._settings.tolerance(point.fun)
            if point.violation <= self._settings.feastol:
                if is_resolved or before.fun - point.fun < 0.1 * tolerance:
                    # An iterate that is better only by using up the tolerance is not preferred.
                    assert self.best is not None
                    return point if point.fun <= self.best.fun + 0.05 * tolerance else self.best
            elif point.violation > 0.01 * before.violation + 100 * self._settings.feastol:
                break
            elif math.isfinite(point.violation):
                sides = self._with_margin(point)
        return self.best

    def _visit(self, x: Floats) -> Point:
        self._clock.check()
        point = Point(x, *self._evaluator.assess(x))
        if point.violation <= self._settings.feastol and (
            self.best is None or point.fun < self.best.fun
        ):
            self.best = point
        return point

    def _with_margin(self, point: Point) -> Sides:
        """Aim inside the inequalities by their rounding error, where that exceeds the tolerance."""
        sides = self._sides
        sizes = np.abs(self._evaluator.jacobian(point.x)) @ np.abs(point.x)
        margin = 1e-13 * np.nan_to_num(sizes[sides.function], posinf=0.0) * ~sides.is_equation
        return sides._replace(limit=sides.limit + sides.sign * margin)
