"""Long sums of one function of affine arguments, stated with few nodes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cutspheres._core.operations import Op
from cutspheres.arrays import Floats
from cutspheres.expressions.ridges import ridge_sum
from cutspheres.expressions.subprograms import Indices
from cutspheres.graph import Affine, Graph, Node

FEW_SAMPLES = 16
"""Samples get their own nodes unless they outnumber twice their variables by more than this."""

_EPSILON = float(np.finfo(np.float64).eps)
# A node of its own lets propagation find a sample's domain, and missing bounds.
_FEW_DELICATE_SAMPLES = 100
# Each group adds a direction for each of its variables to the relaxation.
_DIRECTIONS_PER_VARIABLE = 6
_MAX_DENSE_ENTRIES = 50_000_000


class Rows(NamedTuple):
    """Affine functions of the variables: ``matrix @ x + offsets``."""

    matrix: sparse.csr_array[np.float64, tuple[int, int]]
    offsets: Floats

    def take(self, rows: Indices) -> Rows:
        return Rows(self.matrix[rows], self.offsets[rows])

    def variables(self) -> Indices:
        return np.flatnonzero(np.bincount(self.matrix.indices))


@dataclass(frozen=True, eq=False)
class SampleSums:
    """Writes sums over samples to `graph`, whose variables keep to these bounds."""

    graph: Graph
    lower: Floats
    upper: Floats

    def groups(self, op: Op, parameter: float, rows: Rows) -> Iterator[Indices]:
        """Sets of rows that use the same variables, and are many enough to treat as a whole."""
        variables = rows.variables()
        bounded = np.isfinite(self.upper[variables] - self.lower[variables]).all()
        delicate = Node(op, parameter=parameter).is_partial or not (bounded or op == Op.SQUARE)
        few = _FEW_DELICATE_SAMPLES if delicate else FEW_SAMPLES

        def is_long(members: Indices) -> bool:
            if len(members) <= few:
                return False
            width = len(rows.take(members).variables())
            return len(members) > 2 * width + few and len(members) * width <= _MAX_DENSE_ENTRIES

        # Squares are exact in any basis, so nothing is gained by keeping their groups apart.
        groups = [] if op == Op.SQUARE else _by_support(rows, len(variables))
        rest = np.ones(len(rows.offsets), bool)
        for members in filter(is_long, groups):
            rest[members] = False
            yield members
        if is_long(members := np.flatnonzero(rest)):
            yield members

    def total(self, op: Op, parameter: float, rows: Rows, weights: Floats) -> Affine:
        """``sum(weights * op(rows))``."""
        if op == Op.SQUARE and (value := self._sum_of_squares(rows, weights)) is not None:
            return value
        variables = rows.variables()
        matrix, offsets, shift = rows.matrix[:, variables].toarray(), rows.offsets, 0.0
        if op == Op.TANH and np.abs(weights).sum() < 1e4:
            # The logistic function has the faster kernel, but is only accurate in absolute terms.
            shift = -float(weights.sum())
            op, matrix, offsets, weights = Op.EXPIT, 2 * matrix, 2 * offsets, 2 * weights
        bounds, used = (self.lower, self.upper), variables.tolist()
        return ridge_sum(self.graph, op, parameter, matrix, offsets, weights, *bounds, used) + shift

    def legs(self, rows: Rows, weights: Floats) -> list[Affine] | None:
        """Few affine functions whose squares add up to ``sum(weights * rows**2)``.

        A QR factorisation moves each column by about as much as rounding does when the rows are
        evaluated. The answer is None if that could show on the box.
        """
        variables = rows.variables()
        if len(weights) * len(variables) > _MAX_DENSE_ENTRIES:
            return None
        data = np.column_stack([rows.matrix[:, variables].toarray(), rows.offsets])
        triangle = np.linalg.qr(data * np.sqrt(weights)[:, None], mode="r")
        reach = np.maximum(np.abs(self.lower[variables]), np.abs(self.upper[variables]))
        reach = np.append(np.where(np.isfinite(reach), reach, 1.0), 1.0)
        error = 8 * math.sqrt(len(reach)) * _EPSILON * np.linalg.norm(triangle, axis=0) @ reach
        if not error <= 1e-9 * max(1.0, abs(triangle[-1, -1])):
            return None
        return [
            Affine({j: w for j, w in zip(variables.tolist(), row, strict=True) if w}, constant)
            for *row, constant in triangle.tolist()
        ]

    def _sum_of_squares(self, rows: Rows, weights: Floats) -> Affine | None:
        signs = [sign for sign in (1.0, -1.0) if (sign * weights > 0).any()]
        parts = []
        for sign in signs:
            members = np.flatnonzero(sign * weights > 0)
            if (legs := self.legs(rows.take(members), sign * weights[members])) is None:
                return None
            parts += [(leg, sign) for leg in legs]
        return Affine.sum(self.graph.unary(Op.SQUARE, leg) * sign for leg, sign in parts)


def _by_support(rows: Rows, variables: int) -> list[Indices]:
    """Each group has the widest row that is left, and all whose variables are among its own."""
    pattern = abs(rows.matrix)
    left = np.arange(len(rows.offsets))
    groups = []
    budget = _DIRECTIONS_PER_VARIABLE * variables
    while len(left):
        widest = np.diff(pattern.indptr).argmax()
        support = pattern.indices[pattern.indptr[widest] : pattern.indptr[widest + 1]]
        budget -= len(support)
        if budget < 0:
            return []
        outside = np.ones(pattern.shape[1])
        outside[support] = 0
        inside = pattern @ outside == 0
        groups.append(left[inside])
        left, pattern = left[~inside], pattern[np.flatnonzero(~inside)]
    return groups
