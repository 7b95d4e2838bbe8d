"""The points at which the function raises, whether or not its result rests on the failing step."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutspheres.model.arrays import Ints
from cutspheres.modelling.following.state.paths import Path
from cutspheres.modelling.tracing import elementwise, guards, logic, risks
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.specials import parts_with


class _Step(NamedTuple):
    """Under the condition, it raises unless its result is finite or an argument is not."""

    condition: int
    result: int
    args: list[int]


class Needs:
    def __init__(self, record: Recording) -> None:
        self._record = record
        self._steps: list[_Step] = []
        self._divisors: list[tuple[Path, int, int]] = []
        self._failures: list[int] = []

    def note_call(self, path: Path, first: int, result: int, args: list[int]) -> None:
        """On this path, it raises unless the quantities from the first one on are defined."""
        self._record.raising.update(range(first, len(self._record)))
        self._steps.append(_Step(path.whole(self._record), result, args))

    def note_divisor(self, path: Path, condition: int, divisor: int) -> None:
        """On this path, and under this condition, it raises if the divisor is 0."""
        self._divisors.append((path, condition, divisor))

    def note_failure(self, path: Path, condition: int) -> None:
        self._failures.append(logic.both(self._record, path.whole(self._record), condition))

    def quantities(self, outputs: Ints) -> list[int]:
        """These are undefined only where it raises."""
        record, found = self._record, []
        if steps := self._steps + self._divisions():
            needed = [logic.select(record, *step[:2], record.zero) for step in steps]
            # An infinity or NaN that comes from elsewhere passes through without an exception.
            passing = risks.passing_through(record, np.array(needed, np.int32), outputs)
            args = [arg for step in steps for arg in step.args]
            args = args if len(passing) or record.has_specials else []
            parts = parts_with(record, np.array(needed + args, np.int32), passing)
            found, is_special = parts.value[: len(steps)].tolist(), parts.is_special.tolist()
            of_arg = dict(zip(args, is_special[len(steps) :], strict=True))
            for place, step in enumerate(steps if args else ()):
                own, is_given = (
                    is_special[place],
                    logic.any_of(record, [of_arg[a] for a in step.args]),
                )
                found[place] = logic.select(record, is_given, record.zero, found[place])
                self._failures.append(logic.both(record, own, logic.opposite(record, is_given)))
        if (has_failed := logic.any_of(record, self._failures)) != record.false:
            found.append(guards.ruling_out(record, has_failed))
        return found

    def _divisions(self) -> list[_Step]:
        if not self._divisors:
            return []
        record, found = self._record, []
        least, most = record.ranges(np.array([divisor for _, _, divisor in self._divisors]))
        for place in np.flatnonzero((least <= 0) & (most >= 0)):
            path, condition, divisor = self._divisors[place]
            record.raising.add(inverse := elementwise.power(record, divisor, -1.0))
            found.append(
                _Step(logic.both(record, path.whole(record), condition), inverse, [divisor])
            )
        return found
