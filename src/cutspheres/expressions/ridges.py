"""Sums over samples, stated in the principal directions of their data."""

from __future__ import annotations

import numpy as np

from cutspheres._core.operations import Op
from cutspheres.arrays import Floats
from cutspheres.graph import Affine, Graph
from cutspheres.terms import Ridge

_EPSILON = float(np.finfo(np.float64).eps)


def ridge_sum(
    graph: Graph,
    op: Op,
    parameter: float,
    matrix: Floats,
    offsets: Floats,
    weights: Floats,
    lower: Floats,
    upper: Floats,
    variables: list[int],
) -> Affine:
    """``sum(weights * op(matrix @ x[variables] + offsets))`` for x between the bounds.

    Samples that use different variables, such as the class pairs of a classifier, are better
    passed in separate calls: each call finds one set of directions for the search to branch on.
    """
    directions, coordinates, slack = _principal(matrix, weights, lower[variables], upper[variables])
    args = [
        Affine({variables[j]: float(row[j]) for j in np.flatnonzero(row)}) for row in directions
    ]
    return graph.term(Ridge(op, parameter, coordinates, offsets, weights, slack), args)


def _principal(
    matrix: Floats, weights: Floats, lower: Floats, upper: Floats
) -> tuple[Floats, Floats, float]:
    """Directions, the rows in terms of them, and the most that this changes a row on the box."""
    size = matrix.shape[1]
    reach = np.maximum(np.abs(lower), np.abs(upper))
    if size > 1 and np.isfinite(reach).all() and matrix.any():
        widths = np.where(upper > lower, upper - lower, 1.0)
        widths /= widths.max()
        scaled = matrix * widths
        values, vectors = np.linalg.eigh((scaled.T * np.abs(weights)) @ scaled)
        vectors = vectors[:, values > 1e-13 * values[-1]]
        vectors[np.abs(vectors) < 1e-15] = 0.0
        directions, coordinates = vectors.T / widths, scaled @ vectors
        rounding = (size + 2) * _EPSILON * np.abs(coordinates).max(axis=0) @ np.abs(directions)
        residual = np.abs(matrix - coordinates @ directions).max(axis=0) + rounding
        slack = 2 * float(residual @ reach)
        if len(directions) and slack <= 1e-11 * float(np.abs(matrix).max(axis=0) @ (upper - lower)):
            return directions, coordinates, slack
    return np.eye(size), matrix, 0.0
