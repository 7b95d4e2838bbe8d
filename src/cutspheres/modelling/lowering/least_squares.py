"""Long sums of squares, as a few squares with the same sum."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from cutspheres.model.arrays import EPSILON, TINY, Floats
from cutspheres.model.graph import Affine
from cutspheres.model.matrices import Matrix, marked
from cutspheres.model.subprograms import Mask
from cutspheres.modelling.lowering.ridges import Samples


class Legs(NamedTuple):
    """Affine functions whose norm is the wanted one, to within the share `doubt`."""

    forms: list[Affine]
    doubt: float


def compress(samples: Samples, lower: Floats, upper: Floats) -> Legs | None:
    """Legs for the root of the weighted sum of the squared rows, by a QR factorisation.

    The answer is None if its rounding could show on the box. The weights must be positive.
    """
    reach = np.maximum(np.abs(lower), np.abs(upper))[samples.variables]
    # With the variables that lack bounds first, the first legs can bound them.
    order = np.argsort(np.isfinite(reach), kind="stable")
    data, reach = samples.data.take(np.s_[:, np.append(order, -1)]), np.append(reach[order], 1.0)
    forms = [Affine({j: 1.0}) for j in samples.variables[order].tolist()] + [Affine(constant=1.0)]
    with np.errstate(all="ignore"):
        found = _compress(data, samples, reach, forms)
        if found is None and (merged := _merge_repeats(data, np.isinf(reach), forms)):
            data, kept, forms = merged
            found = _compress(data, samples, reach[kept], forms)
    return found


def _compress(data: Matrix, samples: Samples, reach: Floats, forms: list[Affine]) -> Legs | None:
    if (factors := _factor(data, samples.weights)) is None:
        return None
    triangle, errors, doubt = factors
    free = int(np.isinf(reach).sum())
    sizes = np.linalg.norm(triangle, axis=0)
    noise = 8 * math.sqrt(len(reach)) * EPSILON * sizes @ np.where(np.isinf(reach), 1.0, reach)
    if not noise <= 1e-9 * max(min(1.0, sizes[-1] or sizes.max()), abs(triangle[-1, -1])):
        return None
    # The norm is within errors @ |x| of that of the legs. A free x is the least-squares solution
    # for the others, plus the inverse of the triangle's corner times the first legs.
    corner = triangle[:free, :free]
    if len(corner) < free or not np.diag(corner).all():
        return None
    shift = float(errors[free:] @ reach[free:])
    if free:
        inverse = scipy.linalg.solve_triangular(corner, np.eye(free))
        spread = 2 * float(np.linalg.norm(errors[:free] @ np.abs(inverse)))
        rest = triangle[:free, free:]
        solution = np.abs(inverse @ rest) + spread * np.abs(inverse) @ np.abs(rest)
        shift, doubt = shift + 2 * float(errors[:free] @ solution @ reach[free:]), doubt + spread
    if not (doubt < 0.01 and math.isfinite(shift)):
        return None
    blur = Affine(doubt=float(marked(np.array(1.1 * shift + TINY), data)))
    legs = [Affine.combine(zip(row, forms, strict=True)) + blur for row in triangle.tolist()]
    return Legs(legs, 1.1 * (doubt + samples.weight_doubt))


def _factor(data: Matrix, weights: Floats) -> tuple[Floats, Floats, float] | None:
    """R, the length of each column of ``sqrt(weights) * data - Q R``, and how Q changes lengths."""
    roots = np.sqrt(weights)[:, None]
    matrix = data.value * roots
    largest = np.abs(matrix).max(axis=0)
    if not ((largest == 0) | ((largest > 1e-100) & (largest < 1e100))).all():
        return None
    basis, triangle = np.linalg.qr(matrix)
    rows, columns = basis.shape
    errors = np.linalg.norm(matrix - basis @ triangle, axis=0)
    errors += (columns + 3) * EPSILON * np.abs(triangle).sum(axis=0) + 1e-150
    if data.doubt.any():
        errors += np.linalg.norm(data.doubt * roots, axis=0)
    skew = np.linalg.norm(basis.T @ basis - np.eye(columns)) + (rows + 4) * columns * EPSILON
    return triangle, 1.01 * errors, float(skew)


def _merge_repeats(
    data: Matrix, is_free: Mask, forms: list[Affine]
) -> tuple[Matrix, Mask, list[Affine]] | None:
    """Drop the free columns that are exactly simple combinations of others, as dummies can be.

    Returns the data, which columns stay, and the forms that those now multiply.
    """
    free = np.flatnonzero(is_free)
    if len(free) < 2 or not np.isfinite(data.value).all():
        return None
    block = data.value[:, free]
    triangle, order = scipy.linalg.qr(block / np.abs(block).max(axis=0), mode="r", pivoting=True)
    rank = np.count_nonzero(np.abs(np.diag(triangle)) > 1e-12 * abs(triangle[0, 0]))
    basic, repeated = free[order[:rank]], free[order[rank:]]
    if not len(repeated):
        return None
    shares = np.linalg.lstsq(data.value[:, basic], data.value[:, repeated], rcond=None)[0]
    shares = np.round(shares * 1024) / 1024
    rest = data.take(np.s_[:, basic]).dot(Matrix.exact(shares))
    if np.any(rest.plus(data.take(np.s_[:, repeated]), -1.0)):
        return None
    merged = forms.copy()
    for column, row in zip(basic.tolist(), shares.tolist(), strict=True):
        merged[column] += Affine.combine(zip(row, (forms[j] for j in repeated), strict=True))
    kept = ~np.isin(np.arange(len(forms)), repeated)
    return data.take(np.s_[:, kept]), kept, [merged[j] for j in np.flatnonzero(kept)]
