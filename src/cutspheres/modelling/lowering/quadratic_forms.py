"""Multiplies out quadratic forms such as ``x @ Q @ x``, so that their curvature can be seen."""

from __future__ import annotations

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import EPSILON, Floats
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.matrices import Matrix, numbers

# An indefinite form keeps a column for each of its monomials.
_MAX_INDEFINITE_MONOMIALS = 250


def multiplied_out(graph: Graph, value: Affine, lower: Floats, upper: Floats) -> Affine:
    """`value`, with its products of affine factors as monomials where that is tighter and safe."""
    products = {
        index: node.args
        for index in value.weights
        if (node := graph.nodes[index]).op == Op.PRODUCT and all(map(graph.is_linear, node.args))
    }
    factors = [factor for pair in products.values() for factor in pair]
    if len(products) < 2 or all(factor.monomial() for factor in factors):
        return value
    variables = sorted({j for factor in factors for j in factor.weights})
    left = Matrix.of([a * value.coefficient(i) for i, (a, _) in products.items()], variables)
    right = Matrix.of(factors[1::2], variables)
    may_cancel = np.array([not (a.monomial() or b.monomial()) for a, b in products.values()])
    with np.errstate(all="ignore"):
        if not _is_accurate(
            left.value, right.value, may_cancel, lower[variables], upper[variables]
        ):
            return value
        whole = left.transposed.dot(right)
        form = Matrix(*map(np.triu, whole)).plus(Matrix(*(np.tril(part, -1).T for part in whole)))
    if not np.isfinite(form).all() or not _is_worthwhile(form.value[:-1, :-1]):
        return value
    terms = [*map(graph.variable, variables), Affine(constant=1.0)]
    rows, columns = np.nonzero((form.value != 0) | (form.doubt != 0))
    monomials = (graph.product(terms[i], terms[j]) for i, j in zip(rows, columns, strict=True))
    weights = numbers(*form.take((rows, columns)))
    return value.without(products) + Affine.combine(zip(weights, monomials, strict=True))


def _is_accurate(
    left: Floats, right: Floats, may_cancel: Floats, lower: Floats, upper: Floats
) -> bool:
    """Factors that cancel within themselves, as x - 1e8 does, are accurate only as they stand."""
    is_bounded = np.isfinite(upper - lower)
    reach = np.append(np.where(is_bounded, np.maximum(np.abs(lower), np.abs(upper)), 1.0), 1.0)
    widths = np.append(np.where(is_bounded, upper - lower, 1.0), 0.0)
    sizes = (np.abs(left) @ reach) * (np.abs(right) @ reach)
    variation = (np.abs(left) @ widths) @ (np.abs(right) @ widths)
    # A monomial alone must not overflow or underflow where its multiple does not.
    is_moderate = reach[reach > 0].min() > 1e-60 and reach.max() < 1e60
    return bool(is_moderate and EPSILON * sizes @ may_cancel <= 1e-10 * min(variation, 1.0))


def _is_worthwhile(triangle: Floats) -> bool:
    if np.count_nonzero(triangle) <= _MAX_INDEFINITE_MONOMIALS:
        return True
    least, *_, most = np.linalg.eigvalsh(triangle / 2 + triangle.T / 2)
    return bool(min(-least, most) <= 1e-14 * max(-least, most))
