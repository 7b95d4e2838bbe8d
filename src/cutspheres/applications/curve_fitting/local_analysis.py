"""What the Jacobian says of a fit: its last digits, its covariance, and what is linear."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from cutspheres.applications.curve_fitting.residuals import Residuals
from cutspheres.model.arrays import EPSILON, Floats
from cutspheres.model.subprograms import Mask
from cutspheres.modelling.trial_points import trial_points

_MOST_STEPS = 40
_TRIALS = 12


def unbounded_nonlinear(
    residuals: Residuals, lower: Floats, upper: Floats, start: Floats
) -> list[int]:
    """The parameters that lack a bound, and in which the model does not look jointly linear."""
    free = np.flatnonzero(np.isinf(lower) | np.isinf(upper)).tolist()
    trials = itertools.chain([start], itertools.islice(trial_points(lower, upper), _TRIALS))
    points = list(itertools.islice(_defined(residuals, trials), 3)) if free else []
    linear: list[int] = []
    for candidate in free if len(points) > 1 else ():
        residuals.clock.check()
        chosen, (base, slopes) = [*linear, candidate], points[-1]
        moved = np.tile(base, (len(points) - 1, 1))
        moved[:, chosen] = [point[chosen] * 1.37 + 0.61 for point, _ in points[:-1]]
        others = (residuals.jacobian(point) for point in moved)
        if all(
            o is not None and np.allclose(o[:, chosen], slopes[:, chosen], 1e-9, 0) for o in others
        ):
            linear.append(candidate)
    return [j for j in free if j not in linear]


def _defined(residuals: Residuals, points: Iterator[Floats]) -> Iterator[tuple[Floats, Floats]]:
    """Those in the domain, with their Jacobians."""
    for point in points:
        residuals.clock.check()
        if (slopes := residuals.jacobian(point)) is not None and np.isfinite(slopes).all():
            yield point, slopes


def refined(residuals: Residuals, x: Floats, lower: Floats, upper: Floats) -> Floats:
    """Gauss and Newton's steps, which go on converging where the sum no longer shows a change."""
    values, last = residuals.at(x), np.inf
    ceiling = values @ values * (1 + 1e-12)
    for _ in range(_MOST_STEPS):
        if (slopes := residuals.jacobian(x)) is None or not np.isfinite(slopes).all():
            break
        is_free = (lower < x) & (x < upper) & slopes.any(axis=0)
        sizes = np.abs(slopes[:, is_free]).max(axis=0)
        scaled = np.linalg.lstsq(slopes[:, is_free] / sizes, -values, rcond=1e-12)[0]
        moved, length = x.copy(), float(np.linalg.norm(scaled))
        moved[is_free] += scaled / sizes
        found = residuals.at(moved)
        if not (
            length < last
            and found @ found <= ceiling
            and (lower <= moved).all()
            and (moved <= upper).all()
        ):
            break
        is_done = np.allclose(moved, x, 1e-11, 0)
        x, values, last = moved, found, length
        if is_done or residuals.clock.remaining < 0:
            break
    return x


def covariance(slopes: Floats | None, is_free: Mask) -> Floats | None:
    """The inverse of the normal equations, if they have one. Fixed parameters get zeros."""
    if slopes is None or not np.isfinite(slopes).all():
        return None
    result, slopes = np.zeros((len(is_free),) * 2), slopes[:, is_free]
    if not (sizes := np.abs(slopes).max(axis=0)).all():
        return None
    _, values, turn = np.linalg.svd(np.linalg.qr(slopes / sizes, "r"), full_matrices=False)
    if values.min(initial=np.inf) <= EPSILON * max(slopes.shape) * values.max(initial=0.0):
        return None
    root = turn.T / values / sizes[:, None]
    result[np.ix_(is_free, is_free)] = root @ root.T
    return result
