"""Turns what a user's code holds into the operands of rules."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from cutspheres.modelling.tracing import conditions, elementwise
from cutspheres.modelling.tracing.recording import Operand, Recording
from cutspheres.modelling.tracing.whole_numbers import INTEGER, note_type


class Recorded:
    """A value that stands for quantities of a recording."""

    __slots__ = ("numbers", "record")

    def __init__(self, record: Recording, numbers: Operand) -> None:
        self.record = record
        self.numbers = numbers

    @property
    def is_truth(self) -> bool:
        return self.record.are_truths(self.numbers)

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
        return value.numbers
    if isinstance(value, float | int) and math.isfinite(value):
        return float(value)
    if isinstance(value, list | tuple) and any(
        isinstance(part, Recorded) and type(part.numbers) is not int for part in value
    ):
        return of_one_type(record, np.stack([quantities(record, part) for part in value]))
    given = np.asarray(value)
    if given.dtype.kind == "O" and any(isinstance(entry, Recorded) for entry in given.flat):
        numbers = [quantities(record, entry) for entry in given.flat]
        if not given.ndim:
            return numbers[0]
        return of_one_type(record, np.array(numbers).reshape(given.shape))
    if given.dtype.kind == "c":
        raise record.refuse("a complex number")
    if given.dtype.kind not in "biufO" or value is None:
        raise TypeError(f"expected real numbers, got {value!r:.80}")
    if np.ma.is_masked(value):
        raise record.refuse("a masked array")
    constant = given.astype(np.float64, copy=False)
    result = constant if constant.ndim else float(constant)
    return result if np.isfinite(constant).all() else record.traced(result)


def quantities(record: Recording, value: Any) -> Operand:
    """The same as quantities, of which Booleans remain so."""
    if isinstance(value, bool | np.bool_) or (
        isinstance(value, np.ndarray) and value.dtype == bool
    ):
        return conditions.truth(record, np.asarray(value, float))
    found = record.traced(operand(record, value))
    if isinstance(value, int | np.integer):
        note_type(record, found, INTEGER)
    return found


def as_numbers(record: Recording, found: Operand) -> Operand:
    """The same quantities, with the number 0 or 1 for each Boolean."""
    if not np.any(is_truth := record.truth_marks(found)):
        return found
    if not np.ndim(found):
        return elementwise.affine(record, found, 1.0)
    found = found.copy()
    found[is_truth] = elementwise.affine(record, found[is_truth], 1.0)
    return found


def of_one_type(record: Recording, entries: Operand) -> Operand:
    """An array holds either Booleans or numbers."""
    return entries if record.are_truths(entries) else as_numbers(record, entries)


def is_boolean(value: Any) -> bool:
    if isinstance(value, Recorded):
        return value.is_truth
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_


def defers_to(other: Any) -> bool:
    """Whether the other operand wraps traced values, and so knows better what to do."""
    return getattr(type(other), "wraps_traced", False)
