"""The set of cuts, with the steps in which the paper's three loops are written."""

from __future__ import annotations

import contextlib
import importlib
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cutspheres._core.spheres import CutStore, Stalled, TreeFull
from cutspheres.curvature.analysis import Curvature
from cutspheres.model.arrays import TINY, Floats
from cutspheres.result import Status
from cutspheres.runs.state import Run, Stop
from cutspheres.spheres.backends.interface import Task
from cutspheres.spheres.lift import Lift
from cutspheres.spheres.outer_problem import Steps
from cutspheres.spheres.pieces import calls_python, compile_pieces, pieces_of
from cutspheres.spheres.search_box import search_box

# The linear programs cannot tell apart objectives that are relatively closer than this.
_RESOLUTION = 2e-9
# A rough count for one iteration, in the units of `Run.work`.
_ITERATION_WORK = 1e6


class Iterate(NamedTuple):
    x: Floats
    height: float
    """The most that the objective should be there, give or take `slack`."""
    slack: float
    is_feasible: bool
    """Whether it meets the constraints and that height."""


@contextlib.contextmanager
def approximate(
    run: Run, lift: Lift | None, backend: str, epsilon: float | None = None
) -> Iterator[Approximation]:
    """An approximation with no cuts yet. Stalls and proofs of infeasibility raise `Stop`."""
    if run.problem.size == 2:
        run.extras["balls"] = np.empty((0, 4))
    try:
        with contextlib.ExitStack() as resources:
            outer = Approximation(run, lift, backend, epsilon, resources)
            resources.callback(outer.report)
            yield outer
    except Stalled:
        raise Stop(Status.NUMERICAL) from None
    except TreeFull:
        raise Stop(Status.ITERATION_LIMIT, "The search tree reached its memory limit.") from None


