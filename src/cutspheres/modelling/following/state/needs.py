"""The points at which the function raises, whether or not its result rests on the failing step."""

from __future__ import annotations

import numpy as np

from cutspheres.model.arrays import Ints
from cutspheres.modelling.following.state.paths import Path
from cutspheres.modelling.tracing import elementwise, logic, risks
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.specials import parts_with


class Needs:
    def __init__(self, record: Recording) -> None:
        self._record = record
        self._needed: list[int] = []
        self._divisors: list[tuple[Path, int, int]] = []

    def note_call(self, path: Path, first: int, result: int) -> None:
        """On this path, it raises unless the quantities from the first one on are defined."""
        record = self._record
        record.raising.update(range(first, len(record)))
        self._needed.append(logic.select(record, path.whole(record), result, record.zero))

    def note_divisor(self, path: Path, condition: int, divisor: int) -> None:
        """On this path, and under this condition, it raises if the divisor is 0."""
        self._divisors.append((path, condition, divisor))

    def quantities(self, outputs: Ints) -> list[int]:
        """These are undefined only where it raises."""
        record = self._record
        if self._divisors:
            least, most = record.ranges(np.array([divisor for _, _, divisor in self._divisors]))
            for place in np.flatnonzero((least <= 0) & (most >= 0)):
                path, condition, divisor = self._divisors[place]
                inverse = elementwise.power(record, divisor, -1.0)
                self.note_call(path, inverse, logic.select(record, condition, inverse, record.zero))
        if not self._needed:
            return []
        needed = np.array(self._needed, np.int32)
        # An infinity or NaN that comes from elsewhere passes through without an exception.
        passing = risks.passing_through(record, needed, outputs)
        found: list[int] = parts_with(record, needed, passing).value.tolist()
        return found
