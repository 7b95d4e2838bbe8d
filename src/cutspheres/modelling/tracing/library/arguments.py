"""Hands the arguments of a library's call to our version of it, or refuses one by name.

A version's signature lists what it handles, under the names of the real call. Any other argument
must have the real call's default.
"""

from __future__ import annotations

import functools
import inspect
import math
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

import numpy as np

from cutspheres.modelling.tracing.recording import Recording

Version = Callable[..., Any]

# A version that passes its arguments on calls the library on quantities, where these make no sense.
_NEVER_PASSED_ON = {"out", "dtype"}
# Before version 2.4, NumPy does not tell the signatures of these.
_COMPILED: dict[Any, Version] = {
    **dict.fromkeys((np.dot, np.vdot, np.inner), lambda a, b, out=None: None),
    np.where: lambda condition, x=None, y=None: None,
    np.concatenate: lambda arrays, axis=0, out=None, casting="same_kind": None,
    np.empty_like: lambda prototype, dtype=None, order="K", subok=True, shape=None: None,
}


class _Match(NamedTuple):
    shared: float
    """So many leading arguments have the same places in both signatures."""
    names: list[str]
    """Of the real call's parameters, in order."""
    handled: set[str]
    defaults: dict[str, Any]


def _parameters(function: Any) -> list[inspect.Parameter]:
    parameters = inspect.signature(function).parameters.values()
    return [parameter for parameter in parameters if parameter.kind != parameter.VAR_KEYWORD]


@functools.cache
def _match(real: Any, version: Version, extra: int) -> _Match:
    own = _parameters(version)[extra:]
    try:
        theirs = _parameters(real)
    except ValueError:
        theirs = _parameters(_COMPILED[real])
    names = [parameter.name for parameter in theirs]
    handled = {parameter.name for parameter in own}
    if own[-1].kind == own[-1].VAR_POSITIONAL:
        handled = set(names) - _NEVER_PASSED_ON
    shared: float = 0
    for place, other in enumerate(theirs):
        mine = own[min(place, len(own) - 1)]
        if other.kind == other.VAR_POSITIONAL and not place:
            shared = math.inf
            break
        if mine.kind == mine.VAR_POSITIONAL:
            is_shared = other.name in handled
        else:
            is_alike = mine.default is mine.empty or mine.name == other.name
            is_shared = place < len(own) and mine.kind != mine.KEYWORD_ONLY and is_alike
        if not is_shared:
            break
        shared = place + 1
    return _Match(shared, names, handled, {other.name: other.default for other in theirs})


def _is_default(value: Any, default: Any) -> bool:
    return value is default or (
        isinstance(value, str | int | float)
        and isinstance(default, str | int | float)
        and value == default
    )


def _record_of(values: Iterable[Any]) -> Any:
    for value in values:
        found = _record_of(value) if type(value) in (list, tuple) else value
        if isinstance(found := getattr(found, "record", found), Recording):
            return found
    return None


def checked(real: Any, version: Version, extra: int = 0, label: str = "") -> Version:
    """The version, called as `real` is, after `extra` arguments of its own."""

    @functools.wraps(version)
    def call(*args: Any, **keywords: Any) -> Any:
        shared, names, handled, defaults = _match(real, version, extra)
        if not keywords and len(args) - extra <= shared:
            return version(*args)
        count = int(min(shared, len(args) - extra))
        given = dict(zip(names[count:], args[extra + count :], strict=False)) | keywords
        if len(args) - extra > max(shared, len(names)):
            raise TypeError(f"{real.__name__} takes at most {len(names)} arguments")
        for name in [name for name in given if name not in handled]:
            if not _is_default(given.pop(name), defaults.get(name, inspect.Parameter.empty)):
                raise _record_of([*args, *keywords.values()]).refuse(
                    f"{label or f'{real.__module__}.{real.__name__}'} with the argument {name!r}",
                    "Leave it out, and write its effect with other calls.",
                )
        return version(*args[: extra + count], **given)

    return call
