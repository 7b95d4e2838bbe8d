"""Each operation of a program on series. It raises `Unproven` unless it is surely defined."""

from __future__ import annotations

import functools
import math
from collections.abc import Sequence
from fractions import Fraction

from cutspheres._core.arithmetic import EDGES, Op, image_of
from cutspheres.rays.series import (
    CONSTANT,
    ONE,
    ZERO,
    Number,
    Order,
    Series,
    Span,
    Unproven,
    around,
    between,
    ceiling,
    exact,
    floor,
    hull,
    limits,
    negated,
    product,
    total,
)

_MOST_MULTIPLIED = 8
# The exponential of a power of t outgrows every power, and so this one.
_EXPONENTIAL = 64


def apply(op: Op, parameter: float, args: Sequence[Series]) -> Series:
    match op:
        case Op.PRODUCT:
            return product(*args)
        case Op.MAX:
            return functools.reduce(_larger, args)
        case Op.ABS:
            return _larger(args[0], negated(args[0]))
        case Op.NORM:
            squares = total(_power(arg, 2.0) for arg in args)
            return _power(squares, 0.5) if _is_positive(squares) else _image(Op.POWER, 0.5, squares)
        case Op.SQUARE | Op.POWER:
            return _power(args[0], 2.0 if op == Op.SQUARE else parameter)
        case Op.LOG | Op.LOG1P:
            return _log(total([args[0], around(float(op == Op.LOG1P))]))
        case Op.XLOGX | Op.XLOGY:
            return product(args[0], _log(args[-1])) if args[0] else {}
        case Op.XTOY:
            return _unary(Op.EXP, 0.0, product(args[1], _log(args[0])))
    if op < Op.SQUARE or (op in EDGES and not _is_positive(total([args[0], around(-EDGES[op])]))):
        raise Unproven
    return _unary(op, parameter, args[0])


def _unary(op: Op, parameter: float, arg: Series) -> Series:
    if op == Op.EXP:
        if (least := floor(arg))[0][0] > 0 and least[1] > 0:
            return between(ONE, math.inf, (_EXPONENTIAL, 0))
        if (most := ceiling(arg))[0][0] > 0 and most[1] < 0:
            return between(ZERO, ONE, (-_EXPONENTIAL, 0))
    elif max(arg, default=CONSTANT) > CONSTANT:
        if op == Op.SOFTPLUS:
            return total([_larger(arg, {}), between(ZERO, ONE)])
        if op == Op.ROUND:
            return total([arg, around(0.0, 0.5)])
        if op == Op.FLOOR and parameter:
            inverse = 1 / Fraction(parameter)
            return total([product(arg, between(inverse, inverse)), between(-ONE, ZERO)])
    return _image(op, parameter, arg)


def _larger(left: Series, right: Series) -> Series:
    difference = total([left, negated(right)])
    if floor(difference)[1] >= 0:
        return left
    return right if ceiling(difference)[1] <= 0 else hull(left, right)


def _power(base: Series, exponent: float) -> Series:
    is_whole = exponent.is_integer()
    least, most = limits(base)
    # The product of two numbers of a span that holds 0 can be negative, unlike a square.
    if is_whole and 0 < exponent <= _MOST_MULTIPLIED and not least < 0 < most:
        return functools.reduce(product, [base] * int(exponent))
    if exponent == -1 and least == most != 0:
        return between(1 / least, 1 / least)
    if _is_positive(base):
        (a, b), span = _leading(base)
        order = a * Fraction(exponent), b * Fraction(exponent)
        return total([between(*_span_image(Op.POWER, exponent, span), order)])
    if is_whole and _is_positive(negated(base)):
        return product(_power(negated(base), exponent), around(-1.0 if exponent % 2 else 1.0))
    if exponent > 0 and (is_whole or floor(base)[1] >= 0):
        return _image(Op.POWER, exponent, base)
    raise Unproven


def _log(arg: Series) -> Series:
    if not _is_positive(arg):
        raise Unproven
    (a, b), span = _leading(arg)
    if b:
        return _image(Op.LOG, 0.0, arg)
    rest = between(*_span_image(Op.LOG, 0.0, span))
    return total([between(Fraction(a), Fraction(a), (0, 1)), rest])


def _is_positive(series: Series) -> bool:
    return floor(series)[1] > 0


def _leading(positive: Series) -> tuple[Order, Span]:
    """One term that holds the whole function."""
    (order, least), (top, most) = floor(positive), ceiling(positive)
    return order, (least, most if top == order else math.inf)


def _image(op: Op, parameter: float, arg: Series) -> Series:
    return between(*_span_image(op, parameter, limits(arg)))


def _span_image(op: Op, parameter: float, span: Span) -> Span:
    """By the core's ranges, which are rounded outwards."""
    least, most = image_of(op, parameter, _below(span[0]), -_below(-span[1]))
    if not (least <= most and least < math.inf and most > -math.inf):
        raise Unproven
    return exact(least), exact(most)


def _below(number: Number) -> float:
    if not -1e300 <= number <= 1e300:
        return 1e300 if number > 0 else -math.inf
    near = float(number)
    return near if near <= number else math.nextafter(near, -math.inf)
