"""The box that the cuts must be valid on: the user's, narrowed by what the constraints imply."""

from __future__ import annotations

import math

import numpy as np

from cutspheres._core.search import Box
from cutspheres._core.spheres import CutStore
from cutspheres._core.tape import Tape
from cutspheres.curvature.analysis import Curvature
from cutspheres.errors import MissingBoundError
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import flatten_rows
from cutspheres.model.problem import Constraint, Problem
from cutspheres.result import Status
from cutspheres.runs.state import Run, Stop
from cutspheres.spheres.backends.half_spaces import HalfSpaces
from cutspheres.spheres.pieces import compile_pieces, pieces_of

_PROBING_ROUNDS = 200
_FARTHEST_PROBE = 1e12


def search_box(run: Run) -> tuple[Floats, Floats]:
    """A box that holds every feasible point that beats the incumbent.

    It is finite unless the problem is a projection, whose levels bound its searches.
    """
    problem = run.problem
    lower, upper = _propagated(run, problem.lower, problem.upper, math.inf)
    if problem.center is None and not np.isfinite(upper - lower).all():
        run.offer(np.clip(0.0, lower, upper))
        lower, upper = _probed(run, *_propagated(run, lower, upper, run.fun))
        lower, upper = _propagated(run, lower, upper, run.fun)
        require_bounds(problem, lower, upper)
    return lower, upper


def require_bounds(problem: Problem, lower: Floats, upper: Floats) -> None:
    for ends, side in ((lower, "lower"), (upper, "upper")):
        for index in np.flatnonzero(np.isinf(ends)).tolist():
            raise MissingBoundError(problem.variable_name(index), side)


def _propagated(run: Run, lower: Floats, upper: Floats, cutoff: float) -> tuple[Floats, Floats]:
    problem = run.problem
    rows = [*run.constraints, Constraint(problem.objective, upper=cutoff)]
    functions = flatten_rows(problem.graph, rows, run.clock)
    tape = Tape(functions.program, run.clock)
    least, most = functions.limits(lower, upper)
    ranges = None if (least > most).any() else Box(tape, least, most).settle()
    if ranges is None:
        raise Stop(Status.INFEASIBLE)
    return ranges[0][: problem.size].copy(), ranges[1][: problem.size].copy()


def _probed(run: Run, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """Cut the convex pieces at far points until their half-spaces close the box.

    The trial box only chooses those points. Every end is proven without it.
    """
    pieces = pieces_of(run, Curvature(run.problem.graph, lower, upper, run.clock))
    cuts, middle, reach = CutStore(len(lower)), np.clip(0.0, lower, upper), 1.0
    convex = [piece for piece in pieces if piece.curvature == 0]
    evaluator, cutter = compile_pieces(run, convex, cuts, np.zeros(len(lower)), (lower, upper))
    for _ in range(_PROBING_ROUNDS):
        missing = np.isinf(np.concatenate([lower, upper]))
        if not missing.any() or reach > _FARTHEST_PROBE:
            break
        trial = np.maximum(lower, middle - reach), np.minimum(upper, middle + reach)
        separated = False
        if (trial[0] <= trial[1]).all():
            for _, x, bound in HalfSpaces(cuts, run.clock, run.fun).extremes(*trial, missing):
                if bound < math.inf:
                    x = np.clip(x, *trial)
                    run.accept(x, *evaluator.assess(x))
                    separated |= cutter.cut(x, run.fun, 0.01 * abs(run.fun) + run.settings.atol)
        box = HalfSpaces(cuts, run.clock, run.fun).enclose(lower, upper)
        if box is None:
            raise Stop(Status.INFEASIBLE)
        lower, upper = box
        reach *= 1.25 if separated else 4.0
    run.other_calls += evaluator.calls
    return lower, upper
