"""Local solves of a run's own problem."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

import numpy as np

from cutspheres._core.tape import Evaluator
from cutspheres.local.choice import descend
from cutspheres.local.task import Point, Task
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import Functions
from cutspheres.model.points import inside
from cutspheres.model.smoothing.functions import Smoothed, can_unfold
from cutspheres.runs.state import Run

Ends = tuple[Floats, Floats]


class LocalSolver:
    def __init__(
        self, run: Run, evaluator: Evaluator, box: Ends, restated: Callable[[], Functions]
    ) -> None:
        """`restated` gives the functions as Newton's method should see them."""
        self._whole = run.functions.lower, run.functions.upper, box
        self._new, self._restated = functools.partial(Task, run, evaluator), restated
        self._model: Smoothed | None = None
        self.task = self._new(*self._whole)
        """The latest. If its solve is cut short, it has the best point so far."""
        self.work = 0.0

    @property
    def calls(self) -> int:
        """Function calls that did not go through the evaluator."""
        return 0 if self._model is None else self._model.calls

    def check(self, x: Floats) -> Point | None:
        """x as a point, if it is feasible."""
        self.task = self._new(*self._whole)
        self.task.visit(x)
        return self._outcome()

    def solve(self, start: Floats, part: tuple[Floats, Floats, Ends] | None = None) -> Point | None:
        """A feasible point, found by descent from `start`. It may not be whole.

        `part` has the limits that can be broken in a smaller box, and that box.
        """
        task = self.task = self._new(*part or self._whole, work=1e5)
        x = np.clip(start, *task.box)
        if not math.isfinite(task.visit(x).violation):
            x = inside(x, *task.box)
        descend(task, start if np.array_equal(x, start) else x, self._smoothed)
        return self._outcome()

    def _outcome(self) -> Point | None:
        task, run = self.task, self.task.run
        self.work += task.work
        run.least_violation = min(run.least_violation, task.least_violation)
        return task.best

    def _smoothed(self) -> Smoothed | None:
        run = self.task.run
        if self._model is None and can_unfold(run.functions.program):
            self._model = Smoothed(self._restated(), run.problem.box, run.clock)
        return self._model
