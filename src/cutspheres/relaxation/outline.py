"""Assembles the program of a relaxation, with the range and the role of each quantity."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from cutspheres._core.clock import Clock
from cutspheres._core.operations import Op
from cutspheres.arrays import Floats
from cutspheres.flatten import Flattener
from cutspheres.function import Oracle
from cutspheres.graph import Affine
from cutspheres.problem import Constraint, Problem
from cutspheres.program import Program
from cutspheres.relaxation.curves import CurveFinder
from cutspheres.relaxation.distances import as_relations
from cutspheres.relaxation.domains import domains
from cutspheres.relaxation.folding import fold
from cutspheres.relaxation.products import implied_rows
from cutspheres.relaxation.quadratics import Squarer

# As in _core/sides.pxd: the problem gains if the quantity is taken too low, or too high.
_LOW, _HIGH = 1, 2


@dataclass(frozen=True, eq=False)
class Outline:
    """A program, and ranges of its quantities, that some optimum of the problem satisfies."""

    program: Program
    lower: Floats
    upper: Floats
    sides: NDArray[np.uint8]
    objective: int


def outline(problem: Problem, feastol: float, clock: Clock) -> Outline:
    graph = problem.graph.copy()
    rows = [_loosened(row, feastol) for row in (*problem.constraints, *problem.reductions)]
    rows += domains(graph, problem.lower, problem.upper)
    squarer = Squarer(graph, problem.lower, problem.upper)
    objective = squarer.rewrite(Constraint(problem.objective)).body
    rows = [squarer.rewrite(row) for row in rows]
    clock.check()
    curves = CurveFinder(graph, problem.lower, problem.upper)
    objective, *bodies = curves.rewrite([objective, *(row.body for row in rows)])
    rows = [row._replace(body=body) for row, body in zip(rows, bodies, strict=True)]
    clock.check()
    rows = as_relations(graph, objective, rows)
    objective, rows = fold(graph, objective, rows)
    clock.check()
    rows += implied_rows(graph, objective, rows, problem.constraints)

    flattener = Flattener(graph)
    goal = flattener.quantity(objective)
    limits = [_limits(flattener, row) for row in rows]
    program = flattener.program()
    lower, upper = np.full(len(program.op), -np.inf), np.full(len(program.op), np.inf)
    lower[: graph.size], upper[: graph.size] = problem.lower, problem.upper
    sides = np.zeros(len(program.op), dtype=np.uint8)
    sides[goal] = _LOW
    for quantity, low, high in limits:
        if quantity != goal and _is_oracle(program, quantity):
            # Only cuts from below ever meet this column, so it may as well sit at its limit.
            lower[quantity] = high
        lower[quantity], upper[quantity] = max(lower[quantity], low), min(upper[quantity], high)
        sides[quantity] |= _LOW * (high < math.inf) | _HIGH * (low > -math.inf)
    return Outline(program, lower, upper, sides, goal)


def _is_oracle(program: Program, quantity: int) -> bool:
    is_term = bool(program.op[quantity] == Op.TERM)
    return is_term and isinstance(program.terms[int(program.parameter[quantity])], Oracle)


def _loosened(row: Constraint, feastol: float) -> Constraint:
    """Allow for rounded data: 0.1 + 0.2 = 0.3 should hold."""
    constant = abs(row.body.constant)
    sizes = [abs(side) + constant for side in (row.lower, row.upper) if math.isfinite(side)]
    slack = min(feastol / 100, 1e-12 * max(sizes, default=0.0))
    return row._replace(lower=row.lower - slack, upper=row.upper + slack)


def _limits(flattener: Flattener, row: Constraint) -> tuple[int, float, float]:
    """The quantity that a row limits, and its range. Multiples of one node limit that node."""
    weights, constant = row.body.weights, row.body.constant
    if not weights:
        return flattener.quantity(row.body), row.lower, row.upper
    low, high = row.lower, row.upper
    if constant:
        low, high = _outwards(low - constant, high - constant)
    scale = weights[min(weights)]
    if len(weights) > 1:
        scale = math.copysign(1.0, scale)
    low, high = sorted((low / scale, high / scale)) if low <= high else (math.inf, -math.inf)
    if abs(scale) != 1:
        low, high = _outwards(low, high)
    body = Affine({node: weight / scale for node, weight in weights.items()})
    return flattener.quantity(body), low, high


def _outwards(low: float, high: float) -> tuple[float, float]:
    return low and math.nextafter(low, -math.inf), high and math.nextafter(high, math.inf)
