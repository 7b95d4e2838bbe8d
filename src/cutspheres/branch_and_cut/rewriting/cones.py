"""Finds second-order cones that are written as quadratics, whose parts are not convex."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.search import Box
from cutspheres._core.tape import Clock, Tape
from cutspheres.branch_and_cut.rewriting.loosening import loosened
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import Functions, flatten_rows, unlimited
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.problem import Constraint, Problem

# With more room than this, a row is a hyperboloid and not a cone with a tolerance.
_MOST_ROOM = 1e-5
# Added to a denominator, so that the tip of the cone stays in the domain.
_BLUNTING = 1e-9
# Past this, the ranges may misjudge the factors' sizes by enough to spoil the planes.
_MOST_LEAN = 12
_ONE = Affine(constant=1.0)


class Cone(NamedTuple):
    """``sum(legs**2) <= weight * left * right + room``, with a positive weight."""

    legs: list[Affine]
    weight: Affine
    left: Affine
    right: Affine
    room: float
    lean: int = 0
    """The binary exponent of how much larger `left` can be than `right`, if that is known."""


def cones_as_norms(
    graph: Graph, rows: Sequence[Constraint], lower: Floats, upper: Floats
) -> list[Constraint]:
    """Rows for tangent planes, that hold wherever these do. A doubtful cone keeps its own too."""
    result = list(rows)
    for place, cone in _cones(graph, rows, lower, upper):
        scale, legs, axis = cone.weight.function(Op.POWER, 0.5), cone.legs, cone.left
        if cone.left.key() != cone.right.key():
            # 4 y z = (y + z)^2 - (y - z)^2, which cancels unless y and z are of like size.
            left, right = cone.left * 0.5 ** (cone.lean // 2), cone.right * 2.0 ** (cone.lean // 2)
            legs, axis = [*legs, (left - right) * (scale * 0.5)], (left + right) * 0.5
        row = Constraint(graph.norm(legs) - axis * scale, upper=1.01 * math.sqrt(cone.room))
        if cone.room or abs(cone.lean) > _MOST_LEAN:
            result.append(row)
        else:
            result[place] = row
    return result


def for_newton(problem: Problem, functions: Functions, feastol: float, clock: Clock) -> Functions:
    """The problem's `functions`, with loosened limits and with cones as quotients."""
    rows = [unlimited(problem.objective), *(loosened(row, feastol) for row in problem.constraints)]
    graph = problem.graph.copy()
    cones = _cones_as_quotients(graph, rows[1:], *problem.box)
    if len(graph.nodes) > len(problem.graph.nodes):
        return flatten_rows(graph, [rows[0], *cones], clock)
    lower, upper = np.array([(row.lower, row.upper) for row in rows], float).T
    return functions._replace(lower=lower, upper=upper)


def _cones_as_quotients(
    graph: Graph, rows: Sequence[Constraint], lower: Floats, upper: Floats
) -> list[Constraint]:
    """The same for Newton's method, which would stall at the tip of a norm."""
    result = list(rows)
    for place, cone in _cones(graph, rows, lower, upper):
        if cone.room < _BLUNTING**2:
            over = graph.power(cone.left + _BLUNTING, -1.0)
            parts = [graph.product(graph.unary(Op.SQUARE, leg), over) for leg in cone.legs]
            body = Affine.sum(parts) - cone.right * cone.weight
            result[place] = Constraint(body, upper=1.01 * cone.room / _BLUNTING)
    return result


def _cones(
    graph: Graph, rows: Sequence[Constraint], lower: Floats, upper: Floats
) -> Iterator[tuple[int, Cone]]:
    """With their places among the rows. Neither factor is negative at a feasible point."""
    cones = {place: cone for place, row in enumerate(rows) if (cone := _read(graph, row))}
    if cones:
        factors = [factor for cone in cones.values() for factor in (cone.left, cone.right)]
        ranges = _ranges(graph, rows, factors, lower, upper).reshape(-1, 2, 2)
        for (place, cone), ends in zip(cones.items(), ranges, strict=True):
            if sign := 1.0 if (ends >= 0).all() else -float((ends <= 0).all()):
                sizes = np.abs(ends).max(axis=1)
                is_known = ((sizes > 1e-40) & (sizes < 1e40)).all()
                lean = round(math.log2(sizes[0] / sizes[1])) if is_known else 0
                yield (
                    place,
                    cone._replace(left=cone.left * sign, right=cone.right * sign, lean=lean),
                )


def _read(graph: Graph, row: Constraint) -> Cone | None:
    if math.isfinite(row.lower) == math.isfinite(row.upper) or len(row.body.weights) < 2:
        return None
    body = row.body - row.upper if math.isfinite(row.upper) else -row.body + row.lower
    falling = [index for index, weight in body.weights.items() if weight < 0]
    if len(falling) != 1 or not all(
        graph.nodes[index].op == Op.SQUARE for index in body.weights if index not in falling
    ):
        return None
    axis, weight = graph.nodes[falling[0]], -body.coefficient(falling[0])
    if axis.op not in (Op.SQUARE, Op.PRODUCT) or not all(map(graph.is_linear, axis.args)):
        return None
    rising = body.without(falling)
    parts = [(graph.nodes[index].args[0], rising.coefficient(index)) for index in rising.weights]
    room = max(-body.offset.limits[0], 0.0)
    if body.offset.is_positive:
        parts.append((_ONE, body.offset))
    sizes = [weight, *(size for _, size in parts)]
    if room > _MOST_ROOM or not all(size.is_positive and size.is_moderate for size in sizes):
        return None
    legs = [leg * size.function(Op.POWER, 0.5) for leg, size in parts]
    cone = Cone(legs, weight, axis.args[0], axis.args[-1], room)
    forms = (*legs, *axis.args)
    largest = max(abs(n) for form in forms for n in (form.constant, *form.weights.values()))
    return cone if largest < 1e50 and 1e-50 < weight.constant < 1e50 else None


def _ranges(
    graph: Graph, rows: Sequence[Constraint], forms: list[Affine], lower: Floats, upper: Floats
) -> Floats:
    """The two ends that the linear rows give each form."""
    linear = [row for row in rows if graph.is_linear(row.body)]
    functions = flatten_rows(graph, [*map(unlimited, forms), *linear])
    limits = functions.limits(lower, upper)
    if (found := Box(Tape(functions.program, graph.clock or Clock()), *limits).settle()) is None:
        return np.full((len(forms), 2), [-math.inf, math.inf])
    return np.column_stack(found)[functions.outputs[: len(forms)]]
