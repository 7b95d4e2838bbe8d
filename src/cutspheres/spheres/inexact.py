"""Algorithm 3, inexact cutting spheres: refute one level after another, epsilon apart.

Each level of J is handled as the ceiling that it puts on the objective.
"""

from __future__ import annotations

import math

from cutspheres.model.arrays import Floats
from cutspheres.result import Status
from cutspheres.runs.state import Run, Stop
from cutspheres.spheres.approximation import Approximation, approximate
from cutspheres.spheres.options import Options

# After this many restarts, epsilon is too fine a step for the distance left.
_EVEN_STEPS = 32


def solve(run: Run) -> Status:
    options = Options.of(run)
    with approximate(run, options.lift, options.backend, options.epsilon) as outer:
        ladder = Ladder(run, outer, options)
        x, restart, has_old_cuts = outer.first_point(), False, False
        while True:
            iterate = outer.visit(x, ladder.ceiling, restart=restart)
            if iterate.is_feasible:
                if outer.gap_is_closed():
                    return Status.OPTIMAL
                x, restart, has_old_cuts = ladder.descend(), True, True
                continue
            if has_old_cuts and outer.size_with(iterate) > options.max_cuts:
                outer.forget()
                has_old_cuts = False
            if outer.size_with(iterate) > options.max_cuts:
                return Status.CUT_LIMIT
            outer.cut(iterate)
            if (found := outer.point_below(ladder.ceiling)) is not None:
                x, restart = found, False
            else:
                x, restart, has_old_cuts = ladder.climb(), True, True


class Ladder:
    """Chooses the levels. Each move returns a first point for the new one."""

    def __init__(self, run: Run, outer: Approximation, options: Options) -> None:
        self._run, self._outer = run, outer
        self._step, self._even_steps = outer.tolerance, _EVEN_STEPS if options.epsilon else 0
        self._last_descent: tuple[float, float] | None = None
        self.ceiling = (
            run.lower_bound + self._step
            if options.start_level is None
            else outer.lift.objective(options.start_level)
        )

    def climb(self) -> Floats:
        """Leave a level that has been refuted."""
        return self._move_above(self.ceiling)

    def descend(self) -> Floats:
        """Leave a level that was too high, for the next above what has been proven."""
        state = self._run.lower_bound, self._run.fun
        if state == self._last_descent:
            raise Stop(Status.NUMERICAL)
        self._last_descent = state
        return self._move_above(self._run.lower_bound)

    def _move_above(self, refuted: float) -> Floats:
        """Pass over the levels that the cuts refute already, by doubling and then bisection."""
        step, low, high = self._next_step(), 0, 1
        while (x := self._outer.point_below(refuted + high * step)) is None:
            low, high = high, 2 * high
        while high - low > 1:
            middle = (low + high) // 2
            if (found := self._outer.point_below(refuted + middle * step)) is None:
                low = middle
            else:
                high, x = middle, found
        self.ceiling, incumbent = refuted + high * step, self._run.x
        return incumbent if incumbent is not None and self._run.fun <= self.ceiling else x

    def _next_step(self) -> float:
        """Epsilon at first. Then half the gap or, with no incumbent, twice the last step."""
        self._even_steps -= 1
        gap = self._run.fun - self._run.lower_bound
        longer = gap / 2 if math.isfinite(gap) else 2 * self._step
        self._step = max(self._outer.tolerance, longer if self._even_steps < 0 else 0.0)
        return self._step
