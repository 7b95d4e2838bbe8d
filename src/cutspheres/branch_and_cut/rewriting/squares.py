"""Rewrites quadratic forms as sums of squares.

Product by product, a convex form would need branching; as squares it needs only tangents. A
concave form of low rank, such as an expanded distance, gets few directions to branch on.
"""

from __future__ import annotations

import math
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import EPSILON, TINY, Floats
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.matrices import Matrix
from cutspheres.model.problem import Constraint

_MANY_PRODUCTS = 400
# The largest ratio of the most negative eigenvalue to the most positive one.
_NEARLY_CONVEX = 1e-3


class Squares(NamedTuple):
    """``sum(weights * (rows @ x)**2)``, with a bound on how far its matrix is from the wanted."""

    rows: Floats
    weights: Floats
    error: Floats


class Squarer:
    def __init__(self, graph: Graph, lower: Floats, upper: Floats, is_eager: bool = False) -> None:
        """`is_eager` is for long searches, which need small linear programs.

        It also merges many squares in few variables, and takes large forms that are nearly convex.
        """
        self._graph, self._is_eager = graph, is_eager
        self._lower, self._upper = lower, upper
        self._known: dict[bytes, Squares | None] = {}

    def rewrite(self, row: Constraint) -> Constraint:
        """A row that holds wherever `row` does, and differs from it only by rounding."""
        if math.isfinite(row.lower) == math.isfinite(row.upper):
            return row
        sense = 1.0 if math.isfinite(row.upper) else -1.0
        replaced: set[int] = set()
        parts = []
        for block, variables in self._blocks(row.body):
            if (minorant := self._minorant(row.body.part(block) * sense, variables)) is not None:
                replaced.update(block)
                parts.append(minorant * sense)
        if not parts:
            return row
        return row._replace(body=Affine.sum([row.body.without(replaced), *parts]))

    def _blocks(self, body: Affine) -> list[tuple[list[int], list[int]]]:
        """Groups of quadratic nodes that share no variable and could be definite, with those."""
        graph = self._graph
        quadratic = [
            (index, node.args[0].weights.keys(), node.args[-1].weights.keys())
            for index in body.weights
            if (node := graph.nodes[index]).op in (Op.SQUARE, Op.PRODUCT)
            and all(arg.weights and graph.is_linear(arg) for arg in node.args)
        ]
        if not self._is_eager and all(graph.nodes[i].op == Op.SQUARE for i, _, _ in quadratic):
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
            and (
                any(graph.nodes[index].op == Op.PRODUCT for index in block)
                or (self._is_eager and len(block) > 2 * len(variables[key]))
            )
        ]

    def _expanded(self, block: Affine, variables: list[int]) -> tuple[Matrix, Floats] | None:
        """A centre c, and the symmetric matrix of the block over (x - c, 1)."""
        nodes = [(block.coefficient(i), self._graph.nodes[i].args) for i in block.weights]
        left = Matrix.of([args[0] * weight * 0.5 for weight, args in nodes], variables)
        right = Matrix.of([args[-1] for _, args in nodes], variables)
        sizes = np.abs([left.value, right.value])
        if not ((sizes == 0) | ((sizes > 1e-60) & (sizes < 1e60))).all():
            return None
        centre = _centre(left.value, right.value)
        if centre.any():
            move = np.eye(len(centre) + 1)
            move[:-1, -1] = centre
            left, right = left.dot(Matrix.exact(move)), right.dot(Matrix.exact(move))
        half = left.transposed.dot(right)
        return half.plus(half.transposed), centre

    def _minorant(self, block: Affine, variables: list[int]) -> Affine | None:
        # The margins below suit a block that is not tiny. A power of two scales it exactly.
        unit = min(2.0 ** math.frexp(max(map(abs, block.weights.values())))[1] * 1024, 1.0)
        if (expanded := self._expanded(block / unit, variables)) is None:
            return None
        (whole, error), centre = expanded
        matrix = whole[:-1, :-1]
        sign = math.copysign(1.0, matrix[0, 0])
        squares = self._squares(sign * matrix)
        if squares is None and self._is_eager and len(block.weights) > _MANY_PRODUCTS:
            return self._shifted(block, variables, matrix * unit)
        if squares is None or (sign < 0 and 2 * len(squares.rows) > len(variables)):
            return None
        # |x_i x_j| <= (x_i^2 s_i / s_j + x_j^2 s_j / s_i) / 2 puts the error on the diagonal.
        scale = np.sqrt(np.abs(np.diag(whole)))
        scale[-1] = max(scale[-1], 1.0)
        expansion = 2 * scale * (error @ (1 / scale))
        scale = scale[:-1]
        errors = expansion[:-1] + 2 * scale * (squares.error @ (1 / scale))
        reach = np.maximum(centre - self._lower[variables], self._upper[variables] - centre)
        is_small = reach < 1e4 / scale
        if sign > 0 and not is_small.all():
            # A definite form can pay for the error out of its own diagonal.
            shifted = self._squares(matrix - 4 * np.diag(errors))
            if shifted and (2 * scale * (shifted.error @ (1 / scale)) <= 2 * errors).all():
                squares, errors = shifted, 0 * errors
        graph = self._graph
        steps = [graph.variable(j) - at for j, at in zip(variables, centre.tolist(), strict=True)]
        parts: list[Affine | float] = [_form(steps, 2 * whole[-1, :-1]), whole[-1, -1]]
        parts += [
            graph.unary(Op.SQUARE, _form(steps, row)) * (sign * weight)
            for row, weight in zip(squares.rows, squares.weights.tolist(), strict=True)
        ]
        parts += [
            graph.unary(Op.SQUARE, steps[j]) * -float(errors[j])
            for j in np.flatnonzero(errors * ~is_small)
        ]
        loss = expansion[-1] + errors[is_small] @ reach[is_small] ** 2
        return Affine.sum([*parts, -loss - TINY if errors.any() else -loss]) * unit

    def _shifted(self, block: Affine, variables: list[int], matrix: Floats) -> Affine | None:
        """The squares of a definite form, less the small diagonal that makes this one definite."""
        least, most = np.linalg.eigvalsh(matrix)[[0, -1]].tolist()
        if not -_NEARLY_CONVEX * most < least < 0:
            return None
        graph, size = self._graph, 1e-9 * most - 1.01 * least
        diagonal = Affine.sum(graph.unary(Op.SQUARE, graph.variable(j)) for j in variables) * size
        minorant = self._minorant(block + diagonal, variables)
        return None if minorant is None else minorant - diagonal

    def _squares(self, matrix: Floats) -> Squares | None:
        key = matrix.tobytes()
        if key not in self._known:
            self._known[key] = _factor(matrix)
        return self._known[key]


def _form(steps: list[Affine], weights: Floats) -> Affine:
    return Affine.combine(pair for pair in zip(weights.tolist(), steps, strict=True) if pair[0])


def _centre(left: Floats, right: Floats) -> Floats:
    """A point where the factors nearly vanish, if about the origin they would cancel."""
    centre = np.zeros(left.shape[1] - 1)
    if at_origin := np.abs(left[:, -1]) @ np.abs(right[:, -1]):
        factors = np.vstack([left, right])
        factors /= np.maximum(np.abs(factors[:, :-1]).max(axis=1, keepdims=True), 1e-60)
        point = np.append(np.linalg.lstsq(factors[:, :-1], -factors[:, -1], rcond=None)[0], 1.0)
        if np.abs(left @ point) @ np.abs(right @ point) < 0.01 * at_origin:
            centre = np.where(np.abs(point[:-1]) > 1e-60, point[:-1], 0.0)
    return centre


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
        error += (len(rows) + 2) * EPSILON * (np.abs(factor).T * weights) @ np.abs(factor)
    return Squares(factor, weights, error)
