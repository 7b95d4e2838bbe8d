"""What the cuts without curvature prove of an unbounded box."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np

from cutspheres._core.linear_program import linprog
from cutspheres._core.spheres import CutStore
from cutspheres._core.tape import Clock
from cutspheres.model.arrays import Floats


class HalfSpaces:
    """The polyhedron of the flat cuts, where the objective is at most `height`."""

    def __init__(self, cuts: CutStore, clock: Clock, height: float = math.inf) -> None:
        b, a, c, w = cuts.arrays()
        flat = (a == 0) & ((w == 0) | math.isfinite(height))
        limits = np.where(w > 0, np.nextafter(height - c, math.inf), -c)
        self._matrix, self._limits, self._clock = b[flat], limits[flat], clock

    def enclose(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats] | None:
        """The box with the missing ends that can be proven, or None if it is proven empty."""
        ends = np.concatenate([lower, -upper])
        for side, _, bound in self.extremes(lower, upper, np.isinf(ends)):
            if bound == math.inf:
                return None
            ends[side] = bound
        lower, upper = ends[: len(lower)], -ends[len(lower) :]
        return None if (lower > upper).any() else (lower, upper)

    def extremes(
        self, lower: Floats, upper: Floats, wanted: np.typing.NDArray[np.bool_]
    ) -> Iterator[tuple[int, Floats, float]]:
        """For each wanted entry of ``(x, -x)``: its index, a minimiser and a proven bound."""
        size, unlimited = len(lower), np.full(len(self._limits), -math.inf)
        for side in np.flatnonzero(wanted).tolist():
            self._clock.check()
            cost = np.zeros(size)
            cost[side % size] = 1.0 if side < size else -1.0
            yield side, *linprog(cost, self._matrix, unlimited, self._limits, lower, upper)[1:]
