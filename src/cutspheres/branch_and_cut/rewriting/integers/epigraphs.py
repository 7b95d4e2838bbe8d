"""Finds an objective that is only a variable, which one row holds back from falling."""

from __future__ import annotations

import math
from typing import NamedTuple

from cutspheres.model.graph import Affine
from cutspheres.model.problem import Problem


class Epigraph(NamedTuple):
    """Only this row and the objective use the variable. At best, the row is on `limit`."""

    variable: int
    row: int
    weight: Affine
    limit: float
    is_upper: bool
    is_free: bool
    """Whether the variable has no bound on the side that the objective prefers."""


def epigraph_of(problem: Problem) -> Epigraph | None:
    objective, graph = problem.objective, problem.graph
    if len(objective.weights) != 1 or not graph.is_linear(objective):
        return None
    ((variable, cost),) = objective.weights.items()
    rows = [*problem.constraints, *problem.reductions]
    places = [place for place, row in enumerate(rows) if variable in row.body.weights]
    if len(places) != 1 or places[0] >= len(problem.constraints) or variable in problem.integers:
        return None
    if any(variable in arg.weights for node in graph.nodes for arg in node.args):
        return None
    row = rows[places[0]]
    weight = row.body.coefficient(variable)
    if not all(c.is_moderate and not c.doubt for c in (weight, objective.coefficient(variable))):
        return None
    is_upper = (cost > 0) != (weight.constant > 0)
    limit = row.upper if is_upper else row.lower
    is_free = math.isinf((problem.lower if cost > 0 else problem.upper)[variable])
    found = Epigraph(variable, places[0], weight, limit, is_upper, is_free)
    return found if math.isfinite(limit) else None
