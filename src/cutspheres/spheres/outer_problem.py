"""The outer problem, by the routes of section 7, in coordinates about the spheres' centre."""

from __future__ import annotations

import math

import numpy as np

from cutspheres._core.spheres import Stalled, segment_exit
from cutspheres.model.arrays import Floats
from cutspheres.result import Status
from cutspheres.runs.state import Run, Stop
from cutspheres.spheres.backends.half_spaces import HalfSpaces
from cutspheres.spheres.backends.hidden_convexity import ConvexRelaxation
from cutspheres.spheres.backends.interface import Backend, Frame, Task
from cutspheres.spheres.search_box import require_bounds

_HIGHEST_LEVEL = 1e200


class Steps:
    """Finds points that meet the cuts, and notes in the run what each search proves."""

    def __init__(
        self, run: Run, task: Task, backend: Backend, lower: Floats, upper: Floats
    ) -> None:
        self._run, self._task, self._backend = run, task, backend
        self._lower, self._upper = lower, upper
        self._frame: Frame | None = None
        self._is_hidden_convex = task.is_projection
        self._nearest: Floats | None = None
        """The solution of the outer problem, while the cuts stay as they are."""
        self._farthest = _farthest(lower, upper)
        """No feasible point has a larger squared norm."""
        self._next_enclosure = 0.0

    def cuts_added(self) -> None:
        self._nearest = None

    def cuts_dropped(self) -> None:
        self._nearest = self._frame = None
        self._is_hidden_convex = self._task.is_projection

    def solve_if_convex(self) -> Floats | None:
        """The hidden-convexity route. Once it has failed, more cuts would seldom mend it."""
        if self._is_hidden_convex and self._nearest is None:
            bound, self._nearest = self._relaxation().solve(self._run.lower_bound)
            self._is_hidden_convex = self._nearest is not None
            self._refute(bound)
        return self._nearest

    def lowest_point(self, slack: float) -> Floats:
        """A point whose objective, by the cuts, is within `slack` of the bound."""
        gap = self._run.fun - self._run.lower_bound
        if self._frame is not None and self._frame.ceiling - self._run.fun > 1e6 * gap:
            # So wide a range of heights would blur the linear programs.
            self._frame = self._frame_below(self._run.fun + gap)
        while True:
            frame = self._frame = self._frame or self._frame_below(self._high_ceiling(slack))
            try:
                x = self._backend.lowest_point(frame, slack)
            finally:
                self._run.prove(self._backend.bound)
            if x is not None:
                return x
            self._refute(frame.ceiling)
            self._frame = None

    def point_below(self, ceiling: float, slack: float) -> Floats | None:
        """A point that meets the cuts at or below a level, or None if that is refuted."""
        nearest = self.solve_if_convex()
        if ceiling < self._run.lower_bound:
            return None
        if nearest is not None:
            return nearest
        if self._frame is None or self._frame.ceiling != ceiling:
            self._frame = self._frame_below(ceiling)
        x = self._backend.any_point(self._frame, slack)
        if x is not None and self._task.is_projection and x @ x > ceiling:
            x = self._onto_sphere(x, ceiling)
        if x is None:
            self._refute(ceiling)
        return x

    def _onto_sphere(self, outside: Floats, level: float) -> Floats | None:
        bound, inside = self._relaxation().least_norm(level)
        if bound > level:
            return None
        if inside is None:
            raise Stalled
        return segment_exit(inside, outside, level)

    def _relaxation(self) -> ConvexRelaxation:
        return ConvexRelaxation(self._task, self._lower, self._upper)

    def _frame_below(self, ceiling: float) -> Frame:
        lower, upper = self._lower, self._upper
        if self._task.is_projection:
            # The run's bound is at least the box's least square, so the two boxes meet.
            radius = math.sqrt(ceiling) * (1 + 1e-15)
            lower, upper = np.clip(-radius, lower, upper), np.clip(radius, lower, upper)
        return Frame(lower, upper, self._run.lower_bound, ceiling)

    def _high_ceiling(self, slack: float) -> float:
        floor = self._run.lower_bound
        if self._task.is_projection:
            return 16 * floor + slack
        return floor + 4 * max(self._top() - floor, slack)

    def _top(self) -> float:
        """A ceiling that excludes no point which meets the constraints' cuts."""
        return self._farthest if self._task.is_projection else self._task.cutter.top

    def _refute(self, ceiling: float) -> None:
        """Note that no point meets the cuts below `ceiling`, and stop if none does at all."""
        self._run.prove(ceiling)
        if self._task.is_projection and self._farthest == math.inf:
            self._enclose(ceiling)
        if ceiling > self._top() or ceiling == math.inf:
            raise Stop(Status.INFEASIBLE)

    def _enclose(self, level: float) -> None:
        """As the levels of an unbounded projection climb, see if the flat cuts end them."""
        if level < self._next_enclosure and level < _HIGHEST_LEVEL:
            return
        self._next_enclosure = 100 * level
        box = HalfSpaces(self._task.cuts, self._task.clock).enclose(self._lower, self._upper)
        self._farthest = -math.inf if box is None else _farthest(*box)
        if box is not None and _HIGHEST_LEVEL <= level < math.inf:
            require_bounds(self._run.problem, *box)


def _farthest(lower: Floats, upper: Floats) -> float:
    with np.errstate(over="ignore"):
        return float(np.maximum(lower**2, upper**2).sum()) * (1 + 1e-12)
