"""Takes symbolic values back out of the user's objects.

A function may store what it works on, as with ``self.buffer = np.zeros(n)`` on its first call. If
that were a symbolic array, the function would fail on numbers from then on.
"""

from __future__ import annotations

import contextlib
import functools
from collections import deque
from collections.abc import Iterator
from types import CellType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.stand_ins import is_users, names_in, original_of
from cutspheres.modelling.tracing.symbolic import Traced

# Large data must not slow a trace down, so only the nearest, small objects are watched.
_MAX_OBJECTS = 200
_MAX_ENTRIES = 2000
_MAX_DEPTH = 3


@contextlib.contextmanager
def cleared(record: Recording, function: Any) -> Iterator[None]:
    """On leaving, undo each store of a traced value in what `function` can reach."""
    saved = [(holder, _entries(holder).copy()) for holder in _holders(function)]
    try:
        yield
    finally:
        for holder, before in saved:
            _restore(record, holder, before)


def _entries(holder: Any) -> Any:
    if not isinstance(holder, CellType):
        return holder
    try:
        return [holder.cell_contents]
    except ValueError:
        return []


def _restore(record: Recording, holder: Any, before: Any) -> None:
    now = _entries(holder).copy()
    if isinstance(holder, dict):
        for key, value in now.items():
            if key in before and value is before[key]:
                continue
            if _is_left_over(record, value):
                del holder[key]
                holder.update({key: before[key]} if key in before else {})
            elif original_of(value) is not value:
                holder[key] = original_of(value)
    elif isinstance(holder, list):
        for index in reversed(range(len(now))):
            is_new = index >= len(before) or now[index] is not before[index]
            if is_new and _is_left_over(record, now[index]):
                holder[index : index + 1] = before[index : index + 1]
    elif before and _is_left_over(record, now):
        holder.cell_contents = before[0]


def _is_left_over(record: Recording, value: Any, depth: int = _MAX_DEPTH) -> bool:
    """Whether it holds a value of this trace. Those of another thread's are still in use."""
    if isinstance(value, Traced):
        return value.record is record
    if isinstance(value, np.ndarray) and value.dtype.kind == "O":
        value = value.ravel()[:_MAX_OBJECTS].tolist()
    elif isinstance(value, dict):
        value = list(value.values())
    if not depth or not isinstance(value, list | tuple):
        return False
    return any(_is_left_over(record, part, depth - 1) for part in value[:_MAX_OBJECTS])


def _holders(function: Any) -> Iterator[Any]:
    """The dicts, lists and closure cells that a function can reach, nearest first."""
    queue = deque([function])
    seen: dict[int, Any] = {}
    while queue and len(seen) < _MAX_OBJECTS:
        value = queue.popleft()
        if isinstance(value, float | int | str | np.ndarray) or id(value) in seen:
            continue
        if isinstance(value, dict | list | tuple) and len(value) > _MAX_ENTRIES:
            continue
        seen[id(value)] = value
        if isinstance(value, dict | list | CellType):
            yield value
        elif is_users(value):
            yield value.__globals__
        queue.extend(_neighbours(value)[: max(_MAX_OBJECTS - len(queue), 0)])


def _neighbours(value: Any) -> list[Any]:
    if isinstance(value, FunctionType):
        used = names_in(value.__code__) if is_users(value) else ()
        named = [value.__globals__.get(name) for name in used]
        return [*named, value.__closure__, value.__defaults__, value.__kwdefaults__, vars(value)]
    if isinstance(value, MethodType):
        return [value.__func__, value.__self__]
    if isinstance(value, functools.partial):
        return [value.func, value.args, value.keywords]
    if isinstance(value, dict):
        return list(value.values())
    if isinstance(value, list | tuple | CellType):
        return list(_entries(value))
    if isinstance(value, ModuleType | type):
        return []
    return [getattr(value, "__dict__", None), *filter(is_users, vars(type(value)).values())]
