"""Functions under `functools.cache` or `lru_cache`, which run once for each of their arguments."""

from __future__ import annotations

import functools
import operator
from collections.abc import Hashable
from types import FunctionType
from typing import Any

from cutspheres.modelling.following.context import Context
from cutspheres.modelling.following.lending.loans import Loan
from cutspheres.modelling.following.lending.reach import Reach
from cutspheres.modelling.following.origins import is_users_function
from cutspheres.modelling.following.state.merging import SCALARS
from cutspheres.modelling.tracing.symbolic import TracedScalar

_WRAPPER = type(functools.cache(len))
_MOST_WATCHED = 20


def is_cached(function: Any) -> bool:
    inner = function.__wrapped__ if type(function) is _WRAPPER else None
    return type(inner) is FunctionType and is_users_function(inner)


class Cache:
    """Stands for the user's own, which must not be filled with traced values."""

    def __init__(self, machine: Context, wrapper: Any) -> None:
        self._machine, self.wrapper = machine, wrapper
        self._last: list[Any] = []
        self.results: dict[object, Any] = {}
        """By ticket. It is written as any dict is, so each path has its own."""
        self.calls: dict[object, tuple[Any, ...]] = {}
        """The arguments for each ticket."""
        self._states: dict[str, tuple[list[Any], list[Any]]] = {}
        self._has_changed = self.is_cleared = False
        self._ticket = functools.lru_cache(**wrapper.cache_parameters())(lambda *_, **__: object())

    def ticket(self, args: list[Any], keywords: dict[str, Any]) -> object:
        """The same object for calls that the real cache would answer alike."""
        given = {name: self._key(value) for name, value in keywords.items()}
        return self._ticket(*map(self._key, args), **given)

    def _key(self, value: Any) -> Any:
        if type(value) is TracedScalar:
            return TracedScalar, value.numbers
        if isinstance(value, tuple):
            return tuple(map(self._key, value))
        if isinstance(value, Hashable) and type(value).__hash__ is not vars(object)["__hash__"]:
            (loan := Loan(self._machine)).lend(value)
            if not loan.is_traced:
                return value
        return _Identity(value)

    def rivals(self, args: tuple[Any, ...]) -> list[tuple[object, Any]]:
        """The other calls whose results this one gets where their arguments are equal.

        That matters only once something has changed that the function reads, or has returned.
        """
        # A method's object is its first argument.
        owner = next(iter(self.calls.values()), args)[:1]
        self._has_changed = self._has_changed or (
            self._differs("read", [self.wrapper.__wrapped__, *owner])
            or self._differs("last", self._last)
        )
        if not self._has_changed:
            return []
        info = self._ticket.cache_info()
        if self._machine.memory.has_forked and info.misses > info.currsize > 0:
            operation = "a full cache, under conditions on x, whose function reads changing data"
            raise self._machine.record.refuse(operation, "Pass maxsize=None.")
        return [pair for pair in self.calls.items() if _is_traced(args) or _is_traced(pair[1])]

    def note_call(self, ticket: object, args: tuple[Any, ...], result: Any) -> None:
        self.calls[ticket] = args
        if not isinstance(result, SCALARS):
            self._last = [*self._last[-_MOST_WATCHED:], result]
            self._differs("last", self._last)

    def _differs(self, name: str, roots: list[Any]) -> bool:
        """Since this was last asked."""
        held, counts = now = Reach(self._machine.memory, roots).state()
        (old, before), self._states[name] = self._states.get(name, now), now
        return counts != before or len(old) != len(held) or any(map(operator.is_not, old, held))


def _is_traced(value: Any) -> bool:
    return any(map(_is_traced, value)) if isinstance(value, tuple) else type(value) is TracedScalar


class _Identity:
    def __init__(self, value: Any) -> None:
        self._value = value

    def __hash__(self) -> int:
        return id(self._value)

    def __eq__(self, other: object) -> bool:
        return type(other) is _Identity and other._value is self._value
