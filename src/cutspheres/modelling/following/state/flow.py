"""A function's steps, and the order in which paths through them wait for each other."""

from __future__ import annotations

import functools
import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

Step = tuple[Callable[..., Any], Any]
"""A function of the frame and this argument. It returns where to go, if not to the next step."""

Turn = tuple[float, ...]


class Handler(NamedTuple):
    """For exceptions between two offsets of the bytecode."""

    start: int
    end: int
    place: int
    depth: int
    takes_offset: bool


@dataclass(eq=False)
class Flow:
    steps: list[Step]
    offsets: list[int]
    jumps: dict[int, int]
    stops: frozenset[int]
    """The steps that never go on to the next."""
    repeats: list[int]
    """Those that may go back to the one before, to skip an item."""
    handlers: list[Handler]
    caught: list[tuple[str, ...]]
    """The dotted names in its `except` clauses."""
    patience: int = 100
    """The passes through it that are left until its steps are fused."""

    def handler_at(self, place: int) -> Handler | None:
        offset = self.offsets[place]
        return next((h for h in self.handlers if h.start <= offset < h.end), None)

    def turn(self, source: int, target: int) -> Turn:
        """Paths take their turns in this order, so all that can reach a step meet there."""
        turn = self._turns[target]
        # A path that has come round a loop waits for all that are still in it.
        return (*turn[:-1], math.inf) if turn <= self._turns[source] else turn

    def exits(self, place: int) -> set[int]:
        """The steps that may leave the innermost loop round this one."""
        loop = self._turns[place][:-1]
        body = {own for own, turn in self._turns.items() if turn[: len(loop)] == loop}
        return {own for own in body if not body.issuperset(self._after(own))} if loop else set()

    def _after(self, place: int) -> list[int]:
        found = [self.jumps[place]] if place in self.jumps else []
        if (handler := self.handler_at(place)) is not None:
            found.append(handler.place)
        found += [place - 1] * (place in self.repeats)
        return found + [place + 1] * (place not in self.stops)

    @functools.cached_property
    def _turns(self) -> dict[int, Turn]:
        """Each step's rank in a topological order, after those of the heads of its loops."""
        finished: dict[int, int] = {}
        before, returns = defaultdict(list), defaultdict(list)
        walk, seen = [(0, iter(self._after(0)))], {0}
        while walk:
            place, successors = walk[-1]
            if (successor := next(successors, None)) is None:
                finished[walk.pop()[0]] = -len(finished)
                continue
            before[successor].append(place)
            if successor not in seen:
                seen.add(successor)
                walk.append((successor, iter(self._after(successor))))
            elif successor not in finished:
                returns[successor].append(place)
        heads: dict[int, list[int]] = defaultdict(list)
        for head in sorted(returns, key=finished.__getitem__):
            body, pending = {head}, returns[head]
            while pending:
                if (place := pending.pop()) not in body:
                    body.add(place)
                    pending += before[place]
            for place in body:
                heads[place].append(finished[head])
        return {place: (*heads[place], rank) for place, rank in finished.items()}
