"""Tells from how a value was made whether Python could hold it as an integer."""

from __future__ import annotations

from typing import NamedTuple

from cutspheres._core.arithmetic import Op
from cutspheres.modelling.tracing.recording import Recording

_CHOICES = (Op.SELECT, Op.MAX)
_CLOSED = (Op.LINEAR, Op.PRODUCT, Op.ABS, Op.POWER)


class Wholeness(NamedTuple):
    may_be_integer: bool
    """Of an integer type, at some point."""
    is_whole: bool
    """In value, at every point."""


def wholeness(record: Recording, quantity: int) -> Wholeness:
    parts: dict[int, list[int]] = {}
    pending = [quantity]
    while pending:
        if (q := pending.pop()) not in parts:
            op, args, _, _ = record.parts_of(q)
            is_made_of_them = op in _CHOICES + _CLOSED and not record.are_truths(q)
            parts[q] = args[op == Op.SELECT :] if is_made_of_them else []
            pending += parts[q]
    found: dict[int, Wholeness] = {}
    for q in sorted(parts):
        found[q] = _of(record, q, [found[arg] for arg in parts[q]])
    return found[quantity]


def _of(record: Recording, q: int, args: list[Wholeness]) -> Wholeness:
    op, _, weights, parameter = record.parts_of(q)
    if op >= Op.STEP or record.are_truths(q):
        return Wholeness(True, True)
    if op in _CHOICES:
        return Wholeness(any(a.may_be_integer for a in args), all(a.is_whole for a in args))
    if op not in _CLOSED or (op == Op.POWER and parameter < 0):
        return Wholeness(False, False)
    if not all(number.is_integer() for number in (*weights, parameter)):
        return Wholeness(False, False)
    if not args:
        return Wholeness(q in record.integers, True)
    return Wholeness(all(a.may_be_integer for a in args), all(a.is_whole for a in args))
