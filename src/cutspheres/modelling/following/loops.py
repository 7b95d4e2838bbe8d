"""Refuses a loop that only x can end, as soon as it shows no sign of ending for all x."""

from __future__ import annotations

import itertools
import math
from collections import Counter
from typing import Any

import numpy as np

from cutspheres.modelling.following.flow import Flow
from cutspheres.modelling.tracing import refusals
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.symbolic import TracedScalar

PASSES = 1000
"""A loop is looked at once in so many passes."""
# No trace has room for more.
_MOST_PASSES = 10_000_000


class Endless:
    """An iterator that never runs out, so that the loop over it needs another way out."""

    KINDS = itertools.count, itertools.cycle

    def __init__(self, items: Any) -> None:
        self._items = items

    def __iter__(self) -> Endless:
        return self

    def __next__(self) -> Any:
        return next(self._items)


class Watch:
    """The tests that leave the loops of one frame."""

    def __init__(self, record: Recording, flow: Flow) -> None:
        self._record, self._flow = record, flow
        self._counts: Counter[int] = Counter()
        self._distances: dict[int, float] = {}
        self._stuck: set[int] = set()

    def note(self, place: int, left: Any, right: Any, stack: list[Any]) -> None:
        """Before the comparison at this place, on which the next step branches."""
        self._counts[place] += 1
        if self._counts[place] % (PASSES // 10) or TracedScalar not in (type(left), type(right)):
            return
        if type(gap := np.subtract(left, right, dtype=float)) is not TracedScalar:
            return
        # The point that is furthest from the other side stays longest.
        distance = np.abs(self._record.ranges(gap.numbers)).max()
        before, self._distances[place] = self._distances.get(place, math.inf), distance
        if distance * (PASSES // 10) <= _MOST_PASSES * (before - distance):
            self._stuck.discard(place + 1)
            return
        self._stuck.add(place + 1)
        exits = self._flow.exits(place + 1)
        if stack and Endless in map(type, stack[-2:]):
            exits -= set(self._flow.repeats)
        if place + 1 in exits and exits <= self._stuck:
            raise self._record.refuse("a loop that may not end", refusals.LOOP)
