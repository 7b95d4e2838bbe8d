"""Seeded points of a box, at which to try a problem's functions."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence

import numpy as np

from cutspheres.model.arrays import Floats


def seeded_points(
    lower: Floats, upper: Floats, reach: float = 1.0, radii: Sequence[float] = (math.inf,)
) -> Iterator[Floats]:
    """The same endless sequence each time, round the point of the box nearest to the origin.

    A missing bound counts as lying `reach` from there. The points keep within `radii` in turn.
    """
    rng, anchor = np.random.default_rng(0), np.clip(0.0, lower, upper)
    least = np.where(np.abs(lower) < 1e100, lower, np.maximum(anchor - reach, lower))
    most = np.where(np.abs(upper) < 1e100, upper, np.minimum(anchor + reach, upper))
    for radius in itertools.cycle(radii):
        low, high = np.maximum(least, anchor - radius), np.minimum(most, anchor + radius)
        yield np.minimum(low + rng.random(len(low)) * (high - low), high)


def sample_points(lower: Floats, upper: Floats, count: int) -> Floats:
    """The first points of `seeded_points`, as rows."""
    return np.array(list(itertools.islice(seeded_points(lower, upper), count)))


def obvious_points(lower: Floats, upper: Floats, hint: Floats | None) -> Iterator[Floats]:
    """The hint, the centre, and the points nearest to zero and to one."""
    with np.errstate(invalid="ignore"):
        centre = np.where(upper / 2 - lower / 2 < 1e4, lower / 2 + upper / 2, 0.0)
    points = hint, centre, np.zeros(len(lower)), np.ones(len(lower))
    return (np.clip(x, lower, upper) for x in points if x is not None)


def inside(x: Floats, lower: Floats, upper: Floats) -> Floats:
    """x, moved off the boundary: logarithms and quotients are often undefined there alone."""
    room = 1e-3 * np.minimum(upper - lower, 1 + np.abs(x))
    return np.clip(x, lower + room, upper - room)


def step_units(x: Floats, lower: Floats, upper: Floats) -> Floats:
    """For each variable, the length of a step that is large but not absurd."""
    width, size = upper - lower, np.abs(x)
    return np.where(width < 1e20, np.minimum(width / 4, 1e4 + size), 1 + size)


def hair_around(x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A box that rounding on the way to a condition is unlikely to reach beyond."""
    hair = 1e-13 * (np.abs(x) + np.minimum(upper / 2 - lower / 2, 1.0))
    return np.maximum(x - hair, lower), np.minimum(x + hair, upper)
