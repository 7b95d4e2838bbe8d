"""A problem as one-sided, weakly convex pieces, each of which gives its own cuts."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from scipy import LowLevelCallable

from cutspheres._core.arithmetic import Op
from cutspheres._core.spheres import CutStore, Cutter
from cutspheres._core.tape import Evaluator
from cutspheres.curvature.analysis import Curvature
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import flatten_rows, unlimited
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.oracles import oracles_of
from cutspheres.runs.state import Run


class Piece(NamedTuple):
    """``body <= 0``, or for a piece of the objective, ``body <= objective``."""

    body: Affine
    name: str
    curvature: float
    """Infinite if none is known on the box."""
    magnitude: float
    """The size of the constants in `body`, which its rounding error is relative to."""
    is_objective: bool
    is_linear: bool


def pieces_of(run: Run, curvature: Curvature) -> list[Piece]:
    """The pieces of the constraints and, unless it is a distance, of the objective."""
    problem = run.problem
    sides = [] if problem.center is not None else [(problem.objective, 0.0, "objective", True)]
    for body, lower, upper, name in run.constraints:
        if upper < math.inf:
            sides.append((body, upper, name, False))
        if lower > -math.inf:
            sides.append((-body, -lower, f"{name} (its lower side)", False))
    return [
        Piece(
            branch - limit,
            name,
            curvature.of(branch),
            abs(branch.constant) + abs(limit),
            is_objective,
            problem.graph.is_linear(branch) and not is_objective,
        )
        for body, limit, name, is_objective in sides
        for branch in _branches(problem.graph, body)
    ]


def compile_pieces(
    run: Run, pieces: Sequence[Piece], cuts: CutStore, origin: Floats, box: tuple[Floats, Floats]
) -> tuple[Evaluator, Cutter]:
    """A cutter, and its evaluator, which assesses a point of the problem in the same pass."""
    problem = run.problem
    rows = [
        unlimited(problem.objective),
        *problem.constraints,
        *(unlimited(p.body) for p in pieces),
    ]
    evaluator = flatten_rows(problem.graph, rows, run.clock).evaluator(run.clock)
    feastol = run.settings.feastol - run.slack
    return evaluator, Cutter(evaluator, cuts, run.clock, pieces, origin, *box, feastol)


def calls_python(graph: Graph) -> bool:
    oracles = [term.function.oracle for term in oracles_of(graph).values()]
    return not all(isinstance(oracle, LowLevelCallable) for oracle in oracles)


def _branches(graph: Graph, body: Affine) -> Iterator[Affine]:
    """Functions whose maximum is `body`."""
    nonlinear = [index for index in body.weights if index >= graph.size]
    if len(nonlinear) == 1:
        (index,) = nonlinear
        if graph.nodes[index].op == Op.MAX and body.coefficient(index).is_positive:
            yield from (body.substituted({index: arg}) for arg in graph.nodes[index].args)
            return
    yield body
