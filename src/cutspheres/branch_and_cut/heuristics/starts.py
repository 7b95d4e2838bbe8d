"""Where local solves start, and how often they run."""

from __future__ import annotations

import math

import numpy as np

from cutspheres.local.task import Point
from cutspheres.model.arrays import Floats
from cutspheres.model.problem import Problem

_LEAST_PATIENCE, _MOST_PATIENCE = 1.0, 50.0


class Starts:
    """Mixes solutions of relaxations with chains of random moves from a good point."""

    def __init__(
        self, problem: Problem, rng: np.random.Generator, lower: Floats, upper: Floats
    ) -> None:
        self._problem, self._rng, self._lower, self._upper = problem, rng, lower, upper
        self._solves = 0
        self._last_success = 0
        self._chain: Point | None = None
        self._chain_failures = 0

    @property
    def record(self) -> tuple[int, int]:
        """The number of local solves, and the last one that improved the incumbent."""
        return self._solves, self._last_success

    @record.setter
    def record(self, record: tuple[int, int]) -> None:
        self._solves, self._last_success = record

    @property
    def patience(self) -> float:
        """The search's work for each unit of local solving: more as the solves stop paying."""
        failures = self._solves - self._last_success
        expected = self._problem.size + self._last_success
        return min(_LEAST_PATIENCE * (1 + 3 * failures / expected), _MOST_PATIENCE)

    @property
    def is_random_turn(self) -> bool:
        """Whether the next start is to be drawn, and not a relaxation's solution."""
        return self._solves % 3 == 2 or (self._problem.propose is not None and self._solves % 8 > 0)

    @property
    def level(self) -> float:
        """The value that a descent must beat to become the chain's point."""
        return math.inf if self._chain is None else self._chain.fun

    def drawn(self, relaxed: Floats) -> Floats:
        base = None if self._chain is None else self._chain.x
        if self._problem.propose is not None:
            return self._problem.propose(self._rng, base)
        middle = np.clip(relaxed if base is None else base, -1e100, 1e100)
        reach = 1e3 * (1 + np.abs(middle))
        bounded = self._upper - self._lower < reach
        low = np.where(bounded, self._lower, np.maximum(middle - reach / 1e3, self._lower))
        high = np.where(bounded, self._upper, np.minimum(middle + reach / 1e3, self._upper))
        drawn: Floats = low + self._rng.random(len(low)) * (high - low)
        if base is None:
            return drawn
        return np.where(self._rng.random(len(base)) < self._rng.random(), drawn, base)

    def note(self, point: Point | None, tolerance: float, is_success: bool) -> None:
        """Take the outcome of a local solve."""
        self._solves += 1
        if is_success:
            self._last_success = self._solves
        self.follow(point, tolerance)

    def follow(self, point: Point | None, tolerance: float) -> None:
        """Move the chain to a better point. One that stops gaining is dropped."""
        self._chain_failures += 1
        if point is not None and (self._chain is None or point.fun < self._chain.fun):
            if self._chain is None or point.fun < self._chain.fun - tolerance:
                self._chain_failures = 0
            self._chain = point
        elif self._chain_failures > 2 * self._problem.size:
            self._chain = None
