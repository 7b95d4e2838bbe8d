"""Rewrites definite quadratic forms as sums of squares.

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
    """x'Qx and ``sum(weights * (rows @ x)**2)`` differ by at most ``sum(errors * x**2)``."""

    rows: list[list[float]]
    weights: list[float]
    errors: list[float]


class Squarer:
    def __init__(self, graph: Graph, lower: Floats, upper: Floats) -> None:
        self._graph = graph
        self._reach: list[float] = np.maximum(np.abs(lower), np.abs(upper)).tolist()
        self._known: dict[bytes, Squares | None] = {}

    def rewrite(self, row: Constraint) -> Constraint:
        """A row that holds wherever `row` does, and differs from it only by rounding."""
        if math.isfinite(row.lower) == math.isfinite(row.upper):
            return row
        sense = 1.0 if math.isfinite(row.upper) else -1.0
        pairs = self._pairs(row.body)
        replaced: set[int] = set()
        parts = []
        for block in _blocks(pairs):
            variables = sorted({variable for node in block for variable in pairs[node]})
            if len(variables) != sum(pairs[node][0] == pairs[node][1] for node in block):
                continue  # a definite form has every square
            matrix = np.zeros((len(variables), len(variables)))
            for node in block:
                i, j = (variables.index(variable) for variable in pairs[node])
                matrix[i, j] = matrix[j, i] = sense * row.body.weights[node] / (1 + (i != j))
            if (minorant := self._minorant(matrix, variables)) is not None:
                replaced.update(block)
                parts.append(minorant * sense)
        if not parts:
            return row
        rest = {node: weight for node, weight in row.body.weights.items() if node not in replaced}
        return row._replace(body=Affine.sum([Affine(rest, row.body.constant), *parts]))

    def _pairs(self, body: Affine) -> dict[int, tuple[int, int]]:
        """The nodes of `body` that multiply two variables."""
        pairs = {}
        for index in body.weights:
            node = self._graph.nodes[index]
            if node.op in (Op.SQUARE, Op.PRODUCT):
                first, second = node.args[0].monomial(), node.args[-1].monomial()
                if first and second and first[1] == second[1] == 1:
                    if max(first[0], second[0]) < self._graph.size:
                        pairs[index] = (first[0], second[0])
        return pairs

    def _minorant(self, matrix: Floats, variables: list[int]) -> Affine | None:
        sign = math.copysign(1.0, matrix[0, 0])
        squares = self._squares(sign * matrix)
        if squares is None or (sign < 0 and 2 * len(squares.rows) > len(variables)):
            return None
        reach = [self._reach[variable] for variable in variables]
        errors = squares.errors
        if sign > 0 and math.inf in reach:
            # A definite form can pay for the error out of its own diagonal.
            shifted = self._squares(matrix - 4 * np.diag(errors))
            if shifted and all(a <= 2 * b for a, b in zip(shifted.errors, errors, strict=True)):
                squares, errors = shifted, [0.0] * len(errors)
        graph = self._graph
        parts = [
            graph.unary(Op.SQUARE, Affine({v: w for v, w in zip(variables, row, strict=True) if w}))
            * (sign * weight)
            for row, weight in zip(squares.rows, squares.weights, strict=True)
        ]
        for variable, error, size in zip(variables, errors, reach, strict=True):
            if error and size < 1e3 / math.sqrt(abs(matrix[0, 0])):
                parts.append(Affine(constant=-error * size * size))
            elif error:
                parts.append(graph.unary(Op.SQUARE, graph.variable(variable)) * -error)
        return Affine.sum(parts)

    def _squares(self, matrix: Floats) -> Squares | None:
        key = matrix.tobytes()
        if key not in self._known:
            self._known[key] = _factor(matrix)
        return self._known[key]


def _blocks(pairs: dict[int, tuple[int, int]]) -> list[list[int]]:
    """The nodes, grouped so that no variable is in two groups. Lone squares are left out."""
    group: dict[int, int] = {}

    def root(variable: int) -> int:
        while group.get(variable, variable) != variable:
            variable = group[variable]
        return variable

    for first, second in pairs.values():
        low, high = sorted((root(first), root(second)))
        group[high] = low
    blocks = defaultdict(list)
    for node, (first, _) in pairs.items():
        blocks[root(first)].append(node)
    return [block for block in blocks.values() if len(block) > 1]


def _factor(matrix: Floats) -> Squares | None:
    """Pivoted LDL' of a positive semidefinite matrix, or None for any other."""
    diagonal = np.diag(matrix)
    if (diagonal <= 0).any():
        return None
    rest, rows, weights = matrix.copy(), [], []
    while (share := np.diag(rest) / diagonal).max() > 1e-14:
        pivot = int(share.argmax())
        weights.append(float(rest[pivot, pivot]))
        rows.append(rest[pivot] / weights[-1])
        rest -= weights[-1] * np.outer(rows[-1], rows[-1])
        rest[pivot] = rest[:, pivot] = 0.0
    scale = np.sqrt(diagonal)
    if (np.abs(rest) > 1e-13 * np.outer(scale, scale)).any():
        return None
    factor = np.array(rows)
    error = np.abs(matrix - (factor.T * weights) @ factor)
    if len(rows) > 1 or not np.isin(factor, (-1.0, 1.0)).all():
        error += (len(rows) + 2) * _EPSILON * (np.abs(factor).T * weights) @ np.abs(factor)
    # |x_i x_j| <= (x_i^2 s_i / s_j + x_j^2 s_j / s_i) / 2
    return Squares(factor.tolist(), weights, (2 * scale * (error @ (1 / scale))).tolist())
