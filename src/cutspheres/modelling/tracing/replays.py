"""The values of a recording's quantities at a few points, while it still grows."""

from __future__ import annotations

from array import array
from typing import Any

import numpy as np

from cutspheres.model.points import seeded_points
from cutspheres.modelling.tracing.recording import Operand, Recording

# Each point costs a double for each quantity.
_MANY_QUANTITIES = 200_000


def points_of(record: Recording) -> list[array[float]]:
    """The last is whole where it can be, since ties are where traces go wrong."""
    lower, upper = record.box
    if not record.replays:
        draws = seeded_points(lower, upper, reach=100.0, radii=(3.0, 1e100, 3.0))
        for rounded in (list(record.integers), list(record.integers), slice(None)):
            x = next(draws).copy()
            x[rounded] = np.round(x[rounded]) + 0.0
            record.replays.append(array("d", np.clip(x, lower, upper).tobytes()))
    if len(record) > _MANY_QUANTITIES:
        del record.replays[1:]
    return record.replays


def values_at(record: Recording, point: array[float], quantities: Operand) -> Any:
    """NaN for those that are undefined or not finite."""
    record.replay(point)
    return np.frombuffer(point)[quantities]
