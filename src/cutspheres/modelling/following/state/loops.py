"""Refuses a loop that only x can end, as soon as it shows no sign of ending for all x."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from cutspheres.modelling.following.state.flow import Flow
from cutspheres.modelling.tracing import refusals
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.symbolic import TracedScalar

PASSES = 200
"""A frame is watched after so many passes, and a test is measured once in half as many."""
_PATIENCE = 8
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


@dataclass
class _Test:
    """A comparison, since it last had another outcome."""

    outcome: Any
    passes: int = 0
    distance: float = math.inf
    """To the other outcome, for the point that is furthest from it."""
    progress: float = math.inf
    stalls: int = 0


class Watch:
    """The tests that leave the loops of one frame."""

    def __init__(self, record: Recording, flow: Flow) -> None:
        self._record, self._flow = record, flow
        self._tests: dict[int, _Test] = {}

    def note(self, place: int, left: Any, right: Any, stack: list[Any]) -> None:
        """After a comparison, whose outcome is on the stack for the branch at this place."""
        if TracedScalar not in (type(left), type(right)):
            return
        test = self._tests.get(place)
        # Once the box leaves the outcome open, the paths pile up, and that has a limit of its own.
        if test is None or test.outcome is not stack[-1]:
            self._tests[place] = test = _Test(stack[-1])
        test.passes += 1
        if test.passes % (PASSES // 2) or not self._has_stalled(test, left, right):
            return
        exits = self._flow.exits(place)
        if Endless in map(type, stack[-3:]):
            exits -= set(self._flow.repeats)
        stalled = {own for own, other in self._tests.items() if other.stalls >= _PATIENCE}
        if place in exits and exits <= stalled:
            raise self._record.refuse("a loop that may not end", refusals.LOOP)

    def _has_stalled(self, test: _Test, left: Any, right: Any) -> bool:
        if type(gap := np.subtract(left, right, dtype=float)) is not TracedScalar:
            return False
        distance = float(np.abs(self._record.ranges(gap.numbers)).max())
        progress, before = test.distance - distance, test.progress
        is_gaining = progress > before + 1e-6 * abs(before) + 1e-12 * distance
        is_due = distance * (PASSES // 2) <= _MOST_PASSES * progress
        test.distance, test.progress = distance, progress
        test.stalls = 0 if is_gaining or is_due else test.stalls + 1
        return test.stalls >= _PATIENCE
