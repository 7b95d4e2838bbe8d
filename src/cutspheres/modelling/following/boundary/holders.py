"""Libraries' objects that read an array or a dict of the user's, and would miss a write to it."""

from __future__ import annotations

import gc
import operator
from collections.abc import Iterator
from types import MappingProxyType
from typing import Any

import numpy as np

from cutspheres.modelling.following.data_frames.coded import is_table
from cutspheres.modelling.following.state.containers import contents, dict_of
from cutspheres.modelling.following.state.memory import Memory
from cutspheres.modelling.following.versions import laws
from cutspheres.modelling.tracing.symbolic import TracedArray, buffer_of


def is_stale(memory: Memory, holder: Any) -> bool:
    if _is_law(holder) and any((id(holder), name) in memory.slots for name in laws.STATE):
        return True
    return any(not _has_same_entries(own, memory.view(own)) for own in _held_by(holder))


def _is_law(holder: Any) -> bool:
    return type(holder) is laws.Frozen or str(type(holder).__module__).startswith("scipy.stats")


def _held_by(holder: Any) -> Iterator[Any]:
    kind = type(holder)
    if kind is MappingProxyType:
        yield dict_of(holder)
    elif kind is memoryview:
        yield holder.obj
    elif _is_law(holder):
        parts = list(getattr(holder, "__dict__", {}).values())
        parts += gc.get_referents(*(part for part in parts if type(part) in (tuple, list, dict)))
        yield from (
            part for part in parts if isinstance(part, np.ndarray | TracedArray | list | dict)
        )
        yield from filter(is_table, parts)


def _has_same_entries(held: Any, present: Any) -> bool:
    if held is present or type(held) is not type(present) or is_table(held):
        return held is present
    if isinstance(held, np.ndarray | TracedArray):
        return bool(buffer_of(held).tobytes() == buffer_of(present).tobytes())
    old, new = contents(held), contents(present)
    return len(old) == len(new) and all(map(operator.is_, old, new))
