"""Second searches, which make "infeasible" and "optimal" mean what users take them to mean.

The first search uses the exact constraints and the tolerances as they are set. Its answer is true,
but can mislead: a problem may be empty by far less than `feastol`, and the default `atol` may
exceed every value of the objective.
"""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutspheres._core.tape import TimeUp
from cutspheres.errors import MissingBoundError
from cutspheres.model.arrays import Floats
from cutspheres.model.points import sample_points
from cutspheres.result import Status
from cutspheres.runs.state import Run, Stop

Method = Callable[[Run], Status]


class Allowance(NamedTuple):
    """What a further search may spend, besides three times the effort so far."""

    work: float
    seconds: float
    """This only binds where work takes far longer than it counts, as with a slow oracle."""


_FULL_SEARCH = Allowance(4e9, 30.0)
_SHORT_SEARCH = Allowance(2e8, 3.0)
# If no point has come closer than this share of feastol, the exact constraints may have none.
_NEARLY_EXACT = 1e-3
# An objective that varies by less than this is too small for the default atol to say anything.
_SMALL_VARIATION = 1e-3
_SAMPLES = 8


def reach_verdict(run: Run, method: Method) -> Status:
    status, may_widen = _search(run, method), bool(run.problem.constraints) and not _is_widened(run)
    if status == Status.INFEASIBLE and run.x is not None:
        # Nothing is feasible exactly, but this point is within the tolerance.
        status, run.least_violation = Status.OPTIMAL, math.inf
        run.prove(math.inf)
    elif status == Status.INFEASIBLE and may_widen:
        _widen(run)
        status, may_widen = _search(run, method), False
    if status == Status.OPTIMAL:
        if may_widen and run.least_violation > _NEARLY_EXACT * run.settings.feastol:
            _confirm_widened(run, method)
        if not (run.settings.is_atol_given or run.settings.options.get("epsilon")):
            _refine(run, method)
    return status


def _search(run: Run, method: Method) -> Status:
    try:
        return method(run)
    except Stop as stop:
        if stop.status != Status.INFEASIBLE:
            raise
        return stop.status


def _is_widened(run: Run) -> bool:
    return run.slack >= run.settings.feastol / 2


def _widen(run: Run) -> None:
    """Search among all points within half of `feastol`. Their bound holds for the exact ones."""
    run.slack, run.lower_bound = run.settings.feastol / 2, run.problem.floor


def _confirm_widened(run: Run, method: Method) -> None:
    """If nothing is feasible exactly, any point within the tolerance would pass for optimal."""
    bound = run.lower_bound
    _widen(run)
    try:
        _search_again(run, method, run.settings.atol, _FULL_SEARCH)
    finally:
        if not run.converged:
            run.prove(bound)


def _refine(run: Run, method: Method) -> None:
    """Try for a finer tolerance where the default `atol` has closed the gap."""
    if _gap_is_within(run, 0.0) or abs(run.problem.units.value(run.fun)) > 1e-2:
        return
    try:
        variation, nearby, noise = _scales(run)
    except TimeUp:
        return
    run.unit, atol = min(max(variation, 1e-280), 1.0), run.settings.atol
    if 1e-280 < variation < _SMALL_VARIATION:
        atol = 1e-8 * variation
        if not _gap_is_within(run, atol) and not _search_again(run, method, atol, _FULL_SEARCH):
            return
    # A value that is not zero deserves a proof of its own first digits. So does one that is zero
    # where the objective is too flat for atol to tell the point from its surroundings.
    value = abs(run.problem.units.value(run.fun))
    is_vague = max(noise, 1e-280) < value or nearby < atol
    if is_vague and value < 100 * atol and not _gap_is_within(run, noise):
        _search_again(run, method, min(noise, atol), _SHORT_SEARCH)


def _gap_is_within(run: Run, atol: float) -> bool:
    fun, bound = map(run.problem.units.value, (run.fun, run.lower_bound))
    return fun - bound <= max(atol, run.settings.rtol * abs(fun))


def _scales(run: Run) -> tuple[float, float, float]:
    """The variation of the objective over the box and near the incumbent, and its noise."""
    assert run.x is not None
    problem, show = run.problem, run.problem.units.value
    slopes = np.abs(run.evaluator.jacobian(run.x)[0])
    points = sample_points(problem.lower, problem.upper, _SAMPLES)
    variation, nearby = _variation(run, points), _variation(run, 0.99 * run.x + 0.01 * points)
    # A point is only known to about this step, and at a kink or a constraint the value follows it.
    sizes = 2 * np.minimum(problem.upper / 2 - problem.lower / 2, 0.5 + np.abs(run.x) / 2)
    step = sizes * (run.settings.feastol if problem.constraints else 1e-10)
    with np.errstate(all="ignore"):
        shift = float(np.nan_to_num(slopes @ step, posinf=0.0))
    return (
        variation,
        nearby,
        max(1e-15 * min(variation, 1.0), show(run.fun + shift) - show(run.fun)),
    )


def _variation(run: Run, points: Floats) -> float:
    """A low but typical distance of the objective at these points from the incumbent's."""
    show, box = run.problem.units.value, (run.problem.lower, run.problem.upper)
    changes = [abs(show(run.evaluator.assess(x)[0]) - show(run.fun)) for x in np.clip(points, *box)]
    changes = sorted(change for change in changes if 0 < change < math.inf)
    return changes[len(changes) // 4] if changes else abs(show(run.fun))


def _search_again(run: Run, method: Method, atol: float, allowance: Allowance) -> bool:
    """Returns whether the search closed the gap. If it does not, the first verdict stands."""
    settings, remaining, started = run.settings, run.clock.remaining, run.seconds
    run.settings = dataclasses.replace(settings, atol=atol)
    run.work_limit = 4 * run.work + allowance.work
    run.clock.restart(min(remaining, 3 * started + allowance.seconds))
    try:
        return _search(run, method) in (Status.OPTIMAL, Status.INFEASIBLE)
    except (TimeUp, MissingBoundError):
        return False
    except Stop as stop:
        if stop.status in (Status.INTERRUPTED, Status.UNBOUNDED):
            raise
        return False
    finally:
        run.settings, run.work_limit = settings, math.inf
        run.clock.restart(remaining - (run.seconds - started))