class Approximation:
    """An outer approximation of the feasible set, and of the objective from below."""

    def __init__(
        self,
        run: Run,
        lift: Lift | None,
        backend: str,
        epsilon: float | None,
        resources: contextlib.ExitStack,
    ) -> None:
        problem, center = run.problem, run.problem.center
        self._run, self._epsilon, self._cuts = run, epsilon, CutStore(problem.size)
        self._lower, self._upper = box = search_box(run)
        # Cuts are the same sets about any origin, and round least about the middle.
        self._origin = self._lower / 2 + self._upper / 2 if center is None else center
        lower = np.nextafter(self._lower - self._origin, -math.inf)
        upper = np.nextafter(self._upper - self._origin, math.inf)
        curvature = Curvature(problem.graph, *box, run.clock)
        pieces = pieces_of(run, curvature)
        curvature.require((piece.name, piece.body, piece.curvature) for piece in pieces)
        self._evaluator, self._cutter = compile_pieces(run, pieces, self._cuts, self._origin, box)
        task = Task(
            self._cuts,
            self._cutter,
            center is not None,
            (run.settings.feastol - run.slack) / 4,
            calls_python(problem.graph),
            run.clock,
        )
        module = importlib.import_module(f"cutspheres.spheres.backends.{backend}")
        solver = module.open_backend(task)
        self._steps = Steps(run, task, resources.enter_context(solver), lower, upper)
        self._last_size = 0.0
        self._balls: list[list[float]] = []
        """For two variables: the centre, radius and iteration of each constraint's ball."""
        if task.is_projection:
            nearest = np.clip(0.0, lower, upper)
            run.prove(float(nearest @ nearest) * (1 - 1e-12))
            self.lift = Lift()
        else:
            floor = max(self._floor(lower, upper), curvature.range(problem.objective)[0])
            run.prove(min(floor, run.fun))
            self.lift = lift or Lift.derive(self._lower, self._upper, floor)

    @property
    def tolerance(self) -> float:
        """How far above the bound the objective of an accepted point may be."""
        if self._epsilon is not None:
            return self.lift.rise(self._epsilon)
        units, settings, bound = self._run.problem.units, self._run.settings, self._run.lower_bound
        shown = units.value(bound)
        # The relative part will be taken at the incumbent, which may be nearer to zero.
        allowed = 0.95 * settings.tolerance(shown / (1 + settings.rtol))
        noise = _RESOLUTION * max(abs(bound), self._last_size, 1e-100)
        return max(units.objective(shown + allowed) - bound, noise)

    def gap_is_closed(self) -> bool:
        if self._epsilon is None:
            return self._run.converged
        return self._run.fun - self._run.lower_bound <= self.tolerance + 2 * self._level_slack()

    def first_point(self) -> Floats:
        hint = self._run.settings.x0
        return self._origin if hint is None or self._run.problem.center is not None else hint

    def visit(self, x: Floats, ceiling: float | None = None, *, restart: bool = False) -> Iterate:
        """Make `x` the next iterate. Its level is that of `ceiling`, or else of the bound."""
        run, units = self._run, self._run.problem.units
        run.check_limits()
        if x is not run.x:
            x = np.minimum(np.maximum(x, self._lower), self._upper)
        objective, violation = self._evaluator.assess(x)
        run.accept(x, objective, violation)
        self._last_size = abs(objective) if math.isfinite(objective) else 0.0
        run.nit += 1
        run.work += _ITERATION_WORK
        run.record(
            level=self.lift.level(run.lower_bound if ceiling is None else ceiling),
            objective=units.value(objective),
            violation=violation,
            iterate=units.point(x),
            cuts=self._cuts.count - self._cuts.tangents,
            restart=restart,
        )
        if ceiling is None:
            tolerance = self.tolerance
            height, slack = run.lower_bound + tolerance / 2, tolerance / 4
        else:
            height, slack = ceiling, self._level_slack()
            self._cutter.floor, self._cutter.level = self._band(ceiling)
        # A projection's iterates never lie above their level, unless all of the box does.
        is_low = objective <= height + slack or run.problem.center is not None
        return Iterate(x, height, slack, is_low and violation <= run.settings.feastol)

    def size_with(self, iterate: Iterate) -> int:
        """The most cuts that there can be after cutting at `iterate`."""
        return self._cuts.count - self._cuts.tangents + self._cutter.count(*iterate[:3])

    def cut(self, iterate: Iterate) -> None:
        """Add a cut for each function that `iterate` violates."""
        self._cutter.balls = [] if self._cuts.size == 2 else None
        # Below the bound, an iterate may be refuted although no cut can tell it from its level.
        if not self._cutter.cut(*iterate[:3]) and iterate.height >= self._run.lower_bound:
            raise Stalled
        self._steps.cuts_added()
        self._balls += ([*ball, self._run.nit] for ball in self._cutter.balls or ())

    def forget(self) -> None:
        """Drop every cut. The bound that they proved stays, as the floor of later searches."""
        self._cuts.clear()
        self._steps.cuts_dropped()

    def lowest_point(self) -> Floats:
        """Solve the outer problem, and raise the bound to its value."""
        x = self._steps.solve_if_convex()
        return self._origin + (self._steps.lowest_point(self.tolerance / 2) if x is None else x)

    def point_below(self, ceiling: float) -> Floats | None:
        """A point of the approximation at or below a level, or None if that level is refuted."""
        x = self._steps.point_below(ceiling, self._level_slack() / 2)
        return None if x is None else self._origin + x

    def report(self) -> None:
        """Leave in the run what the result tells of the approximation."""
        self._run.other_calls += self._evaluator.calls
        self._run.extras["lift"] = tuple(self.lift)
        if self._cuts.size == 2:
            self._run.extras["balls"] = np.array(self._balls).reshape(-1, 4)

    def _level_slack(self) -> float:
        """How far a point may lie above its level, so that an optimum on a level is no trap."""
        slack = 0.01 * self.tolerance
        return slack if self._epsilon is None else min(slack, self._run.settings.feastol / 2)

    def _band(self, ceiling: float) -> tuple[float, float]:
        if self._run.problem.center is None:
            return 0.0, math.inf
        return min(self._run.lower_bound, ceiling), ceiling

    def _floor(self, lower: Floats, upper: Floats) -> float:
        """The least value on the box of the objective's cuts at its middle."""
        self._cutter.cut(self._origin, -math.inf, 0.0)
        b, a, c, w = self._cuts.arrays()
        self._cuts.clear()
        reach = np.maximum(-lower, upper)
        with np.errstate(over="ignore", invalid="ignore"):
            drop = np.abs(b) @ reach + a * (reach @ reach) + TINY
            floor = float((c - drop - 1e-12 * (np.abs(c) + drop))[w > 0].max(initial=-math.inf))
        if not math.isfinite(floor):
            raise Stop(Status.NUMERICAL, "The objective overflows on the box, or loses its digits.")
        return floor
