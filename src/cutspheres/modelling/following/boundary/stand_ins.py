"""The arguments that a library's call would get at one point, in the place of traced ones."""

from __future__ import annotations

from array import array
from typing import Any

import numpy as np

from cutspheres.modelling.following.boundary.traits import NUMERIC
from cutspheres.modelling.following.data_frames.coded import is_table
from cutspheres.modelling.following.data_frames.labelled import Labelled
from cutspheres.modelling.following.state.placeholders import INERT
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.replays import values_at
from cutspheres.modelling.tracing.symbolic import ARRAYS, Traced, TracedArray, TracedScalar
from cutspheres.modelling.tracing.types import dtypes

# Where a type depends on x, the last of each group computes as the others do.
_ALIKE = (bool, np.bool_), (int, np.int64), (int, np.int64, float, np.float64)
# An axis or a count may be so large, and changes the form of a result.
_SMALL = 8
# A broadcast array may have far more entries than the memory has room for.
MOST_ENTRIES = 2_000_000


class Opaque(Exception):
    """Nothing can stand in for an argument, or a call may do more than read it."""


def are_bare(values: list[Any]) -> bool:
    return NUMERIC.issuperset(map(type, values))


def are_sure(value: Any) -> bool:
    """Whether no type depends on x."""
    if type(value) in (list, tuple):
        return all(map(are_sure, value))
    return not isinstance(value, Traced) or value.types.only is not None


def signature(value: Any) -> Any:
    """Calls whose arguments agree in this give results of one form."""
    kind = type(value)
    if kind is TracedScalar:
        return _class_of(value.types), value.types.members
    if kind in ARRAYS and value.size > MOST_ENTRIES:
        raise Opaque
    if kind is TracedArray:
        return _class_of(value.types), value.types.members, value.shape, value.numbers.strides
    if kind is np.ndarray and not value.dtype.hasobject:
        return value.dtype, value.shape, value.strides
    if kind is list or kind is tuple:
        return kind, *map(signature, value)
    if kind is dict:
        return *value, *map(signature, value.values())
    if kind is float or isinstance(value, np.floating) or (kind is int and abs(value) > _SMALL):
        return kind
    if kind in INERT or isinstance(value, np.generic | np.dtype | np.ufunc):
        return kind, value
    if isinstance(value, type) and value.__module__ in ("builtins", "numpy"):
        return value
    if is_table(value):
        return kind, value.shape
    if kind is slice:
        return signature((value.start, value.stop, value.step))
    if kind.__module__.startswith("pandas") and kind.__name__.endswith("Index"):
        return kind, len(value)
    raise Opaque


def _class_of(types: dtypes.Types) -> Any:
    if types.only is not None:
        return types.only
    for group in _ALIKE:
        if types.members.issubset(group):
            return group[-1]
    raise Opaque


def columns(table: Any) -> list[Any]:
    """The values of each, as arrays."""
    if isinstance(table, Labelled):
        return table.column_values()
    return [part.to_numpy() for _, part in ([(None, table)] if table.ndim == 1 else table.items())]


class StandIns:
    def __init__(self, record: Recording, point: array[float]) -> None:
        self._record, self._point = record, point
        self.are_finite = True
        """If not, the call can show only the form of its result."""
        self.largest, self.has_zero = 0.0, False

    def at(self, numbers: Any) -> Any:
        return values_at(self._record, self._point, numbers)

    def of(self, value: Any) -> Any:
        """For what has a `signature`."""
        kind = type(value)
        if kind is TracedScalar:
            return _class_of(value.types)(self._entries(value.numbers))
        if kind is TracedArray:
            found = _with_layout(value.numbers, np.dtype(_class_of(value.types)))
            found[...] = self._entries(value.numbers)
            return found
        if kind is list or kind is tuple:
            return kind(map(self.of, value))
        if kind is dict:
            return {key: self.of(part) for key, part in value.items()}
        return self._table(value) if kind is Labelled else value

    def _entries(self, numbers: Any) -> Any:
        found = self.at(numbers)
        if not np.isfinite(largest := np.abs(found).max(initial=0.0)):
            self.are_finite = False
            return np.where(np.isfinite(found), found, 1.0)
        self.has_zero |= not found.all()
        self.largest = max(self.largest, largest)
        return found

    def _table(self, table: Labelled) -> Any:
        coded, parts = table.coded, [self.of(part) for part in columns(table)]
        if any(part.dtype.hasobject and complex in map(type, part) for part in parts):
            raise Opaque
        if table.ndim == 1:
            return type(coded)(parts[0], index=coded.index, name=coded.name)
        found = coded.copy()
        for place, kind in enumerate(coded.dtypes):
            if kind.kind == "c":
                found.isetitem(place, parts[place])
        return found


def _with_layout(numbers: Any, dtype: np.dtype[Any]) -> Any:
    """A new array with the same steps between its entries."""
    if numbers.flags.forc or not numbers.size:
        return np.empty_like(numbers, dtype)
    steps = np.array(numbers.strides) // numbers.itemsize * dtype.itemsize
    spans = steps * (np.array(numbers.shape) - 1)
    buffer = np.empty(np.abs(spans).sum() + dtype.itemsize, np.uint8)
    return np.ndarray(numbers.shape, dtype, buffer, -spans[spans < 0].sum(), steps.tolist())
