"""Rows that keep a vector inside or outside a ball. They need no column, and have tighter cuts."""

from __future__ import annotations

import math
from collections import Counter

from cutspheres._core.arithmetic import Op
from cutspheres.model.graph import Affine, Graph, Node
from cutspheres.model.problem import Constraint

# A ball of more dimensions takes far fewer cuts with a column for each square.
_MAX_LEGS = 8


def as_relations(graph: Graph, objective: Affine, rows: list[Constraint]) -> list[Constraint]:
    """The rows, with each that has the form as one `Op.INSIDE` or `Op.OUTSIDE` node."""
    roots = [objective, *(row.body for row in rows)]
    values = [*roots, *(arg for index in graph.reachable(roots) for arg in graph.nodes[index].args)]
    uses = Counter(index for value in values for index in value.weights)
    return [_as_relation(graph, row, uses) for row in rows]


def _as_relation(graph: Graph, row: Constraint, uses: Counter[int]) -> Constraint:
    if math.isfinite(row.lower) == math.isfinite(row.upper):
        return row
    # The row reads body <= limit.
    body, limit = (row.body, row.upper) if math.isfinite(row.upper) else (-row.body, -row.lower)
    curved = {node: weight for node, weight in body.weights.items() if node >= graph.size}
    sizes = {abs(weight) for weight in curved.values()}
    if len(sizes) != 1:
        return row
    size = sizes.pop()
    rest = body.without(curved)
    if rest.weights and math.frexp(size)[0] != 0.5:
        return row  # the division would round
    # Terms that are never negative have a common weight somewhere among their own.
    doubt = max(abs(body.doubts.get(node, 0.0)) for node in curved)
    room = (-rest + limit) / Affine(constant=size, doubt=doubt)
    if not room.is_finite:
        return row
    nodes = [graph.nodes[node] for node in curved]
    outside = all(weight < 0 for weight in curved.values())
    if len(nodes) == 1 and nodes[0].op == Op.NORM:
        if not outside:
            return _relation(graph, Op.INSIDE, nodes[0].args, room)
        if not room.weights and room.constant > -1e150 and (-room).is_positive:
            return _relation(graph, Op.OUTSIDE, nodes[0].args, room * room)
    if all(node.op == Op.SQUARE for node in nodes):
        legs = tuple(node.args[0] for node in nodes)
        if outside and len(legs) == 2:
            return _relation(graph, Op.OUTSIDE, legs, -room)
        # Squares that have columns anyway are better left to share them.
        is_ball = all(weight > 0 and uses[node] == 1 for node, weight in curved.items())
        if is_ball and not room.weights and room.is_positive and 1 < len(legs) <= _MAX_LEGS:
            return _relation(graph, Op.INSIDE, legs, room.function(Op.POWER, 0.5))
    return row


def _relation(graph: Graph, op: Op, legs: tuple[Affine, ...], limit: Affine) -> Constraint:
    return Constraint(graph.add(Node(op, (*legs, limit))))
