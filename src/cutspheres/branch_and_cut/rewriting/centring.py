"""Restates a quadratic whose terms cancel, such as x**2 - 2e4 * x + 1e8, about a nearer point.

Every cut is lowered by a share of the sizes of its terms. That can exceed the tolerance where the
terms are huge and their sum is not.
"""

from __future__ import annotations

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import Floats
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.matrices import Matrix

# Terms that cancel need a constant at least this large, and one this many times their sum.
_LARGE = 1e4


def recentred(graph: Graph, value: Affine, lower: Floats, upper: Floats) -> Affine:
    """The same value, with each product a b as (a - a0)(b - b0) and linear terms, if that pays."""
    if not _LARGE < abs(value.constant) < 1e100:
        return value
    pairs = {
        index: (node.args[0], node.args[-1])
        for index in value.weights
        if (node := graph.nodes[index]).op in (Op.SQUARE, Op.PRODUCT)
        and all(map(graph.is_linear, node.args))
    }
    variables = sorted({j for pair in pairs.values() for arg in pair for j in arg.weights})
    if not variables:
        return value
    left, right = (Matrix.of(side, variables).value for side in zip(*pairs.values(), strict=True))
    slopes = np.array([value.weights.get(j, 0.0) for j in variables])
    with np.errstate(all="ignore"):
        form = (left.T * [value.weights[index] for index in pairs]) @ right
        form += form.T
        if not np.isfinite(form).all():
            return value
        centre = np.linalg.lstsq(form[:-1, :-1], -slopes - form[:-1, -1], rcond=None)[0]
        point = np.append(np.clip(centre, lower[variables], upper[variables]), 1.0)
        rest = point @ form @ point / 2 + slopes @ point[:-1] + value.constant
    if not _LARGE * abs(rest) < abs(value.constant):
        return value
    # With few digits in a0 and b0, the new terms round less.
    levels = np.ldexp(*_shortened(np.array([left @ point, right @ point]))).T.tolist()
    images = {
        index: graph.product(a - a0, b - b0) + (a - a0) * b0 + b * a0
        for (index, (a, b)), (a0, b0) in zip(pairs.items(), levels, strict=True)
    }
    return value.substituted(images)


def _shortened(numbers: Floats) -> tuple[Floats, np.typing.NDArray[np.intc]]:
    """Mantissas of 24 bits, and exponents."""
    mantissas, exponents = np.frexp(numbers)
    return mantissas.astype(np.float32).astype(np.float64), exponents
