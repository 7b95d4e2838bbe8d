"""What merged values were made of, for the questions that their numbers cannot answer."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from cutspheres._core.arithmetic import Op
from cutspheres.modelling.following.state.placeholders import Maybe
from cutspheres.modelling.tracing import logic
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.symbolic import PlainScalar, TracedScalar

PLAIN = {float, int, bool, PlainScalar}
_MOST_CASES = 200
# The result of these may be an integer, whatever their arguments are.
_WHOLE = Op.STEP, Op.FLOOR, Op.ROUND, Op.SELECT, Op.MAX


class Lineage:
    """Its tables go by `id`, and hold the value so that the `id` stays taken."""

    def __init__(self, record: Recording) -> None:
        self._record = record
        self.merged: dict[int, tuple[Any, int, Any, Any]] = {}
        self.mixed: dict[int, tuple[Any, Callable[..., Any], tuple[Any, ...]]] = {}
        """Numbers that are Python's own at some points and NumPy's at others."""
        self.axisless: set[int] = set()
        """Numbers that are really arrays, and so can change in place."""

    def as_array(self, value: TracedScalar) -> TracedScalar:
        """A new array without axes. As one of the `mixed`, it takes no short cut in arithmetic."""
        found = TracedScalar(self._record, value.numbers)
        self.mixed[id(found)] = found, lambda: self._record.false, ()
        self.axisless.add(id(found))
        return found

    def note_merge(self, found: Any, condition: int, chosen: Any, other: Any) -> None:
        self.merged[id(found)] = found, condition, chosen, other
        if type(found) is TracedScalar:
            self.note_pick(
                found, (chosen, other), lambda a, b: logic.select(self._record, condition, a, b)
            )

    def note_pick(self, found: Any, values: tuple[Any, ...], rule: Callable[..., Any]) -> Any:
        """It is one of the values. The rule takes each one's `plainness` and gives its own."""
        if type(found) is TracedScalar and any(map(self._may_be_plain, values)):
            self.mixed[id(found)] = found, rule, values
        return found

    def computed(self, found: Any, *operands: Any) -> Any:
        """The result of arithmetic, which is Python's own number if all its operands are."""
        if type(found) is TracedScalar and all(map(self._may_be_plain, operands)):
            if PLAIN.issuperset(map(type, operands)):
                return PlainScalar(self._record, found.numbers)
            self.mixed[id(found)] = found, self._all, operands
        return found

    def _may_be_plain(self, value: Any) -> bool:
        return type(value) in PLAIN or id(value) in self.mixed

    def _all(self, first: int, second: int | None = None) -> Any:
        return first if second is None else logic.both(self._record, first, second)

    def plainness(self, value: Any) -> int:
        """The condition under which it is one of Python's own numbers."""
        known: dict[int, int] = {}
        pending = [value]
        while pending:
            if id(last := pending[-1]) not in self.mixed:
                known[id(last)] = self._record.true if type(last) in PLAIN else self._record.false
            elif id(last) not in known:
                _, rule, operands = self.mixed[id(last)]
                if missing := [operand for operand in operands if id(operand) not in known]:
                    pending += missing
                    continue
                known[id(last)] = rule(*(known[id(operand)] for operand in operands))
            pending.pop()
        return known[id(value)]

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

    def is_surely_float(self, value: TracedScalar) -> bool:
        """Whether some chain of arithmetic leads to it from x."""
        pending, seen = [int(value.numbers)], set()
        while pending:
            if (quantity := pending.pop()) < self._record.size:
                return True
            op, args, _, _ = self._record.parts_of(quantity)
            if quantity not in seen and op not in _WHOLE:
                seen.add(quantity)
                pending += args
        return False
