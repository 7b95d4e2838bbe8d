"""Rows that keep a relaxation to where the problem's functions are defined."""

from __future__ import annotations

import math

from cutspheres._core.arithmetic import EDGES, Op, value_at
from cutspheres._core.tape import Clock, Tape, ranges
from cutspheres.branch_and_cut.rewriting.integers.lattices import is_whole, whole_nodes
from cutspheres.model.arrays import Floats
from cutspheres.model.flattening import Flattener
from cutspheres.model.graph import Affine, Graph, Node
from cutspheres.model.problem import Constraint


def domains(
    graph: Graph, lower: Floats, upper: Floats, integers: tuple[int, ...]
) -> list[Constraint]:
    rows, divisors, whole = [], [], whole_nodes(graph, integers)
    for index in graph.partial_nodes():
        node = graph.nodes[index]
        # A whole argument cannot creep up to a pole, so it keeps a distance of 1.
        keeps_away = _has_pole(node) and is_whole(node.args[0], whole)
        if node.term is not None:
            if row := node.term.domain_row(node.args, lower, upper):
                rows.append(Constraint(graph.term(row[0], node.args) - row[1], upper=row[2]))
        elif (edge := node.edge) is not None:
            rows.append(Constraint(node.args[0], edge + keeps_away, math.inf))
        elif keeps_away:
            divisors.append(node.args[0])
    return rows + _of_whole_divisors(graph, divisors, lower, upper) if divisors else rows


def _has_pole(node: Node) -> bool:
    is_edged = node.op in EDGES or node.op == Op.POWER
    return is_edged and math.isnan(value_at(node.op, node.parameter, EDGES.get(node.op, 0.0)))


def _of_whole_divisors(
    graph: Graph, divisors: list[Affine], lower: Floats, upper: Floats
) -> list[Constraint]:
    flattener = Flattener(graph)
    quantities = list(map(flattener.quantity, divisors))
    if (found := ranges(Tape(flattener.program(), Clock()), lower, upper)) is None:
        return []
    return [
        Constraint(
            arg if least > -1 else -arg if most < 1 else graph.unary(Op.ABS, arg), 1.0, math.inf
        )
        for arg, least, most in zip(divisors, *(ends[quantities] for ends in found), strict=True)
        if least <= 0 <= most
    ]
