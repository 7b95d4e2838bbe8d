"""The forms in which users give the bounds of variables and the limits of constraints."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy.optimize import Bounds

from cutspheres.model.arrays import Floats, as_floats
from cutspheres.model.problem import check_size


def parse_bounds(bounds: Any, size: int | None, source: str = "x0") -> tuple[Floats, Floats]:
    """The box. `size` is the length of the argument `source`, if that was given."""
    if bounds is None:
        if size is None:
            raise ValueError("bounds must give a (lower, upper) pair for each variable")
        bounds = Bounds()
    if isinstance(bounds, Bounds):
        sides = (as_floats(side, "bounds", finite=False) for side in (bounds.lb, bounds.ub))
        lower, upper = (np.array(side, ndmin=1) for side in np.broadcast_arrays(*sides))
        if size is not None and lower.size == 1:
            lower, upper = lower.repeat(size), upper.repeat(size)
    else:
        lower, upper = _from_pairs(bounds)
    if lower.ndim != 1 or not lower.size:
        raise ValueError(f"bounds has shape {lower.shape}, expected one pair for each variable")
    if size not in (None, lower.size):
        raise ValueError(f"bounds has length {lower.size}, but {source} has shape ({size},)")
    check_size(lower.size)
    for j in np.flatnonzero(_is_empty(lower, upper)):
        raise ValueError(f"bounds[{j}] is crossed or empty: ({lower[j]}, {upper[j]})")
    return lower, upper


def parse_limits(least: Any, most: Any, count: int, name: str) -> tuple[Floats, Floats]:
    """The limits of the constraint `name`, one pair for each of its `count` values."""
    sides = [as_floats(side, f"a limit of {name}", finite=False) for side in (least, most)]
    for side in sides:
        if side.size not in (1, count):
            raise ValueError(f"{name} has {count} values, but limits of shape {side.shape}")
    lower, upper = (side.ravel() if side.size == count else side.repeat(count) for side in sides)
    for row in np.flatnonzero(_is_empty(lower, upper)):
        raise ValueError(f"{name} has crossed or empty limits: ({lower[row]}, {upper[row]})")
    return lower, upper


def _from_pairs(bounds: Any) -> tuple[Floats, Floats]:
    try:
        pairs = [(_end(low, -np.inf), _end(high, np.inf)) for low, high in bounds]
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be a sequence of (lower, upper) pairs, one for each variable, "
            "or a scipy.optimize.Bounds"
        ) from None
    lower, upper = as_floats(pairs, "bounds", finite=False).reshape(-1, 2).T
    return lower.copy(), upper.copy()


def _end(given: Any, missing: float) -> Any:
    return missing if given is None else np.asarray(given).item()


def _is_empty(lower: Floats, upper: Floats) -> Any:
    return (lower > upper) | (lower == np.inf) | (upper == -np.inf)
