"""From users' arguments to a checked problem."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.optimize import Bounds, LinearConstraint

from cutspheres._core.operations import Op
from cutspheres.arrays import Floats, as_floats
from cutspheres.function import Function, declare
from cutspheres.graph import Affine, Graph
from cutspheres.problem import Constraint, Problem, check_size


def minimization(objective: Any, bounds: Any, constraints: Any) -> Problem:
    lower, upper = parse_bounds(bounds, None)
    graph = Graph(len(lower))
    value = _function(graph, objective, "objective", lower, upper)
    return Problem(graph, lower, upper, value, list(_constraints(graph, constraints, lower, upper)))


def projection(z: Any, constraints: Any, bounds: Any) -> Problem:
    center = np.atleast_1d(as_floats(z, "z"))
    if center.ndim != 1 or not center.size:
        raise ValueError(f"z must be a vector, got shape {center.shape}")
    lower, upper = parse_bounds(bounds, len(center))
    graph = Graph(len(center))
    distance = Affine.sum(
        graph.unary(Op.SQUARE, x - at)
        for x, at in zip(graph.variables(), center.tolist(), strict=True)
    )
    rows = list(_constraints(graph, constraints, lower, upper))
    return Problem(graph, lower, upper, distance, rows, center=center)


def parse_bounds(bounds: Any, size: int | None) -> tuple[Floats, Floats]:
    if bounds is None:
        if size is None:
            raise ValueError("bounds must give a (lower, upper) pair for each variable")
        bounds = Bounds()
    if isinstance(bounds, Bounds):
        lower = np.atleast_1d(as_floats(bounds.lb, "bounds", finite=False))
        upper = np.atleast_1d(as_floats(bounds.ub, "bounds", finite=False))
        if size is not None and lower.size == 1:
            lower, upper = lower.repeat(size), upper.repeat(size)
    else:
        try:
            pairs = [(-np.inf if a is None else a, np.inf if b is None else b) for a, b in bounds]
        except (TypeError, ValueError):
            raise ValueError(
                "bounds must be a sequence of (lower, upper) pairs or a scipy.optimize.Bounds"
            ) from None
        lower = as_floats([pair[0] for pair in pairs], "bounds", finite=False)
        upper = as_floats([pair[1] for pair in pairs], "bounds", finite=False)
    if lower.ndim != 1 or not lower.size or size not in (None, lower.size):
        raise ValueError(f"bounds has shape {lower.shape}, expected one pair for each variable")
    check_size(lower.size)
    for j in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ValueError(f"bounds[{j}] is crossed or empty: ({lower[j]}, {upper[j]})")
    return lower, upper


def _function(graph: Graph, function: Any, name: str, lower: Floats, upper: Floats) -> Affine:
    if not isinstance(function, Function):
        raise TypeError(f"{name} must be a Function, got {function!r:.80}")
    return declare(graph, function, name, lower, upper)


def _constraints(graph: Graph, given: Any, lower: Floats, upper: Floats) -> Iterator[Constraint]:
    if isinstance(given, Function | LinearConstraint):
        given = [given]
    for position, item in enumerate(given or ()):
        name = f"constraints[{position}]"
        if isinstance(item, LinearConstraint):
            yield from _linear(graph, item, name)
        else:
            yield Constraint(_function(graph, item, name, lower, upper), name=name)


def _linear(graph: Graph, given: Any, name: str) -> Iterator[Constraint]:
    matrix = as_floats(given.A.toarray() if hasattr(given.A, "toarray") else given.A, name)
    if matrix.shape[1] != graph.size:
        raise ValueError(f"{name} has {matrix.shape[1]} columns, expected {graph.size}")
    least, most = (as_floats(side, name, finite=False) for side in (given.lb, given.ub))
    for row, low, high in zip(matrix, least.tolist(), most.tolist(), strict=True):
        if low > high or low == np.inf or high == -np.inf:
            raise ValueError(f"{name} has crossed or empty limits: ({low}, {high})")
        body = Affine({int(j): float(row[j]) for j in np.flatnonzero(row)})
        yield Constraint(body, low, high, name)
