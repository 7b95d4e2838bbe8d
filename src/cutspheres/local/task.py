"""What every local solver is given, and what it gives back."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutspheres._core.tape import Evaluator
from cutspheres.model.arrays import Floats
from cutspheres.model.integers import is_whole
from cutspheres.model.smoothing.functions import Smoothed
from cutspheres.model.subprograms import Indices, Mask
from cutspheres.runs.state import Run


class Point(NamedTuple):
    x: Floats
    fun: float
    violation: float


@dataclass
class Task:
    """Minimise function 0 in `box`, with each other one between its `low` and `high`."""

    run: Run
    evaluator: Evaluator
    low: Floats
    high: Floats
    box: tuple[Floats, Floats]
    model: Smoothed | None = None
    """The owner of the evaluator, if multipliers are wanted. It has the second derivatives."""
    rows: Floats | None = None
    """With a model: further linear functions, whose limits come last."""
    rounds: int = 3
    """How often a solver may begin anew, with the scales of where it ended."""
    best: Point | None = None
    """The best feasible point that was visited."""
    least_violation: float = math.inf
    work: float = 0.0
    """Effort so far, in the units of `Search.work`."""

    def visit(self, x: Floats) -> Point:
        self.run.clock.check()
        point = Point(x, *self.evaluator.assess(x))
        if point.violation < self.least_violation and is_whole(self.run.problem, x):
            self.least_violation = point.violation
        is_better = self.best is None or point.fun < self.best.fun
        if is_better and point.violation <= self.run.settings.feastol:
            self.best = point
        return point

    def values(self, x: Floats) -> Floats:
        values = self.evaluator.values(x)
        return values if self.rows is None else np.append(values, self.rows @ x)

    def jacobian(self, x: Floats) -> Floats:
        jacobian = self.evaluator.jacobian(x)
        return jacobian if self.rows is None else np.vstack([jacobian, self.rows])

    def sides(self) -> tuple[Indices, Floats, Floats, Mask]:
        """Each finite limit, as ``sign * (function - limit) >= 0``, or ``== 0`` if an equation."""
        limits, is_equation = np.column_stack([self.low, self.high]), self.low == self.high
        limits[0] = limits[is_equation, 1] = math.inf
        function, side = np.nonzero(np.isfinite(limits))
        return function, np.where(side, -1.0, 1.0), limits[function, side], is_equation[function]


class Descent(NamedTuple):
    """A local optimum, or the last point on the way. It need not be feasible."""

    x: Floats
    has_converged: bool = False
    multipliers: Floats | None = None
    """1 for the objective; positive at a constraint's upper limit, and negative at its lower."""


Solver = Callable[[Task, Floats], Descent]
"""Descends from a start, and adds its effort to the task's."""
