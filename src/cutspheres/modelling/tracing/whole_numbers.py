"""Tells from how a value was made whether Python could hold it as an integer.

Where NumPy makes all entries of one type, an integer among them truncates the others.
"""

from __future__ import annotations

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.modelling.tracing.recording import Operand, Recording

INTEGER, FLOAT, EITHER = 1, 2, 3
"""An integer at some point; a float at all; a whole constant, whose type was not kept."""

_CHOICES = (Op.SELECT, Op.MAX)
_CLOSED = (Op.LINEAR, Op.PRODUCT, Op.ABS, Op.POWER)


def note_type(record: Recording, quantities: Operand, kind: int) -> None:
    """What may be an integer remains so."""
    if type(quantities) is int:
        if (types := record.types())[quantities] != INTEGER:
            types[quantities] = kind
        return
    marks = np.frombuffer(record.types(), np.uint8)
    marks[quantities] = np.where(marks[quantities] == INTEGER, INTEGER, kind)


def may_be_integers(record: Recording, quantities: Operand) -> bool:
    """Whether a number, or an array of these, may have an integer type at some point."""
    found = False
    for quantity in np.asarray(quantities).flat:
        if (kind := _type_of(record, int(quantity))) == FLOAT:
            return False
        found |= kind == INTEGER
    return found


def are_whole(record: Recording, quantities: Operand) -> bool:
    """In value, at every point."""
    pending, seen = np.ravel(quantities).tolist(), set()
    while pending:
        if (q := pending.pop()) not in seen:
            seen.add(q)
            if (args := _whole_if(record, q)) is None:
                return False
            pending += args
    return True


def check_write(record: Recording, values: Operand) -> None:
    """Before these values go into an array that may hold integers."""
    if not are_whole(record, values):
        raise record.refuse(
            "a write to an array that may hold integers, which would truncate the value",
            "Convert the array with .astype(float) first.",
        )


def _whole_if(record: Recording, q: int) -> list[int] | None:
    """The arguments that must be whole for it to be so, or None if that would not do."""
    op, args, weights, parameter = record.parts_of(q)
    if op in _CHOICES and not record.are_truths(q):
        return args[op == Op.SELECT :]
    if op >= Op.STEP or record.are_truths(q):
        return []
    if op not in _CLOSED or (op == Op.POWER and parameter < 0):
        return None
    return args if all(number.is_integer() for number in (*weights, parameter)) else None


def _type_of(record: Recording, quantity: int) -> int:
    types, pending = record.types(), [quantity]
    while pending:
        if types[q := pending[-1]]:
            pending.pop()
            continue
        op, args = record.parts_of(q)[0], _whole_if(record, q)
        if not args:
            is_constant = op == Op.LINEAR and not record.are_truths(q)
            types[q] = FLOAT if args is None else EITHER if is_constant else INTEGER
            continue
        known = {types[arg] for arg in args}
        order = (INTEGER, 0, FLOAT, EITHER) if op in _CHOICES else (FLOAT, 0, INTEGER, EITHER)
        types[q] = next(kind for kind in order if kind in known)
        if not types[q]:
            pending += [arg for arg in args if not types[arg]]
    return types[quantity]
