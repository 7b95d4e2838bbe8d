"""Runs a method on a checked problem, and turns each way of stopping into a result."""

from __future__ import annotations

import contextlib
import math
import time
from collections.abc import Callable, Iterator

from cutspheres._core.tape import Clock, TimeUp
from cutspheres.branch_and_cut import method as branch_and_cut
from cutspheres.errors import MissingBoundError
from cutspheres.model.integers import is_whole, rounded
from cutspheres.model.memory import explained_shortage
from cutspheres.model.points import obvious_points
from cutspheres.model.problem import Problem
from cutspheres.rays.candidates import prove_unbounded
from cutspheres.result import Result, Status, blank_result
from cutspheres.runs.interrupts import single_interrupt
from cutspheres.runs.oracle_checks import probe_oracles
from cutspheres.runs.settings import Settings
from cutspheres.runs.state import Run, Stop
from cutspheres.runs.verdicts import reach_verdict
from cutspheres.spheres import exact, inexact, restart

_METHODS = {
    "branch-and-cut": branch_and_cut.solve,
    "exact": exact.solve,
    "restart": restart.solve,
    "inexact": inexact.solve,
}
# Seconds past the time limit for which the input is still checked, so that errors in it show.
_GRACE = 0.1
# The seconds that a stated problem may take to be made ready, however late it is.
_SET_UP = 0.3


def stating_clock(settings: Settings, started: float) -> Clock:
    """The deadline for all that comes before the search."""
    # A saved result is worth reading even when no time is left.
    is_saved = settings.checkpoint is not None and settings.checkpoint.exists()
    if settings.time_limit is None or is_saved:
        return Clock()
    return Clock(started + settings.time_limit + _GRACE - time.perf_counter())


def state_and_solve(
    state: Callable[[Clock], Problem], settings: Settings, started: float
) -> Result:
    """Solve the problem that `state` builds, which may itself run out of time."""
    with interrupt_with_result(started), explained_shortage():
        try:
            problem = state(stating_clock(settings, started))
        except TimeUp:
            return blank_result(Status.TIME_LIMIT, time.perf_counter() - started)
        return solve(problem, settings, started)


@contextlib.contextmanager
def interrupt_with_result(started: float, **extras: object) -> Iterator[None]:
    """Give a result also to a Ctrl-C that comes during set-up, with these further fields."""
    with single_interrupt():
        try:
            yield
        except KeyboardInterrupt as interrupt:
            if not hasattr(interrupt, "result"):
                result = blank_result(Status.INTERRUPTED, time.perf_counter() - started)
                result.update(extras)
                interrupt.result = result  # type: ignore[attr-defined]
            raise


def solve(problem: Problem, settings: Settings, started: float | None = None) -> Result:
    """Solve `problem`. The time limit counts from `started`, a `time.perf_counter` reading."""
    if settings.x0 is not None and settings.x0.shape != (problem.size,):
        raise ValueError(f"x0 has shape {settings.x0.shape}, expected ({problem.size},)")
    if problem.integers and settings.method != "branch-and-cut":
        raise ValueError(
            f"method {settings.method!r} cannot handle integer variables: use 'branch-and-cut'"
        )
    started = time.perf_counter() if started is None else started
    set_up = Clock(max(stating_clock(settings, started).remaining, _SET_UP))
    try:
        run = Run(problem, settings, started, set_up)
    except TimeUp:
        return _unsearched(problem, settings, started)
    with single_interrupt():
        try:
            with contextlib.ExitStack() as stack:
                if settings.progress:
                    from cutspheres.runs.progress import display

                    run.observers.append(stack.enter_context(display(settings)))
                return _outcome(run)
        except KeyboardInterrupt as interrupt:
            run.salvage()
            interrupt.result = run.result(Status.INTERRUPTED)  # type: ignore[attr-defined]
            raise


def _unsearched(problem: Problem, settings: Settings, started: float) -> Result:
    """With no time for a run, the user's own code can still vouch for a point."""
    result, units = blank_result(Status.TIME_LIMIT, 0.0), problem.units
    for x in (rounded(problem, x) for x in obvious_points(*problem.box, settings.x0)):
        if problem.audit is not None and is_whole(problem, x):
            fun, violation = problem.audit(x, math.inf, math.inf)
            if violation <= settings.feastol and math.isfinite(fun):
                result.update(x=units.point(x), fun=units.value(fun), maxcv=violation)
                break
    result.update(units.extras(result.x, result.fun), seconds=time.perf_counter() - started)
    return result


def _outcome(run: Run) -> Result:
    message = None
    try:
        if run.settings.x0 is not None:
            run.offer(run.settings.x0)
            run.show()
        probe_oracles(run)
        if (proof := prove_unbounded(run, is_quick=True)) is not None:
            raise Stop(Status.UNBOUNDED, proof)
        status = reach_verdict(run, _METHODS[run.settings.method])
    except TimeUp:
        status = Status.TIME_LIMIT
    except Stop as stop:
        status, message = stop.status, stop.message
    except MissingBoundError as error:
        if (proof := prove_unbounded(run)) is not None:
            return run.result(Status.UNBOUNDED, proof)
        run.salvage()
        run.fall_back()
        error.result = run.result(Status.NUMERICAL, f"The {error}.")
        raise
    if status == Status.NUMERICAL and (proof := prove_unbounded(run)) is not None:
        status, message = Status.UNBOUNDED, proof
    if run.calls.is_exhausted and status in (Status.TIME_LIMIT, Status.NUMERICAL):
        status, message = Status.ITERATION_LIMIT, "The limit on calls of oracles was reached."
    # A callback that stops the solve gets the point that it has seen.
    is_chosen = status == Status.INTERRUPTED and run.x is not None
    if not (is_chosen or status in (Status.OPTIMAL, Status.INFEASIBLE)):
        run.salvage()
        run.fall_back()
    return run.result(status, message)
