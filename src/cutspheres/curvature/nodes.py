"""Bounds on the slopes and the Hessian of one node, as a function of its arguments alone."""

from __future__ import annotations

import math

import numpy as np

from cutspheres._core.arithmetic import Op, derivative_ranges
from cutspheres.model.arrays import Floats, if_finite
from cutspheres.model.graph import Node
from cutspheres.model.program import Local


def local_bounds(node: Node, lower: Floats, upper: Floats) -> Local | None:
    """None if the node is undefined or infinitely steep for some arguments in these ranges."""
    if node.term is not None:
        return node.term.local_bounds(lower, upper)
    if node.op == Op.PRODUCT:
        swap = np.array([[0.0, 1.0], [1.0, 0.0]])
        return Local((lower[::-1], upper[::-1]), (swap, -swap))
    if node.op == Op.MAX:
        return _maximum(lower, upper)
    if node.op == Op.NORM:
        return _norm(lower, upper)
    if (found := derivative_ranges(node.op, node.parameter, lower, upper)) is None:
        return None
    slopes, (least, most) = found
    return Local(tuple(slopes), (if_finite(np.diag(least)), if_finite(np.diag(-most))))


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
