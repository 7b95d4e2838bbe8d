"""Multiplies out quadratic forms such as ``x @ Q @ x``, so that their curvature can be seen."""

from __future__ import annotations

import numpy as np

from cutspheres._core.operations import Op
from cutspheres.arrays import Floats
from cutspheres.graph import Affine, Graph

_EPSILON = float(np.finfo(np.float64).eps)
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
    rows = _matrix(factors, variables)
    left, right = rows[0::2].T * [value.weights[index] for index in products], rows[1::2]
    form = left @ right
    form = np.triu(form + form.T) - np.diag(np.diag(form))
    # Factors that cancel within themselves, as x - 1e8 does, are accurate only as they stand.
    reach = np.maximum(np.abs(lower[variables]), np.abs(upper[variables]))
    reach = np.append(np.where(np.isfinite(reach), reach, 1.0), 1.0)
    may_cancel = [
        not (first.monomial() or second.monomial()) for first, second in products.values()
    ]
    error = _EPSILON * (reach @ np.abs(left) * (np.abs(right) @ reach)) @ may_cancel
    if error > 1e-10 or not _is_worthwhile(form[:-1, :-1]):
        return value
    terms = [*map(graph.variable, variables), Affine(constant=1.0)]
    rest = {index: weight for index, weight in value.weights.items() if index not in products}
    monomials = (
        graph.product(terms[i], terms[j]) * float(form[i, j]) for i, j in np.argwhere(form).tolist()
    )
    return Affine.sum([Affine(rest, value.constant), *monomials])


def _matrix(factors: list[Affine], variables: list[int]) -> Floats:
    """One row for each factor: its weights, and then its constant."""
    column = {variable: position for position, variable in enumerate(variables)}
    rows = np.zeros((len(factors), len(variables) + 1))
    for row, factor in zip(rows, factors, strict=True):
        row[[column[j] for j in factor.weights]] = list(factor.weights.values())
        row[-1] = factor.constant
    return rows


def _is_worthwhile(triangle: Floats) -> bool:
    if np.count_nonzero(triangle) <= _MAX_INDEFINITE_MONOMIALS:
        return True
    least, *_, most = np.linalg.eigvalsh(triangle + triangle.T)
    return bool(min(-least, most) <= 1e-14 * max(-least, most))
