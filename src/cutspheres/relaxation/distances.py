"""Rows that keep a vector inside or outside a ball. They need no column, and have tighter cuts."""

from __future__ import annotations

import math

from cutspheres._core.operations import Op
from cutspheres.graph import Affine, Graph, Node
from cutspheres.problem import Constraint

_MARGIN = 2.0**-50


def as_relation(graph: Graph, row: Constraint) -> Constraint:
    """`row` as one `Op.INSIDE` or `Op.OUTSIDE` node where it has that form, or else unchanged."""
    if math.isfinite(row.lower) == math.isfinite(row.upper):
        return row
    # The row reads body <= limit.
    body, limit = (row.body, row.upper) if math.isfinite(row.upper) else (-row.body, -row.lower)
    curved = {node: weight for node, weight in body.weights.items() if node >= graph.size}
    sizes = {abs(weight) for weight in curved.values()}
    if len(sizes) != 1:
        return row
    size = sizes.pop()
    linear = {node: weight / size for node, weight in body.weights.items() if node < graph.size}
    if linear and math.frexp(size)[0] != 0.5:
        return row  # the division would round
    room = (limit - body.constant) / size
    room += _MARGIN * abs(room)
    nodes = [graph.nodes[node] for node in curved]
    outside = all(weight < 0 for weight in curved.values())
    if len(nodes) == 1 and nodes[0].op == Op.NORM:
        if not outside:
            return _relation(graph, Op.INSIDE, nodes[0].args, -Affine(linear, -room))
        if not linear and room < 0:
            least = Affine(constant=room * room * (1 - _MARGIN))
            return _relation(graph, Op.OUTSIDE, nodes[0].args, least)
    if outside and len(nodes) == 2 and all(node.op == Op.SQUARE for node in nodes):
        legs = tuple(node.args[0] for node in nodes)
        return _relation(graph, Op.OUTSIDE, legs, Affine(linear, -room))
    return row


def _relation(graph: Graph, op: Op, legs: tuple[Affine, ...], limit: Affine) -> Constraint:
    return Constraint(graph.add(Node(op, (*legs, limit))))
