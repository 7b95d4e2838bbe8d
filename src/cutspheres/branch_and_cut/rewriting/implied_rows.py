"""Linear equations times a factor: redundant for the problem, but not for its relaxation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from cutspheres._core.arithmetic import Op
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.problem import Constraint


def implied_rows(
    graph: Graph, objective: Affine, rows: Sequence[Constraint], given: Sequence[Constraint]
) -> list[Constraint]:
    """For each equation a.x = b in `given`, a.(x z) = b z wherever those products are in use."""
    equations = [
        row
        for row in given
        if row.lower == row.upper and len(row.body.weights) > 1 and graph.is_linear(row.body)
    ]
    if not equations:
        return []
    products: dict[int, dict[int, Affine]] = defaultdict(dict)
    for index in graph.reachable([objective, *(row.body for row in rows)]):
        node = graph.nodes[index]
        if node.op in (Op.SQUARE, Op.PRODUCT):
            first, second = node.args[0].node, node.args[-1].node
            if first is not None and second is not None:
                products[first][second] = products[second][first] = Affine({index: 1.0})
    implied, order = [], {factor: place for place, factor in enumerate(products)}
    for row in equations:
        for factor in sorted(products.get(min(row.body.weights), ()), key=order.__getitem__):
            if row.body.weights.keys() <= (partners := products[factor]).keys():
                body = row.body.part(row.body.weights).substituted(partners)
                body += Affine({factor: 1.0}) * (row.body.offset - row.lower)
                implied.append(Constraint(body, 0.0, 0.0))
    return implied
