"""What a type does to a value: Booleans stop at 1, and integers are truncated and wrap round."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.modelling.tracing import conditions, elementwise, logic
from cutspheres.modelling.tracing.recording import Operand, Recording
from cutspheres.modelling.tracing.risks import is_doubtful
from cutspheres.modelling.tracing.specials import is_nan, parts_of
from cutspheres.modelling.tracing.types import dtypes
from cutspheres.modelling.tracing.types.dtypes import Types

AS_FLOATS = "Convert with .astype(float) first."
# There, the type of a result also depends on the size of a scalar operand.
IS_NUMPY_1 = np.__version__.startswith("1.")
_CHOICES = (Op.SELECT, Op.MAX)
_CLOSED = (Op.LINEAR, Op.PRODUCT, Op.ABS, Op.POWER)


def asked_for(record: Recording, dtype: Any) -> Types:
    """The types that a `dtype` argument stands for."""
    if (own := np.dtype(dtype)).kind not in "biufO":
        raise record.refuse(f"a conversion of x to {own}")
    if own.kind == "O":
        return dtypes.OBJECTS
    return dtypes.FLOAT if own == np.longdouble else dtypes.sure(own.type)


def by_class(record: Recording, types: Types, value: Callable[[type], Operand]) -> Operand:
    """The value for the class that the types have at each point."""
    if types.only is not None:
        return value(types.only)
    found = {kind: value(kind) for kind in sorted(types.members, key=str)}
    result, *others = found.values()
    if all(other is result for other in others):
        return result
    if (cases := types.cases(record)) is None:
        raise record.refuse("a number whose type depends on x, where that type matters", AS_FLOATS)
    for kind, own in found.items():
        result = logic.select(record, cases.get(kind, record.false), own, result)
    return result


def cast(record: Recording, numbers: Operand, source: Types, target: Types) -> Operand:
    """As `astype` does it, and a write to an array."""
    if target is dtypes.FLOAT or target is source:
        return numbers
    if target.may_be(dtypes.is_plain):
        if source.may_be(lambda kind: kind not in target.members):
            name = min(kind.__name__ for kind in source.members - target.members)
            raise record.refuse(f"an array of objects that holds a {name}", AS_FLOATS)
        return numbers
    has_fractions = source.may_be(dtypes.is_float) and not are_whole(record, numbers)
    if has_fractions and target.only is None and target.may_be(dtypes.is_integer):
        raise record.refuse(
            "a write to an array that may hold integers, which would truncate the value",
            "Convert the array with .astype(float) first.",
        )

    def converted(kind: type) -> Operand:
        if kind is np.bool_:
            return conditions.truth(record, numbers)
        if dtypes.is_float(kind):
            is_exact = not source.may_be(lambda own: not np.can_cast(own, kind))
            if not is_exact and kind is not np.float64:
                _check_digits(record, numbers, kind, has_fractions)
            return numbers
        found = conditions.trunc(record, numbers) if has_fractions else numbers
        if target.only is not None and source.may_be(dtypes.is_float):
            found = without_signed_zero(record, found)
        found = found if kind is dtypes.INTEGER.only else wrapped(record, found, kind)
        return _with_leftovers(record, numbers, found, kind) if has_fractions else found

    return by_class(record, target, converted)


def _with_leftovers(record: Recording, given: Operand, found: Operand, kind: type) -> Operand:
    """With the integers that this processor makes of NaN and the infinities."""
    if not is_doubtful(record, given):
        return found
    parts = parts_of(record, given, with_domains=True)
    with np.errstate(all="ignore"):
        leftovers = np.array([np.nan, np.inf, -np.inf]).astype(kind).astype(float).tolist()
    # A pole of continuous variables alone is left out.
    cases = [is_nan(record, parts), *parts[2:] * bool(record.integers or record.has_specials)]
    for condition, number in zip(cases, leftovers, strict=False):
        if np.any(condition != record.false):
            found = logic.select(record, condition, number, found)
    return found


def _check_digits(record: Recording, numbers: Operand, kind: Any, has_fractions: bool) -> None:
    if has_fractions or np.abs(record.ranges(numbers)).max(initial=0) > 2 ** np.finfo(kind).nmant:
        raise record.refuse(f"a conversion of x to {np.dtype(kind)}", "Keep it in float64.")


def without_signed_zero(record: Recording, numbers: Operand) -> Operand:
    """An integer is never -0.0, and neither is a sum with 0.0."""
    return elementwise.affine(record, numbers, 1.0, 0.0)


def wrapped(record: Recording, numbers: Operand, kind: Any) -> Operand:
    """Whole numbers, in the range of one of NumPy's integers."""
    limits, (least, most) = np.iinfo(kind), record.ranges(numbers)
    is_beyond = (least < limits.min) | (most > limits.max)
    if limits.bits == 64:
        # Variables without bounds are taken to stay within these.
        is_beyond &= np.isfinite(least) & (np.isfinite(most) | (least < limits.min))
    record.has_huge_integers |= limits.bits == 64 and bool(
        np.any(np.maximum(-least, most) > 2.0**53)
    )
    if not is_beyond.any():
        return numbers
    if limits.bits == 64 or IS_NUMPY_1:
        raise record.refuse(f"numbers of the type {np.dtype(kind)} that may overflow", AS_FLOATS)
    shifted = elementwise.subtract(record, numbers, float(limits.min))
    turns = conditions.floor_divide(record, shifted, count := 2.0**limits.bits)
    rest = elementwise.subtract(record, numbers, elementwise.multiply(record, turns, count))
    # Its range shows that it fits only with these limits.
    rest = elementwise.maximum(record, rest, float(limits.min))
    return elementwise.minimum(record, rest, float(limits.max))


def are_whole(record: Recording, quantities: Operand) -> bool:
    """In value, at every point."""
    pending, seen = np.ravel(quantities).tolist(), set()
    while pending:
        if (q := pending.pop()) in seen or record.are_truths(q):
            continue
        seen.add(q)
        op, args, weights, parameter = record.parts_of(q)
        if op in _CHOICES:
            pending += args[op == Op.SELECT :]
        elif op < Op.STEP:
            is_closed = op in _CLOSED and not (op == Op.POWER and parameter < 0)
            if not (is_closed and all(number.is_integer() for number in (*weights, parameter))):
                return False
            pending += args
    return True
