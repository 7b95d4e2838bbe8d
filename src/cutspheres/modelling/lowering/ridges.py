"""Sums over samples, stated in the principal directions of their data."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import EPSILON, TINY, Floats
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.matrices import Matrix
from cutspheres.model.subprograms import Indices, Mask
from cutspheres.model.terms import Ridge

# Directions with more weights than this are too many to branch on, and slow to write.
_MOST_WEIGHTS = 4000


class Samples(NamedTuple):
    """Weighted affine functions of some variables, one a row. The last column is the constant."""

    data: Matrix
    variables: Indices
    weights: Floats
    weight_doubt: float = 0.0
    """Relative to each weight."""

    @property
    def pattern(self) -> Mask:
        """Which variables each row depends on."""
        used: Mask = (self.data.value[:, :-1] != 0) | (self.data.doubt[:, :-1] != 0)
        return used

    def take(self, members: Indices) -> Samples:
        """These rows, without the variables that they do not use."""
        part = self
        if len(members) < len(self.weights):
            part = self._replace(data=self.data.take(members), weights=self.weights[members])
        if (used := part.pattern.any(axis=0)).all():
            return part
        data = part.data.take(np.s_[:, np.append(used, True)])
        return part._replace(data=data, variables=self.variables[used])

    def total(self) -> Affine:
        """The weighted sum of the rows."""
        weights = Matrix(self.weights[None], (self.weight_doubt * np.abs(self.weights))[None])
        return weights.dot(self.data).forms(self.variables.tolist())[0]


def ridge_sum(
    graph: Graph, op: Op, parameter: float, samples: Samples, lower: Floats, upper: Floats
) -> Affine:
    """The weighted sum of `op` over the samples, for variables between these bounds.

    Samples that use different variables, such as the class pairs of a classifier, are better
    passed in separate calls: each call finds one set of directions for the search to branch on.
    """
    data, variables, weights, weight_doubt = samples
    lower, upper = lower[variables], upper[variables]
    matrix, offsets = data.value[:, :-1], data.value[:, -1]
    doubts = np.abs(data.doubt).max(axis=0) if data.doubt.any() else np.zeros(len(lower) + 1)
    slack, drift = float(doubts[-1]), doubts[:-1]
    directions = np.eye(len(lower))
    with np.errstate(all="ignore"):
        if principal := _principal(matrix, weights, drift, lower, upper):
            directions, matrix, error = principal
            slack, drift = (slack + error) * (1 + EPSILON), np.zeros(len(directions))
    args = Matrix.exact(np.pad(directions, ((0, 0), (0, 1)))).forms(variables.tolist())
    ridge = Ridge(op, parameter, matrix, offsets.copy(), weights, slack, drift, weight_doubt)
    return graph.term(ridge, args)


def _principal(
    matrix: Floats, weights: Floats, drift: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats, float] | None:
    """Directions, the rows in terms of them, and the most that this changes a row on the box."""
    size = matrix.shape[1]
    reach = np.maximum(np.abs(lower), np.abs(upper))
    if size == 1 or not np.isfinite(reach).all() or not matrix.any():
        return None
    widths = np.where(upper > lower, upper - lower, 1.0)
    widths /= widths.max()
    scaled = matrix * widths
    moments = (scaled.T * np.abs(weights)) @ scaled
    if not np.isfinite(moments).all():
        return None
    values, vectors = np.linalg.eigh(moments)
    vectors = vectors[:, values > 1e-13 * values[-1]]
    if vectors.size > _MOST_WEIGHTS:
        return None
    vectors[np.abs(vectors) < 1e-15] = 0.0
    directions, coordinates = vectors.T / widths, scaled @ vectors
    rounding = (size + 2) * EPSILON * np.abs(coordinates).max(axis=0) @ np.abs(directions) + TINY
    residual = np.abs(matrix - coordinates @ directions).max(axis=0) + rounding + drift
    slack = 2 * float(residual @ reach) + TINY
    if len(directions) and slack <= 1e-11 * float(np.abs(matrix).max(axis=0) @ (upper - lower)):
        return directions, coordinates, slack
    return None
