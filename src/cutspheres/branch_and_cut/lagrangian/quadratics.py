"""A proven lower bound on a quadratic over a box and slabs, from one Cholesky factorisation."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np
from scipy.linalg import lapack

from cutspheres.model.arrays import EPSILON, Floats
from cutspheres.model.subprograms import Mask

# More than all underflows cost a coefficient, as long as each number stays below the second.
_DUST = 1e-150
_LARGEST = 1e60
# This share of the diagonal is set aside to pay for the errors in the gradient.
_RESERVE = 1e-11


class Quadratic(NamedTuple):
    """``constant + gradient @ d - doubt @ abs(d) + d @ matrix @ d``, which is symmetric."""

    constant: float
    gradient: Floats
    doubt: Floats
    matrix: Floats


class Slabs(NamedTuple):
    """``lower <= rows @ x <= upper``, with finite ends."""

    rows: Floats
    lower: Floats
    upper: Floats

    @staticmethod
    def none(size: int) -> Slabs:
        return Slabs(np.zeros((0, size)), np.zeros(0), np.zeros(0))

    def joined(self, other: Slabs) -> Slabs:
        return Slabs(*(np.concatenate(pair) for pair in zip(self, other, strict=True)))

    def about(self, x: Floats) -> Slabs:
        """The same slabs, for the step from x."""
        sizes = np.abs(self.rows) @ np.abs(x)
        error = (len(x) + 4) * EPSILON * sizes + 2 * EPSILON * np.maximum(-self.lower, self.upper)
        at = self.rows @ x
        return Slabs(self.rows, self.lower - at - error - _DUST, self.upper - at + error + _DUST)


def steps_within(lower: Floats, upper: Floats, x: Floats) -> tuple[Floats, Floats]:
    """The box of the steps from x."""
    with np.errstate(over="ignore"):
        return np.nextafter(lower - x, -math.inf), np.nextafter(upper - x, math.inf)


def stiffened(
    quadratic: Quadratic,
    box: tuple[Floats, Floats],
    stiffness: Floats,
    slabs: Slabs,
    slab_stiffness: Floats,
) -> Quadratic | None:
    """Add multiples of (y - lower)(y - upper), never positive, for the variables and slabs."""
    stiffness = np.where((stiffness > 0) & (np.abs(box).max(axis=0) < _LARGEST), stiffness, 0.0)
    low, high = (np.where(stiffness > 0, end, 0.0) for end in box)
    used = np.flatnonzero(slab_stiffness > 0)
    (rows, least, most), weights = (part[used] for part in slabs), slab_stiffness[used]
    if not all(
        np.abs(a).max(initial=0.0) < _LARGEST for a in (stiffness, weights, rows, least, most)
    ):
        return None
    rounding, sizes = (len(rows) + 8) * EPSILON, np.abs(rows)
    is_touched = (stiffness > 0) | sizes.any(axis=0)
    ends = np.append(stiffness * low * high, weights * least * most)
    constant = quadratic.constant + float(ends.sum())
    constant -= (len(ends) + 4) * EPSILON * (np.abs(ends).sum() + abs(quadratic.constant)) + _DUST
    gradient = quadratic.gradient - stiffness * (low + high) - (weights * (least + most)) @ rows
    moved = stiffness * np.abs(low + high) + (weights * np.abs(least + most)) @ sizes
    doubt = quadratic.doubt + is_touched * (rounding * (moved + np.abs(quadratic.gradient)) + _DUST)
    added = np.zeros_like(quadratic.matrix)
    if len(rows):
        added = (rows.T * (weights / 2)) @ rows
        added = added + added.T
    # The square of a sum of k sizes is at most k times the sum of their squares.
    error = rounding * ((weights * np.count_nonzero(rows, axis=1)) @ sizes**2 + stiffness)
    if len(rows):
        # The rounding of the sums off the diagonal is paid on it too.
        scale = np.sqrt(np.abs(quadratic.matrix.diagonal()) + added.diagonal() + _DUST)
        rounded = np.minimum(np.abs(added), EPSILON * (np.abs(added) + np.abs(quadratic.matrix)))
        error += scale * (rounded @ (1 / scale))
    error += is_touched * (EPSILON * np.abs(quadratic.matrix.diagonal()) + _DUST)
    added[np.diag_indices_from(added)] += stiffness - 2 * error
    added += quadratic.matrix
    return Quadratic(constant, gradient, (1 + 4 * EPSILON) * doubt, added)


def rested(quadratic: Quadratic, box: tuple[Floats, Floats], where: Mask) -> Quadratic:
    """Replace the linear part of the marked variables by its least value on the box."""
    constant, gradient, doubt, matrix = quadratic
    with np.errstate(all="ignore"):
        ends = np.where(gradient > 0, *box)
        least = np.where(
            np.abs(gradient) > doubt,
            gradient * ends - doubt * np.abs(ends),
            -(np.abs(gradient) + doubt) * np.abs(box).max(axis=0),
        )
        kept = ~where | ((gradient == 0) & (doubt == 0))
        sizes = float(((np.abs(gradient) + doubt) * np.abs(ends))[~kept & np.isfinite(ends)].sum())
        parts = least[~kept]
        sizes += float(np.abs(parts).sum()) + abs(constant)
        constant += float(parts.sum()) - (len(parts) + 6) * EPSILON * sizes - _DUST
    return Quadratic(constant, gradient * kept, doubt * kept, matrix)


def least(quadratic: Quadratic, box: tuple[Floats, Floats]) -> float:
    """A lower bound on the box; -inf unless the curved part is proven convex."""
    is_curved = np.asarray(quadratic.matrix.any(axis=0))
    constant, gradient, doubt, matrix = rested(quadratic, box, ~is_curved)
    if is_curved.any():
        if not is_curved.all():
            matrix = matrix[np.ix_(is_curved, is_curved)]
        with np.errstate(all="ignore"):
            low, high = (end[is_curved] for end in box)
            part = _least_convex(gradient[is_curved], doubt[is_curved], matrix, low, high)
        constant += part - 2 * EPSILON * (abs(constant) + abs(part))
    return constant if math.isfinite(constant) else -math.inf


def _least_convex(
    gradient: Floats, doubt: Floats, matrix: Floats, low: Floats, high: Floats
) -> float:
    size, diagonal = len(gradient), matrix.diagonal()
    if not ((diagonal > 1e-200) & (diagonal < 1e200)).all():
        return -math.inf
    # Powers of two bring the diagonal into [1/2, 2) without rounding.
    scale = np.ldexp(1.0, -(np.frexp(diagonal)[1] // 2))
    matrix, gradient, doubt = matrix * scale * scale[:, None], gradient * scale, doubt * scale
    if not np.abs(matrix).max() <= 2:
        return -math.inf
    # If Cholesky's method runs to its end, no eigenvalue is below -size * (size + 1) * epsilon
    # (Demmel; Rump, "Verification of positive definiteness"). The rest of this margin covers
    # blocked algorithms, the shift's own rounding, and underflow.
    margin = 6 * size * (size + 4) * EPSILON
    shifted = matrix.copy()
    shifted[np.diag_indices(size)] -= margin + _RESERVE
    factor, failure = lapack.dpotrf(shifted.T, lower=True, clean=False, overwrite_a=True)
    if failure or not np.isfinite(factor.diagonal()).all():
        return -math.inf
    step = lapack.dpotrs(factor, -gradient / 2, lower=True)[0]
    # Expand about that step, whether or not it is the minimum.
    pull, sizes = matrix @ step, np.abs(matrix) @ np.abs(step) + np.abs(gradient)
    rounding = (2 * size + 12) * EPSILON
    value = step @ (gradient + pull) - (rounding * sizes + 1.01 * doubt) @ np.abs(step)
    slope = np.abs(gradient + 2 * pull) + 2 * rounding * sizes + doubt + _DUST
    reach = np.maximum(np.abs(low / scale - step), np.abs(high / scale - step))
    loss = np.fmin(slope**2 / (4 * _RESERVE), slope * reach).sum()
    return float(value - 1.01 * loss - _DUST * (1 + np.abs(step).sum()) ** 2)
