"""The type of a traced number, or of the entries of a traced array.

It may depend on x, as that of ``max(0, x[0])`` does. Few operations care, so the condition for each
class is worked out only when one asks.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, TypeAlias

import numpy as np

from cutspheres.modelling.tracing import logic
from cutspheres.modelling.tracing.recording import Recording

PLAIN = frozenset({float, int, bool})
"""Python's own numbers. An array of these has the dtype `object`."""

Cases: TypeAlias = dict[type, int]
"""For each class, the condition under which a value has it."""
Table: TypeAlias = Mapping[tuple[type, ...], type]
"""The class of a result, for each choice of its operands' classes."""


class Types:
    """The classes that a value may have. The rule makes its cases of those of the operands."""

    __slots__ = ("_cases", "_operands", "_rule", "is_truth", "members", "only")

    def __init__(
        self,
        members: frozenset[type],
        rule: Callable[..., Cases | None] | None = None,
        operands: tuple[Types, ...] = (),
    ) -> None:
        self.members, self._rule, self._operands = members, rule, operands
        self.only: Any = next(iter(members)) if len(members) == 1 else None
        self.is_truth = members <= {bool, np.bool_}
        self._cases: Cases | None = None

    def cases(self, record: Recording) -> Cases | None:
        """None if they were not kept."""
        pending = [self]
        while pending:
            if (last := pending[-1]).only is None and last._cases is None:
                if last._rule is None:
                    return None
                if missing := [o for o in last._operands if o.only is None and o._cases is None]:
                    pending += missing
                    continue
                last._cases = last._rule(record, *(o._known(record) for o in last._operands))
                if last._cases is None:
                    return None
            pending.pop()
        return self._known(record)

    def _known(self, record: Recording) -> Cases:
        return {self.only: record.true} if self._cases is None else self._cases

    def condition(self, record: Recording, test: Callable[[type], bool]) -> int | None:
        """Under which its class passes the test, or None if that is not known."""
        if len(answers := set(map(test, self.members))) == 1:
            return int(record.true if answers.pop() else record.false)
        if (cases := self.cases(record)) is None:
            return None
        return logic.any_of(record, [holds for kind, holds in cases.items() if test(kind)])

    def plainness(self, record: Recording) -> int | None:
        """The condition under which it is one of Python's own numbers."""
        return int(record.true) if self.members <= PLAIN else self.condition(record, is_plain)

    def may_be(self, test: Callable[[type], bool]) -> bool:
        return any(map(test, self.members))

    def mapped(self, change: Callable[[type], type]) -> Types:
        if self.only is not None:
            return sure(change(self.only))
        return tabled({(kind,): change(kind) for kind in self.members}, (self,))


@functools.cache
def one_of(members: frozenset[type]) -> Types:
    """Without conditions. Equal sets give the same object."""
    return Types(members)


def sure(kind: type) -> Types:
    return one_of(frozenset({kind}))


FLOAT, INTEGER, BOOLEAN = sure(np.float64), sure(np.dtype(int).type), sure(np.bool_)
PLAIN_FLOAT, PLAIN_INTEGER, PLAIN_BOOLEAN = sure(float), sure(int), sure(bool)
OBJECTS = one_of(frozenset({float, int, np.float64, INTEGER.only}))
"""The entries of an array of objects, each of which keeps its own type."""


def is_plain(kind: type) -> bool:
    return kind in PLAIN


def is_integer(kind: type) -> bool:
    return kind is int or issubclass(kind, np.integer)


def is_float(kind: type) -> bool:
    return issubclass(kind, float | np.floating)


@functools.cache
def in_numpy(kind: type) -> type:
    found: type = np.dtype(kind).type
    return found


def in_python(kind: type) -> type:
    return float if is_float(kind) else int if is_integer(kind) else bool


def widened(kind: type) -> type:
    found: type = INTEGER.only if issubclass(kind, np.integer) else kind
    return found


def tabled(table: Table, operands: tuple[Types, ...]) -> Types:
    if len(members := frozenset(table.values())) == 1:
        return one_of(members)
    return Types(members, functools.partial(_by_table, table), operands)


def _by_table(table: Table, record: Recording, *operands: Cases) -> Cases:
    found: dict[type, list[int]] = {}
    for row in itertools.product(*(cases.items() for cases in operands)):
        kinds, conditions = zip(*row, strict=True)
        holds = functools.reduce(functools.partial(logic.both, record), conditions)
        found.setdefault(table[kinds], []).append(holds)
    return {kind: logic.any_of(record, conditions) for kind, conditions in found.items()}


def chosen(condition: Callable[[], int], first: Types, second: Types) -> Types:
    """The first where the condition holds, and elsewhere the second."""
    if first is second:
        return first

    def rule(record: Recording, own: Cases, other: Cases) -> Cases:
        holds, never = condition(), record.false
        return {
            kind: logic.select(record, holds, own.get(kind, never), other.get(kind, never))
            for kind in own | other
        }

    return Types(first.members | second.members, rule, (first, second))


def deferred(members: frozenset[type], exactly: Callable[[], Types]) -> Types:
    """For types whose cases take work that is seldom needed."""
    if len(members) == 1:
        return one_of(members)
    return Types(members, lambda record: exactly().cases(record))


def any_among(types: Iterable[Types]) -> Types:
    """For a value that is one of several, with no record of which."""
    return one_of(frozenset().union(*(own.members for own in types)))


def common(types: Iterable[Types]) -> Types:
    """That of an array made of such values."""
    distinct = dict.fromkeys(types) or [FLOAT]
    found = BOOLEAN
    for own in distinct:
        found = tabled(_promotions(found.members, own.members), (found, own))
    return found


@functools.cache
def _promotions(first: frozenset[type], second: frozenset[type]) -> Table:
    return {(a, b): np.promote_types(a, b).type for a in first for b in second}
