"""Linear equations times a factor: redundant for the problem, but not for its relaxation."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Sequence

from cutspheres._core.operations import Op
from cutspheres.graph import Affine, Graph
from cutspheres.problem import Constraint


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
    products: dict[int, dict[int, int]] = defaultdict(dict)
    for index in graph.reachable([objective, *(row.body for row in rows)]):
        node = graph.nodes[index]
        if node.op in (Op.SQUARE, Op.PRODUCT):
            first, second = node.args[0].monomial(), node.args[-1].monomial()
            if first and second and first[1] == second[1] == 1:
                products[first[0]][second[0]] = products[second[0]][first[0]] = index
    implied = []
    for row in equations:
        for factor, partners in products.items():
            if row.body.weights.keys() <= partners.keys() and not (row.body.constant and row.lower):
                weights = {partners[node]: weight for node, weight in row.body.weights.items()}
                body = Affine(weights) + Affine({factor: 1.0}) * (row.body.constant - row.lower)
                implied.append(Constraint(body, 0.0, 0.0))
    return implied
