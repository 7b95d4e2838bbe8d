"""Lagrange multipliers at a point, fitted to the gradients there."""

from __future__ import annotations

import contextlib
import math

import numpy as np
import scipy.linalg
import scipy.optimize
import scipy.sparse.linalg

from cutspheres.model.arrays import Floats
from cutspheres.model.subprograms import Mask

# A limit counts as reached if a step of this share of the variables' scales would reach it.
# The second is tried only if the first leaves too much.
_NEAR = (1e-9, 1e-5)
# The share of the objective's slope that the multipliers may leave unexplained.
_LEFT_OVER = 1e-2
# The fit with signs takes one limit at a time, so it is for systems of this many operations.
_MOST_SIGNED_WORK = 3e8


def fit_multipliers(
    x: Floats,
    values: Floats,
    jacobian: Floats,
    limits: tuple[Floats, Floats],
    box: tuple[Floats, Floats],
    feastol: float,
    tolerance: float,
) -> Floats | None:
    """Weights on the functions, 1 for the first, that make x stationary; None if none do.

    A constraint's is positive at its upper limit, negative at its lower one, and else 0.
    `tolerance` is that of the objective.
    """
    with np.errstate(all="ignore"):
        unit = np.minimum(box[1] - box[0], 1 + np.abs(x))
        slopes = jacobian * unit
        sizes = np.sqrt(np.einsum("ij,ij->i", slopes, slopes))
        if not math.isfinite(sizes.sum() + values.sum()):
            return None
        slopes /= np.where(sizes > 0, sizes, 1.0)[:, None]
        for share in _NEAR:
            near = np.where(sizes > 0, feastol + share * sizes, -math.inf)
            at_high, at_low = limits[1] - values <= near, values - limits[0] <= near
            at_upper, at_lower = box[1] - x <= share * unit, x - box[0] <= share * unit
            weights = _weights(slopes, at_high, at_low, at_upper, at_lower)
            rest = weights @ slopes
            rest[np.where(rest > 0, at_lower, at_upper)] = 0.0
            if (left_over := math.sqrt(rest @ rest)) <= _LEFT_OVER:
                break
        else:
            # Where the objective is stationary by itself, its slope is all noise.
            noise = tolerance if weights[1:].any() else math.sqrt(tolerance)
            if not left_over * sizes[0] <= noise:
                return None
        multipliers: Floats = np.where(weights != 0, weights * (sizes[0] / sizes), 0.0)
    multipliers[0] = 1.0
    return multipliers if np.isfinite(multipliers).all() else None


def _weights(slopes: Floats, at_high: Mask, at_low: Mask, at_upper: Mask, at_lower: Mask) -> Floats:
    """The weights with the right signs that leave the least of the first row, whose own is 1."""
    weights, size = np.zeros(len(slopes)), slopes.shape[1]
    weights[0] = 1.0
    pushed, pulled = np.flatnonzero(at_high), np.flatnonzero(at_low)
    if not (count := len(pushed) + len(pulled)) or not slopes[0].any():
        return weights
    if size * (count + size) * size < _MOST_SIGNED_WORK:
        identity = np.eye(size)
        rows = [slopes[pushed], -slopes[pulled], identity[at_upper], -identity[at_lower]]
        system = np.concatenate(rows).T
        with contextlib.suppress(RuntimeError, np.linalg.LinAlgError):
            found = scipy.optimize.nnls(system, -slopes[0], maxiter=10 * system.shape[1])[0]
            weights[pushed] += found[: len(pushed)]
            weights[pulled] -= found[len(pushed) : count]
    elif (is_free := ~(at_lower | at_upper)).any():
        active = np.flatnonzero(at_high | at_low)
        system, right = slopes[active][:, is_free].T, -slopes[0, is_free]
        found = _least_squares(system, right)
        weights[active] = found * np.where(found > 0, at_high[active], at_low[active])
    return weights


def _least_squares(system: Floats, right: Floats) -> Floats:
    """For columns of length 1 at most. Directions that they hardly span are left out."""
    if np.count_nonzero(system) > 0.02 * system.size:
        return np.asarray(scipy.linalg.lstsq(system, right, cond=1e-9, lapack_driver="gelsy")[0])
    matrix = scipy.sparse.csc_array(system)
    normal = matrix.T @ matrix + 1e-13 * scipy.sparse.identity(system.shape[1], format="csc")
    factors, found = scipy.sparse.linalg.splu(normal.tocsc()), np.zeros(system.shape[1])
    for _ in range(4):
        found += factors.solve(matrix.T @ (right - matrix @ found))
    return found
