"""Local solves. They only propose points: the evaluator decides what is feasible."""

from __future__ import annotations

import functools
import math

import numpy as np

from cutspheres._core.tape import Evaluator
from cutspheres.branch_and_cut.lagrangian.model import Lagrangian, is_affordable
from cutspheres.branch_and_cut.lagrangian.newton import Newton, inside
from cutspheres.branch_and_cut.lagrangian.quadratics import Slabs
from cutspheres.branch_and_cut.local_solves.descent import Descent, Point, Sides
from cutspheres.model.arrays import EPSILON, Floats
from cutspheres.model.integers import is_whole
from cutspheres.model.unfolding import unfolded_entries
from cutspheres.runs.state import Run

# Past this many variables, one iteration of SLSQP takes seconds, and cannot be interrupted.
_MOST_FOR_SLSQP = 500
_MOST_SPARSE_FOR_SLSQP = 250
_DESCENTS = 3
_CORRECTIONS = 6
# A violation below this share of a constraint's terms is one that Newton's method can remove.
_NEAR = 1e-6


class LocalSolver:
    def __init__(self, run: Run, evaluator: Evaluator, lower: Floats, upper: Floats) -> None:
        self._settings, self._clock, self._evaluator = run.settings, run.clock, evaluator
        self._whole_box = self._box = lower, upper
        self._run = run
        self._all_sides = self._sides = Sides.of(run.problem)
        self._model: Lagrangian | None = None
        self.best: Point | None = None
        """The best feasible point that the latest solve has passed."""
        self.least_violation = math.inf
        self.work = 0.0
        """Effort so far, in the units of `Search.work`."""

    @property
    def other_calls(self) -> int:
        """Function calls that did not go through the evaluator."""
        return 0 if self._model is None else self._model.calls

    def check(self, x: Floats) -> Point | None:
        """x as a point, if it is feasible."""
        self.best = None
        self._visit(x)
        return self.best

    def solve(
        self, start: Floats, part: tuple[tuple[Floats, Floats], Sides] | None = None
    ) -> Point | None:
        """A feasible point, found by descent from `start`. It may not be whole.

        `part` is a box to stay in, with the sides that can be broken there.
        """
        self.best = None
        self._box, self._sides = part or (self._whole_box, self._all_sides)
        self.work += 1e5
        point = self._visit(np.clip(start, *self._box))
        if not math.isfinite(point.violation):
            point = self._visit(inside(point.x, *self._box))
        if self._suits_newton(point.x):
            is_done = start is self._run.x and self._run.is_polished
            return self.best if is_done else self._by_newton(point.x)
        for _ in range(_DESCENTS if (self._box[0] < self._box[1]).any() else 0):
            if not (math.isfinite(point.violation) and np.abs(point.x).max() < 1e100):
                break
            descent = Descent(self._evaluator, self._visit, self._sides, self._box, point)
            is_resolved = descent.run(self._settings)
            self.work += descent.work
            before, point = point, self._settled(descent.point)
            tolerance = self._settings.tolerance(point.fun)
            if point.violation <= self._settings.feastol:
                if is_resolved or before.fun - point.fun < 0.1 * tolerance:
                    # An iterate that is better only by using up the tolerance is not preferred.
                    assert self.best is not None
                    return point if point.fun <= self.best.fun + 0.05 * tolerance else self.best
            elif point.violation > 0.01 * before.violation + 100 * self._settings.feastol:
                break
        return self.best

    @functools.cached_property
    def _newton(self) -> Newton | None:
        run = self._run
        if not is_affordable(run.problem, unfolded_entries(run.functions.program)):
            return None
        self._model = Lagrangian(run.problem, run.functions, run.settings.feastol, run.clock)
        return Newton(self._model, run)

    def _suits_newton(self, x: Floats) -> bool:
        is_held = self._box is not self._whole_box
        size = np.count_nonzero(self._box[0] < self._box[1]) if is_held else len(x)
        if size > _MOST_FOR_SLSQP:
            return True
        if size <= _MOST_SPARSE_FOR_SLSQP or (newton := self._newton) is None:
            return False
        return newton.is_sparse_near(newton.model.lift(x))

    def _by_newton(self, start: Floats) -> Point | None:
        if (newton := self._newton) is not None:
            model, work = newton.model, newton.work
            box = model.box
            if self._box is not self._whole_box:
                low, high = (np.append(a, b[len(a) :]) for a, b in zip(self._box, box, strict=True))
                box = low, high
            found = newton.solve(model.lift(start), Slabs.none(model.size), box)
            self.work += newton.work - work
            if found is not None:
                self._visit(np.clip(found.x[: len(start)], *self._box))
        return self.best

    def _visit(self, x: Floats) -> Point:
        self._clock.check()
        point = Point(x, *self._evaluator.assess(x))
        if point.violation < self.least_violation and is_whole(self._run.problem, x):
            self.least_violation = point.violation
        if point.violation <= self._settings.feastol and (
            self.best is None or point.fun < self.best.fun
        ):
            self.best = point
        return point

    def _settled(self, point: Point) -> Point:
        """Step onto the constraints, where their terms are so large that SLSQP stops short."""
        function, sign, limit, is_equation = self._sides
        for attempt in range(_CORRECTIONS):
            if not self._settings.feastol < point.violation < math.inf:
                break
            x, normals = point.x, sign[:, None] * self._evaluator.jacobian(point.x)[function]
            room = sign * (self._evaluator.values(x)[function] - limit)
            with np.errstate(all="ignore"):
                sizes = np.abs(normals) @ np.abs(x) + np.abs(limit)
                # Aim inside an inequality by its rounding error, and further after each miss.
                short = 4.0**attempt * EPSILON * sizes * ~is_equation - room
                rows = is_equation | (short > 0)
                shares = short[rows] / (sizes[rows] + self._settings.feastol)
                slopes = normals[rows] * np.abs(x) / (sizes[rows, None] + self._settings.feastol)
            if not (np.isfinite(slopes).all() and np.abs(shares).max(initial=0.0) < _NEAR):
                break
            push = shares @ slopes
            slopes[:, np.where(push > 0, x >= self._box[1], x <= self._box[0])] = 0.0
            step = np.abs(x) * np.linalg.lstsq(slopes, shares, rcond=1e-10)[0]
            self.work += 1e5 + slopes.size * len(x)
            point = self._visit(np.clip(x + step, *self._box))
        return point
