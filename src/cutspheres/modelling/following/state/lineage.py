"""What merged values were made of, for the questions that their numbers cannot answer."""

from __future__ import annotations

from typing import Any

from cutspheres.modelling.following.state.placeholders import Maybe
from cutspheres.modelling.tracing import logic
from cutspheres.modelling.tracing.recording import Recording

_MOST_CASES = 200


class Lineage:
    def __init__(self, record: Recording) -> None:
        self._record = record
        self.merged: dict[int, tuple[Any, int, Any, Any]] = {}
        """By `id`. It holds the value, so that the `id` stays taken."""

    def note_merge(self, found: Any, condition: int, chosen: Any, other: Any) -> None:
        self.merged[id(found)] = found, condition, chosen, other

    def cases(self, value: Any) -> list[Maybe] | None:
        """The objects that it stands for, or None if they are too many."""
        record, found = self._record, []
        pending = [Maybe(record.true, value)]
        while pending:
            if id((case := pending.pop()).value) not in self.merged:
                found.append(case)
                continue
            if len(found) + len(pending) > _MOST_CASES:
                return None
            _, condition, chosen, other = self.merged[id(case.value)]
            for side, part in ((logic.opposite(record, condition), other), (condition, chosen)):
                pending.append(Maybe(logic.both(record, case.condition, side), part))
        return found
