"""The sign of a zero, which decides that of an infinity: 1 / -0.0 is minus infinity."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable

from cutspheres._core.arithmetic import Op, value_at
from cutspheres.modelling.tracing.elementwise import affine
from cutspheres.modelling.tracing.logic import both, either, is_zero, opposite, select, step
from cutspheres.modelling.tracing.recording import Recording

# These are 0 only for an argument that is, or for one of the same sign.
_ODD = [op for op in Op if op > Op.POWER and repr(value_at(op, 1.0, -0.0)) == "-0.0"]
_DEEPEST = 40


def is_minus(record: Recording, quantity: int) -> int:
    """Where the quantity is 0, the condition under which it is -0.0 in the code."""

    @functools.cache
    def minus(q: int, depth: int) -> int:
        if q < record.size or record.are_truths(q) or depth > _DEEPEST:
            return int(record.false)
        return _of(record, q, lambda arg: minus(arg, depth + 1))

    return minus(quantity, 0)


def _of(record: Recording, q: int, minus: Callable[[int], int]) -> int:
    op, args, weights, parameter = record.parts_of(q)

    def has_sign(arg: int) -> int:
        is_below = step(record, affine(record, arg, -1.0), True)
        if (own := minus(arg)) == record.false:
            return int(is_below)
        return int(either(record, is_below, both(record, own, is_zero(record, arg))))

    if op == Op.SELECT:
        return int(select(record, args[0], minus(args[1]), minus(args[2])))
    if op == Op.PRODUCT:
        first, second = map(has_sign, args)
        return int(select(record, first, opposite(record, second), second))
    if op in _ODD or (op == Op.POWER and (parameter % 2 == 1 or parameter == 0.5)):
        return has_sign(args[0])
    if op == Op.MAX:
        # Of equal entries, NumPy and Python do not keep the same one, so all must have the sign.
        return int(functools.reduce(functools.partial(both, record), map(has_sign, args)))
    if op != Op.LINEAR or parameter or (len(args) < 2 and math.copysign(1, parameter) > 0):
        return int(record.false)
    # A sum is -0.0 only if all its terms are.
    found = record.true
    for arg, weight in zip(args, weights, strict=True):
        own = minus(arg) if weight else has_sign(arg)
        own = own if math.copysign(1, weight) > 0 else opposite(record, own)
        if own == record.false:
            return int(own)
        found = both(record, found, own)
    for arg in args[1:]:
        found = both(record, found, is_zero(record, arg))
    return int(found)
