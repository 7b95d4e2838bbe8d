"""Functions under `functools.cache` or `lru_cache`, which run once for each of their arguments."""

from __future__ import annotations

import functools
from types import FunctionType
from typing import Any

from cutspheres.modelling.following.boundary.origins import is_users_function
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
        self._ticket = functools.lru_cache(**wrapper.cache_parameters())(lambda *_, **__: object())

    def ticket(self, args: list[Any], keywords: dict[str, Any]) -> object:
        """The same object for calls that the real cache would answer alike."""
        return self._ticket(*map(_key, args), **{name: _key(v) for name, v in keywords.items()})


def _key(value: Any) -> Any:
    if type(value) is TracedScalar:
        return TracedScalar, value.numbers
    if isinstance(value, tuple):
        return tuple(map(_key, value))
    # The hash of anything else may be code of the user's, which would have to be followed.
    is_own = (
        type(value).__module__ in ("builtins", "numpy") or type(value).__hash__ is object.__hash__
    )
    return value if is_own and type(value).__hash__ is not None else _Identity(value)


class _Identity:
    def __init__(self, value: Any) -> None:
        self._value = value

    def __hash__(self) -> int:
        return id(self._value)

    def __eq__(self, other: object) -> bool:
        return type(other) is _Identity and other._value is self._value
