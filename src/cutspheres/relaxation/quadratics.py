"""Rewrites quadratic forms as sums of squares.

Product by product, a convex form would need branching; as squares it needs only tangents. A
concave form of low rank, such as an expanded distance, gets few directions to branch on.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cutspheres._core.operations import Op
from cutspheres.arrays import Floats
from cutspheres.graph import Affine, Graph
from cutspheres.problem import Constraint

_EPSILON = float(np.finfo(np.float64).eps)


class Squares(NamedTuple):
    """``sum(weights * (rows @ x)**2)``, with a bound on how far its matrix is from the wanted."""

    rows: Floats
    weights: Floats
    error: Floats


class Squarer:
    def __init__(self, graph: Graph, lower: Floats, upper: Floats) -> None:
        self._graph = graph
        self._reach = np.maximum(np.abs(lower), np.abs(upper))
        self._known: dict[bytes, Squares | None] = {}

    def rewrite(self, row: Constraint) -> Constraint:
        """A row that holds wherever `row` does, and differs from it only by rounding."""
        if math.isfinite(row.lower) == math.isfinite(row.upper):
            return row
        sense = 1.0 if math.isfinite(row.upper) else -1.0
        replaced: set[int] = set()
        parts = []
        for block, variables in self._blocks(row.body):
            weights = {index: sense * row.body.weights[index] for index in block}
            if (minorant := self._minorant(weights, variables)) is not None:
                replaced.update(block)
                parts.append(minorant * sense)
        if not parts:
            return row
        rest = {node: weight for node, weight in row.body.weights.items() if node not in replaced}
        return row._replace(body=Affine.sum([Affine(rest, row.body.constant), *parts]))

    def _blocks(self, body: Affine) -> list[tuple[list[int], list[int]]]:
        """Groups of quadratic nodes that share no variable and could be definite, with those."""
        graph = self._graph
        quadratic = [
            (index, node.args[0].weights.keys(), node.args[-1].weights.keys())
            for index in body.weights
            if (node := graph.nodes[index]).op in (Op.SQUARE, Op.PRODUCT)
            and all(map(graph.is_linear, node.args))
        ]
        if all(graph.nodes[index].op == Op.SQUARE for index, _, _ in quadratic):
            return []
        parent: dict[int, int] = {}

        def root(variable: int) -> int:
            while parent.setdefault(variable, variable) != variable:
                variable = parent[variable]
            return variable

        for _, left, right in quadratic:
            roots = {root(variable) for variable in left | right}
            parent.update(dict.fromkeys(roots, min(roots)))
        nodes, variables, squared = defaultdict(list), defaultdict(list), set()
        for index, left, right in quadratic:
            nodes[root(min(left))].append(index)
            squared |= left & right
        for variable in sorted(parent):
            variables[root(variable)].append(variable)
        return [
            (block, variables[key])
            for key, block in nodes.items()
            if squared.issuperset(variables[key])
            and any(graph.nodes[index].op == Op.PRODUCT for index in block)
        ]

    def _expanded(self, weights: dict[int, float], variables: list[int]) -> tuple[Floats, Floats]:
        """The symmetric matrix of the nodes over (x, 1), and a bound on its rounding error."""
        column = {variable: j for j, variable in enumerate(variables)}
        factors = np.zeros((2, len(weights), len(variables) + 1))
        is_exact = True
        for i, index in enumerate(weights):
            args = self._graph.nodes[index].args
            for factor, arg in zip(factors, (args[0], args[-1]), strict=True):
                factor[i, [column[v] for v in arg.weights]] = list(arg.weights.values())
                factor[i, -1] = arg.constant
                is_exact &= not arg.constant and list(arg.weights.values()) == [1]
        left, right = factors[0].T * np.array(list(weights.values())) / 2, factors[1]
        half = left @ right
        error = np.abs(left) @ np.abs(right) * (0 if is_exact else (len(weights) + 3) * _EPSILON)
        return half + half.T, error + error.T

    def _minorant(self, weights: dict[int, float], variables: list[int]) -> Affine | None:
        whole, error = self._expanded(weights, variables)
        matrix, reach = whole[:-1, :-1], self._reach[variables]
        sign = math.copysign(1.0, matrix[0, 0])
        squares = self._squares(sign * matrix)
        if squares is None or (sign < 0 and 2 * len(squares.rows) > len(variables)):
            return None
        # |x_i x_j| <= (x_i^2 s_i / s_j + x_j^2 s_j / s_i) / 2 puts the error on the diagonal.
        scale = np.sqrt(np.abs(np.diag(whole)))
        scale[-1] = max(scale[-1], 1.0)
        expansion = 2 * scale * (error @ (1 / scale))
        constant, scale = whole[-1, -1] - expansion[-1], scale[:-1]
        errors = expansion[:-1] + 2 * scale * (squares.error @ (1 / scale))
        is_small = reach < 1e4 / scale
        if sign > 0 and not is_small.all():
            # A definite form can pay for the error out of its own diagonal.
            shifted = self._squares(matrix - 4 * np.diag(errors))
            if shifted and (2 * scale * (shifted.error @ (1 / scale)) <= 2 * errors).all():
                squares, errors = shifted, 0 * errors
        graph = self._graph
        parts = [_form(variables, 2 * whole[-1, :-1])]
        parts += [
            graph.unary(Op.SQUARE, _form(variables, row)) * (sign * weight)
            for row, weight in zip(squares.rows, squares.weights.tolist(), strict=True)
        ]
        parts += [
            graph.unary(Op.SQUARE, graph.variable(variables[j])) * -float(errors[j])
            for j in np.flatnonzero(errors * ~is_small)
        ]
        return Affine.sum(parts) + float(constant - errors[is_small] @ reach[is_small] ** 2)

    def _squares(self, matrix: Floats) -> Squares | None:
        key = matrix.tobytes()
        if key not in self._known:
            self._known[key] = _factor(matrix)
        return self._known[key]


def _form(variables: list[int], weights: Floats) -> Affine:
    return Affine({v: w for v, w in zip(variables, weights.tolist(), strict=True) if w})


def _factor(matrix: Floats) -> Squares | None:
    """Pivoted LDL' of a positive semidefinite matrix, or None for any other."""
    diagonal = np.diag(matrix)
    if (diagonal <= 0).any():
        return None
    rest, rows, pivots = matrix.copy(), [], []
    while (share := np.diag(rest) / diagonal).max() > 1e-14:
        pivot = int(share.argmax())
        pivots.append(rest[pivot, pivot])
        rows.append(rest[pivot] / pivots[-1])
        rest -= pivots[-1] * np.outer(rows[-1], rows[-1])
        rest[pivot] = rest[:, pivot] = 0.0
    if (rest**2 > 1e-26 * np.outer(diagonal, diagonal)).any():
        return None
    factor, weights = np.array(rows), np.array(pivots)
    error = np.abs(matrix - (factor.T * weights) @ factor)
    if len(rows) > 1 or (np.abs(factor) != 1).any():
        error += (len(rows) + 2) * _EPSILON * (np.abs(factor).T * weights) @ np.abs(factor)
    return Squares(factor, weights, error)
