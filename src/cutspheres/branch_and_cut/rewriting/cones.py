"""Finds second-order cones that are written as quadratics, whose parts are not convex."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.search import Box
from cutspheres._core.tape import Clock, Tape
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import flatten_rows, unlimited
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.problem import Constraint

# With more room than this, a row is a hyperboloid and not a cone with a tolerance.
_MOST_ROOM = 1e-5
# Added to a denominator, so that the tip of the cone stays in the domain.
_BLUNTING = 1e-9
_ONE = Affine(constant=1.0)


class Cone(NamedTuple):
    """``sum(legs**2) <= weight * left * right + room``, with a positive weight."""

    legs: list[Affine]
    weight: Affine
    left: Affine
    right: Affine
    room: float


def cones_as_norms(
    graph: Graph, rows: Sequence[Constraint], lower: Floats, upper: Floats
) -> list[Constraint]:
    """Rows for tangent planes, that hold wherever these do. A cone with room keeps its own too."""
    result = list(rows)
    for place, cone in _cones(graph, rows, lower, upper):
        scale, legs, axis = cone.weight.function(Op.POWER, 0.5), cone.legs, cone.left
        if cone.left.key() != cone.right.key():
            # 4 y z = (y + z)^2 - (y - z)^2
            legs = [*legs, (cone.left - cone.right) * (scale * 0.5)]
            axis = (cone.left + cone.right) * 0.5
        row = Constraint(graph.norm(legs) - axis * scale, upper=1.01 * math.sqrt(cone.room))
        if cone.room:
            result.append(row)
        else:
            result[place] = row
    return result


def cones_as_quotients(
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
        signs = _signs(graph, rows, factors, lower, upper).reshape(-1, 2).tolist()
        for (place, cone), (sign, other) in zip(cones.items(), signs, strict=True):
            if sign and sign == other:
                yield place, cone._replace(left=cone.left * sign, right=cone.right * sign)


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


def _signs(
    graph: Graph, rows: Sequence[Constraint], forms: list[Affine], lower: Floats, upper: Floats
) -> Floats:
    """1 for a form that the linear rows keep from being negative, -1 for the reverse, or 0."""
    linear = [row for row in rows if graph.is_linear(row.body)]
    functions = flatten_rows(graph, [*map(unlimited, forms), *linear])
    limits = functions.limits(lower, upper)
    if (found := Box(Tape(functions.program, Clock()), *limits).settle()) is None:
        return np.zeros(len(forms))
    least, most = (ends[functions.outputs[: len(forms)]] for ends in found)
    return np.where(least >= 0, 1.0, np.where(most <= 0, -1.0, 0.0))
