"""Lagrange multipliers at a point, fitted to the gradients there."""

from __future__ import annotations

import numpy as np
import scipy.linalg
import scipy.optimize

from cutspheres.model.arrays import Floats

# A limit counts as reached if a step of this share of the variables' scales would reach it.
_NEAR = 1e-5
# The share of the objective's slope, or of its size, that the multipliers may leave unexplained.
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
) -> Floats | None:
    """Weights on the functions, 1 for the first, that make x stationary; None if none do.

    A constraint's is positive at its upper limit, negative at its lower one, and else 0.
    """
    with np.errstate(all="ignore"):
        unit = np.minimum(box[1] - box[0], 1 + np.abs(x))
        slopes = jacobian * unit
        sizes = np.linalg.norm(slopes, axis=1)
        if not (np.isfinite(sizes).all() and np.isfinite(values).all()):
            return None
        near = feastol + _NEAR * sizes
        at_low, at_high = values - limits[0] <= near, limits[1] - values <= near
        at_lower, at_upper = x - box[0] <= _NEAR * unit, box[1] - x <= _NEAR * unit
    active = np.flatnonzero((at_low | at_high) & (sizes > 0))
    normals, slope = slopes[active].T / sizes[active], slopes[0] / (sizes[0] or 1.0)
    at_low, at_high, is_free = at_low[active], at_high[active], ~(at_lower | at_upper)
    allowed = _LEFT_OVER * max(1.0, min(abs(values[0]) + 1e-3, 1.0) / max(sizes[0], 1e-200))

    def left_over(weights: Floats) -> float:
        rest = slope + normals @ weights
        return float(np.linalg.norm(rest[~np.where(rest > 0, at_lower, at_upper)]))

    weights = np.zeros(len(active))
    if len(active) and is_free.any():
        weights = scipy.linalg.lstsq(
            normals[is_free], -slope[is_free], cond=1e-9, lapack_driver="gelsy"
        )[0]
        weights[~np.where(weights > 0, at_high, at_low)] = 0.0
    if len(active) and left_over(weights) > 1e-4:
        identity = np.eye(len(x))
        columns = [normals[:, at_high], -normals[:, at_low]]
        system = np.hstack([*columns, identity[:, at_upper], -identity[:, at_lower]])
        if system.size * min(system.shape) < _MOST_SIGNED_WORK:
            try:
                found = scipy.optimize.nnls(system, -slope, maxiter=10 * system.shape[1])[0]
            except (RuntimeError, np.linalg.LinAlgError):
                return None
            pushes, pulls, _ = np.split(found, np.cumsum([at_high.sum(), at_low.sum()]))
            weights[:] = 0.0
            weights[at_high] += pushes
            weights[at_low] -= pulls
    if not left_over(weights) <= allowed:
        return None
    multipliers = np.zeros(len(values))
    with np.errstate(over="ignore"):
        multipliers[0], multipliers[active] = 1.0, weights * sizes[0] / sizes[active]
    return multipliers if np.isfinite(multipliers).all() else None
