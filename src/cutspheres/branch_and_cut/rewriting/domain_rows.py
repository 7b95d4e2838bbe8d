"""Rows that keep a relaxation to where the problem's functions are defined."""

from __future__ import annotations

import math
from collections.abc import Sequence

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Tape, ranges
from cutspheres.branch_and_cut.rewriting.integers.lattices import is_whole, whole_nodes
from cutspheres.model.arrays import EPSILON, TINY, Floats
from cutspheres.model.flattening import Flattener
from cutspheres.model.graph import Affine, Graph, Node
from cutspheres.model.problem import Constraint
from cutspheres.model.terms import Ridge


def domains(
    graph: Graph, lower: Floats, upper: Floats, integers: tuple[int, ...]
) -> list[Constraint]:
    rows, divisors, whole = [], [], whole_nodes(graph, integers)
    for index in graph.partial_nodes():
        node = graph.nodes[index]
        # A whole argument cannot creep up to a pole, so it keeps a distance of 1.
        keeps_away = _has_pole(node) and is_whole(node.args[0], whole)
        if isinstance(node.term, Ridge):
            rows += _of_samples(graph, node.term, node.args, lower, upper)
        elif node.term is None and (edge := _edge(node.op, node.parameter)) is not None:
            rows.append(Constraint(node.args[0], edge + keeps_away, math.inf))
        elif keeps_away:
            divisors.append(node.args[0])
    return rows + _of_whole_divisors(graph, divisors, lower, upper) if divisors else rows


def _has_pole(node: Node) -> bool:
    return node.op in (Op.LOG, Op.LOG1P) or (node.op == Op.POWER and node.parameter < 0)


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


def _edge(op: Op, parameter: float) -> float | None:
    """Where the domain of a partial operation starts, or None if it is no such half-line."""
    if op in (Op.XLOGY, Op.XTOY) or (op == Op.POWER and parameter.is_integer()):
        return None
    return -1.0 if op == Op.LOG1P else 0.0


def _of_samples(
    graph: Graph, ridge: Ridge, args: Sequence[Affine], lower: Floats, upper: Floats
) -> list[Constraint]:
    """One convex row for all samples: sum(|t| - t) <= 0 says that no t is negative."""
    edge = _edge(ridge.op, ridge.parameter)
    if edge is None or not all(map(graph.is_linear, args)):
        return []
    variables = sorted({variable for arg in args for variable in arg.weights})
    lower, upper = lower[variables], upper[variables]
    if not np.isfinite(upper - lower).all():
        return []
    forms = np.array([[arg.weights.get(variable, 0.0) for variable in variables] for arg in args])
    constants = np.array([arg.constant for arg in args])
    slopes, offsets = ridge.matrix @ forms, ridge.offsets - edge
    middle = slopes @ ((lower + upper) / 2) + ridge.matrix @ constants + offsets
    at_risk = middle < np.abs(slopes) @ ((upper - lower) / 2)
    if not at_risk.any():
        return []
    matrix, offsets = ridge.matrix[at_risk], offsets[at_risk]
    reach = np.abs(forms) @ np.maximum(np.abs(lower), np.abs(upper)) + np.abs(constants)
    size = float((np.abs(matrix) @ reach + np.abs(offsets)).sum())
    if not size < 1e300:
        return []
    # These rows are taken as they are stored, so each may fall below the edge by this much.
    slack = ridge.slack + float(np.sum(ridge.drift * reach)) + EPSILON * np.abs(offsets).max()
    sizes = Ridge(Op.ABS, 0.0, matrix, offsets, np.ones(len(offsets)))
    total = Affine.combine(zip(map(math.fsum, matrix.T), args, strict=True))
    error = 2.1 * len(offsets) * slack + 4 * EPSILON * size + TINY
    return [Constraint(graph.term(sizes, args) - total, upper=math.fsum(offsets) + error)]
