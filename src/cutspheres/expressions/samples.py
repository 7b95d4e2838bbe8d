"""Long sums of one function of affine arguments, stated with few nodes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutspheres._core.operations import Op
from cutspheres.arrays import Floats
from cutspheres.expressions.ridges import ridge_sum
from cutspheres.expressions.subprograms import Indices, Mask
from cutspheres.graph import Affine, Graph, Node

FEW_SAMPLES = 16
"""Samples get their own nodes unless they outnumber twice their variables by more than this."""

_EPSILON = float(np.finfo(np.float64).eps)
# A node of its own lets propagation find a sample's domain, and missing bounds.
_FEW_DELICATE_SAMPLES = 100
# Each group adds a direction for each of its variables to the relaxation.
_DIRECTIONS_PER_VARIABLE = 6


class Rows(NamedTuple):
    """Affine functions of some variables: ``matrix @ x[variables] + offsets``."""

    matrix: Floats
    offsets: Floats
    variables: Indices

    def take(self, members: Indices) -> Rows:
        """These rows, without the variables that they do not use."""
        matrix = self.matrix[members]
        used = matrix.any(axis=0)
        return Rows(matrix[:, used], self.offsets[members], self.variables[used])


@dataclass(frozen=True, eq=False)
class SampleSums:
    """Writes sums over samples to `graph`, whose variables keep to these bounds."""

    graph: Graph
    lower: Floats
    upper: Floats

    def groups(self, op: Op, parameter: float, rows: Rows) -> Iterator[Indices]:
        """Sets of rows that use the same variables, and are many enough to treat as a whole."""
        bounded = np.isfinite((self.upper - self.lower)[rows.variables]).all()
        delicate = Node(op, parameter=parameter).is_partial or not (bounded or op == Op.SQUARE)
        few = _FEW_DELICATE_SAMPLES if delicate else FEW_SAMPLES

        pattern = rows.matrix != 0

        def is_long(members: Indices) -> bool:
            width = int(pattern[members].any(axis=0).sum())
            return width > 0 and len(members) > 2 * width + few

        # Squares are exact in any basis, so nothing is gained by keeping their groups apart.
        groups = [] if op == Op.SQUARE else _by_support(pattern)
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
        (matrix, offsets, variables), shift = rows, 0.0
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
        variables, data = rows.variables, np.column_stack([rows.matrix, rows.offsets])
        triangle = np.asarray(np.linalg.qr(data * np.sqrt(weights)[:, None], mode="r"))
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


def _by_support(pattern: Mask) -> list[Indices]:
    """Each group has the widest row that is left, and all whose variables are among its own."""
    widths, bits = pattern.sum(axis=1), np.packbits(pattern, axis=1)
    left = np.arange(len(pattern))
    groups = []
    budget = _DIRECTIONS_PER_VARIABLE * pattern.shape[1]
    while len(left):
        widest = left[widths[left].argmax()]
        budget -= widths[widest]
        if budget < 0:
            return []
        outside = (bits[left] & ~bits[widest]).any(axis=1)
        groups.append(left[~outside])
        left = left[outside]
    return groups
