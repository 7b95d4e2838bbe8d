"""Bounds on the slopes and the Hessian of one node, as a function of its arguments alone."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.curvature.derivatives import Range, derivative_ranges, has_slopes
from cutspheres.model.arrays import TINY, Floats
from cutspheres.model.graph import Node
from cutspheres.model.oracles import Oracle
from cutspheres.model.terms import Ridge

ROUNDING = 1e-11
"""Covers the rounding of sums and eigenvalues, relative to the size of what went into them."""


class Local(NamedTuple):
    slopes: Range
    forms: tuple[Floats | None, Floats | None]
    """Matrices below the Hessians of the node and of its negative; None where there is none."""


def local_bounds(node: Node, lower: Floats, upper: Floats) -> Local | None:
    """None if the node is undefined or infinitely steep for some arguments in these ranges."""
    if isinstance(node.term, Ridge):
        return _ridge(node.term, lower, upper)
    if isinstance(node.term, Oracle):
        return _oracle(node.term, lower, upper)
    if node.op == Op.PRODUCT:
        swap = np.array([[0.0, 1.0], [1.0, 0.0]])
        return Local((lower[::-1], upper[::-1]), (swap, -swap))
    if node.op == Op.MAX:
        return _maximum(lower, upper)
    if node.op == Op.NORM:
        return _norm(lower, upper)
    if node.term is not None or not has_slopes(node.op, node.parameter, lower, upper):
        return None
    slopes, (least, most) = derivative_ranges(node.op, node.parameter, lower, upper)
    return Local(slopes, (if_finite(np.diag(least)), if_finite(np.diag(-most))))


def _ridge(ridge: Ridge, lower: Floats, upper: Floats) -> Local | None:
    """The data's second moments, each sample weighted by its least second derivative."""
    matrix, weights = ridge.matrix, (ridge.weights, ridge.weights)
    least, most = (
        np.column_stack([part, ridge.offsets]) for part in times((matrix, matrix), (lower, upper))
    )
    least = least.sum(axis=1) - ROUNDING * np.abs(least).sum(axis=1)
    most = most.sum(axis=1) + ROUNDING * np.abs(most).sum(axis=1)
    if not has_slopes(ridge.op, ridge.parameter, least, most):
        return None
    slopes, bends = (
        times(weights, part) for part in derivative_ranges(ridge.op, ridge.parameter, least, most)
    )
    parts = times((slopes[0][:, None], slopes[1][:, None]), (matrix, matrix))

    def moments(bend: Floats) -> Floats | None:
        if not np.isfinite(bend).all():
            return None
        if (bend >= 0).all():
            return np.zeros((len(lower), len(lower)))
        with np.errstate(over="ignore", invalid="ignore"):
            error = ROUNDING * np.abs(bend) @ (matrix**2).sum(axis=1)
            return if_finite((matrix.T * bend) @ matrix - error * np.eye(len(lower)))

    return Local(
        (parts[0].sum(axis=0), parts[1].sum(axis=0)), (moments(bends[0]), moments(-bends[1]))
    )


def _oracle(oracle: Oracle, lower: Floats, upper: Floats) -> Local:
    weights = oracle.weights
    if not np.isfinite(weights).all():
        weights = oracle.weights_on(lower, upper)
    return Local(everything(len(lower)), (if_finite(np.diag(-weights)), None))


def _maximum(lower: Floats, upper: Floats) -> Local:
    contenders = (upper >= lower.max()).astype(np.float64)
    flat = np.zeros((len(lower), len(lower)))
    if contenders.sum() == 1:
        return Local((contenders, contenders), (flat, flat))
    return Local((np.zeros(len(lower)), contenders), (flat, None))


def _norm(lower: Floats, upper: Floats) -> Local:
    shortest = math.hypot(*np.clip(0.0, lower, upper))
    concave = np.eye(len(lower)) / -shortest if shortest > 1e-150 else None
    slopes = -(lower < 0).astype(np.float64), (upper > 0).astype(np.float64)
    return Local(slopes, (np.zeros((len(lower), len(lower))), concave))


def times(left: Range, right: Range) -> Range:
    """The product of intervals, in which zero times infinity is zero."""
    with np.errstate(invalid="ignore", over="ignore"):
        products = np.array([a * b for a in left for b in right])
    products[np.isnan(products)] = 0.0
    least, most = products.min(axis=0), products.max(axis=0)
    if (is_tiny := np.abs(products) < TINY).any():
        # What underflows now may be magnified later.
        is_tiny &= np.array([(a != 0) & (b != 0) for a in left for b in right])
        least = np.where(is_tiny, -TINY * np.signbit(products), products).min(axis=0)
        most = np.where(is_tiny, TINY * ~np.signbit(products), products).max(axis=0)
    return np.minimum(least, 1e290), np.maximum(most, -1e290)


def if_finite(matrix: Floats) -> Floats | None:
    return matrix if np.isfinite(matrix).all() else None


def everything(count: int) -> Range:
    return np.full(count, -math.inf), np.full(count, math.inf)
