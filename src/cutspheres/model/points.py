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


def hair_around(x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A box that rounding on the way to a condition is unlikely to reach beyond."""
    hair = 1e-13 * (np.abs(x) + np.minimum(upper / 2 - lower / 2, 1.0))
    return np.maximum(x - hair, lower), np.minimum(x + hair, upper)
