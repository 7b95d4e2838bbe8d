"""Functions under `functools.cache` or `lru_cache`, which run once for each of their arguments."""

from __future__ import annotations

import functools
import operator
from collections.abc import Hashable
from types import FunctionType
from typing import Any

from cutspheres.modelling.following.lending.reach import Reach
from cutspheres.modelling.following.origins import is_users_function
from cutspheres.modelling.following.state.memory import Memory
from cutspheres.modelling.tracing.symbolic import TracedScalar

_WRAPPER = type(functools.cache(len))


def is_cached(function: Any) -> bool:
    inner = function.__wrapped__ if type(function) is _WRAPPER else None
    return type(inner) is FunctionType and is_users_function(inner)


class Cache:
    """Stands for the user's own, which must not be filled with traced values."""

    def __init__(self, wrapper: Any) -> None:
        self.wrapper = wrapper
        self.results: dict[object, Any] = {}
        """By ticket. It is written as any dict is, so each path has its own."""
        self.calls: dict[object, tuple[Any, ...]] = {}
        """The arguments for each ticket."""
        self._state: tuple[list[Any], list[Any]] | None = None
        self._has_changed = False
        self._ticket = functools.lru_cache(**wrapper.cache_parameters())(lambda *_, **__: object())

    def ticket(self, args: list[Any], keywords: dict[str, Any]) -> object:
        """The same object for calls that the real cache would answer alike."""
        return self._ticket(*map(_key, args), **{name: _key(v) for name, v in keywords.items()})

    def rivals(self, memory: Memory, args: tuple[Any, ...]) -> list[tuple[object, Any]]:
        """The other calls whose results this one gets where their arguments are equal.

        That matters only once something has changed that the function reads.
        """
        if self._state is not None and not self._has_changed:
            (old, counts), (new, now) = self._state, self._reach(memory)
            is_same = len(old) == len(new) and all(map(operator.is_, old, new))
            self._has_changed = counts != now or not is_same
        self._state = None
        others = self.calls.items() if self._has_changed else ()
        return [pair for pair in others if _is_traced(args) or _is_traced(pair[1])]

    def note_call(self, memory: Memory, ticket: object, args: tuple[Any, ...]) -> None:
        self.calls[ticket] = args
        self._state = None if self._has_changed else self._reach(memory)

    def _reach(self, memory: Memory) -> tuple[list[Any], list[Any]]:
        # A method's object is its first argument.
        owner = next(iter(self.calls.values()))[:1]
        return Reach(memory, [self.wrapper.__wrapped__, *owner]).state()


def _is_traced(value: Any) -> bool:
    return any(map(_is_traced, value)) if isinstance(value, tuple) else type(value) is TracedScalar


def _key(value: Any) -> Any:
    if type(value) is TracedScalar:
        return TracedScalar, value.numbers
    if isinstance(value, tuple):
        return tuple(map(_key, value))
    # The hash of anything else may be code of the user's, which would have to be followed.
    is_own = type(value).__module__ in ("builtins", "numpy")
    return value if is_own and isinstance(value, Hashable) else _Identity(value)


class _Identity:
    def __init__(self, value: Any) -> None:
        self._value = value

    def __hash__(self) -> int:
        return id(self._value)

    def __eq__(self, other: object) -> bool:
        return type(other) is _Identity and other._value is self._value
