"""Turns what a user's code holds into the operands of rules, and tells their types."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cutspheres.modelling.tracing import conditions
from cutspheres.modelling.tracing.recording import Operand, Recording
from cutspheres.modelling.tracing.types import dtypes
from cutspheres.modelling.tracing.types.dtypes import Types

_KNOWN: dict[type, Types] = {
    kind: dtypes.sure(kind)
    for kind in (*dtypes.PLAIN, *(np.dtype(code).type for code in "?bhilqBHILQefd"))
}


class Recorded:
    """A value that stands for quantities of a recording. Those of Booleans are conditions."""

    __slots__ = ("numbers", "record", "types")

    def __init__(self, record: Recording, numbers: Operand, types: Types = dtypes.FLOAT) -> None:
        self.record = record
        self.numbers = numbers
        self.types = types

    @property
    def is_truth(self) -> bool:
        return self.types.is_truth

    @property
    def shape(self) -> tuple[int, ...]:
        return getattr(self.numbers, "shape", ())

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)


def operand(record: Recording, value: Any) -> Operand:
    """A user's number, array or traced value as an operand."""
    if isinstance(value, Recorded):
        if value.record is not record:
            raise record.refuse("a value kept from an earlier call")
        numbers = value.numbers
        return numbers if type(numbers) is int or numbers.ndim else int(numbers)
    if isinstance(value, float | int) and math.isfinite(value):
        return float(value)
    if isinstance(value, list | tuple) and any(
        isinstance(part, Recorded) and type(part.numbers) is not int for part in value
    ):
        return np.stack([quantities(record, part) for part in value])
    given = np.asarray(value)
    if given.dtype.kind == "O" and any(isinstance(entry, Recorded) for entry in given.flat):
        numbers = [quantities(record, entry) for entry in given.flat]
        return np.array(numbers).reshape(given.shape) if given.ndim else numbers[0]
    if given.dtype.kind == "c":
        raise record.refuse("a complex number")
    if given.dtype.kind not in "biufO" or value is None:
        raise TypeError(f"expected real numbers, got {value!r:.80}")
    if np.ma.is_masked(value):
        raise record.refuse("a masked array")
    record.has_matrices |= isinstance(value, np.matrix)
    constant = given.astype(np.float64, copy=False)
    result = constant if constant.ndim else float(constant)
    return result if np.isfinite(constant).all() else record.traced(result)


def quantities(record: Recording, value: Any) -> Operand:
    """The same as quantities, of which Booleans are conditions."""
    found = operand(record, value)
    if not isinstance(value, Recorded) and is_boolean(value):
        return conditions.truth(record, found)
    return record.traced(found)


def types_of(value: Any) -> Types:
    """For a list, those of the array that NumPy would make of it."""
    if isinstance(value, Recorded):
        return value.types
    if (found := _KNOWN.get(type(value))) is not None:
        return found
    if isinstance(value, list | tuple):
        return dtypes.common(map(types_of, value))
    given = np.asarray(value)
    if given.dtype.kind == "O" and given.ndim:
        # A library has put traced entries there, in the place of an array of numbers.
        is_ours = any(isinstance(entry, Recorded) for entry in given.flat)
        own = [types_of(entry) for entry in given.flat]
        return dtypes.common(own) if is_ours or not own else dtypes.any_among(own)
    found = _KNOWN.get(given.dtype.type, dtypes.FLOAT)
    return found if given.ndim or hasattr(value, "dtype") else found.mapped(dtypes.in_python)


def is_array(value: Any) -> bool:
    """Whether NumPy takes it for one of at least one axis."""
    if isinstance(value, Recorded):
        return type(value.numbers) is not int and value.numbers.ndim > 0
    return type(value) not in _KNOWN and getattr(value, "ndim", hasattr(value, "__len__")) > 0


def is_boolean(value: Any) -> bool:
    return types_of(value).is_truth


def defers_to(other: Any) -> bool:
    """Whether the other operand wraps traced values, and so knows better what to do."""
    return getattr(type(other), "wraps_traced", False)
