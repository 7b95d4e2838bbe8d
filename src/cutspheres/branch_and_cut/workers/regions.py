"""Open regions as plain arrays, which can be sent to another process or written to a file."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cutspheres.model.arrays import Floats


class Regions(NamedTuple):
    """One row per region: the range of each quantity, and a proven bound on the objective."""

    lower: Floats
    upper: Floats
    bounds: Floats

    @staticmethod
    def join(parts: Sequence[Regions]) -> Regions:
        return Regions(*(np.concatenate(arrays) for arrays in zip(*parts, strict=True)))

    def within(self, lower: Floats, upper: Floats) -> Regions:
        """What is left of the regions in these ranges."""
        lower, upper = np.maximum(self.lower, lower), np.minimum(self.upper, upper)
        left = (lower <= upper).all(axis=1)
        return Regions(lower[left], upper[left], self.bounds[left])
