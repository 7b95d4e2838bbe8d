"""Exact enclosures of a function of t that hold for every large enough t.

A series maps an order (a, b) to a span. At each such t the function is a sum, over the orders, of
``t**a * log(t)**b`` times some number of that span. Ends are fractions, so nothing is rounded.
"""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable
from fractions import Fraction

Number = Fraction | float
"""A float is always an infinity."""
Span = tuple[Number, Number]
Order = tuple[Fraction | int, Fraction | int]
Series = dict[Order, Span]

CONSTANT: Order = (0, 0)
ZERO, ONE = Fraction(0), Fraction(1)

_MOST_TERMS = 12
_MOST_BITS = 20_000
# An exponent may be rounded, as that of a cube root is. So nearer powers have no known order.
_LEAST_STEP = 1e-8
# What vanishes in the end falls below the first, and what grows without limit passes the second.
_TINY, _HUGE = Fraction(1, 2**60), Fraction(2**100)


class Unproven(Exception):
    """The ray may leave the domain, or following it takes too much."""


def exact(value: float) -> Number:
    return value if math.isinf(value) else Fraction(value)


def between(lower: Number, upper: Number, order: Order = CONSTANT) -> Series:
    return {order: (lower, upper)} if lower or upper else {}


def around(value: float, doubt: float = 0.0) -> Series:
    if not math.isfinite(value + doubt):
        raise Unproven
    middle, radius = Fraction(value), Fraction(abs(doubt))
    return between(middle - radius, middle + radius) if doubt else between(middle, middle)


def total(parts: Iterable[Series]) -> Series:
    result: Series = {}
    for part in parts:
        for order, span in part.items():
            old = result.get(order)
            result[order] = (
                span if old is None else (_plus(old[0], span[0]), _plus(old[1], span[1]))
            )
    powers = sorted({0, *(power for power, _ in result)})
    if any(high - low < _LEAST_STEP for low, high in itertools.pairwise(powers)):
        raise Unproven
    return _shortened({order: span for order, span in result.items() if any(span)})


def negated(series: Series) -> Series:
    return {order: (-upper, -lower) for order, (lower, upper) in series.items()}


def product(left: Series, right: Series) -> Series:
    return total(
        {(a + c, b + d): _product(first, second)}
        for (a, b), first in left.items()
        for (c, d), second in right.items()
    )


def hull(left: Series, right: Series) -> Series:
    """Holds a function that is one or the other at each t."""
    ends = {
        order: (*left.get(order, (ZERO, ZERO)), *right.get(order, (ZERO, ZERO)))
        for order in left | right
    }
    return {order: (min(four), max(four)) for order, four in ends.items()}


def ceiling(series: Series) -> tuple[Order, Number]:
    """An order and a factor whose product is at least the function in the end."""
    terms = sorted(((order, span[1]) for order, span in series.items() if span[1]), reverse=True)
    if not terms:
        return CONSTANT, ZERO
    (order, factor), *rest = terms
    if any(upper == math.inf for _, upper in terms):
        return order, math.inf
    if rest and rest[0][1] > 0:
        factor *= 1 + _TINY if factor > 0 else 1 - _TINY
    return order, factor


def floor(series: Series) -> tuple[Order, Number]:
    order, factor = ceiling(negated(series))
    return order, -factor


def limits(series: Series) -> Span:
    """Numbers between which the function stays in the end."""
    return -_upper_limit(negated(series)), _upper_limit(series)


def falls_for_ever(series: Series) -> bool:
    order, factor = ceiling(series)
    return order > CONSTANT and factor < 0


def _upper_limit(series: Series) -> Number:
    order, factor = ceiling(series)
    if order == CONSTANT:
        return factor
    if order > CONSTANT:
        return math.inf if factor > 0 else -_HUGE
    return math.inf if factor == math.inf else _TINY if factor > 0 else ZERO


def _plus(left: Number, right: Number) -> Number:
    return left if isinstance(left, float) else right if isinstance(right, float) else left + right


def _times(left: Number, right: Number) -> Number:
    if not (left and right):
        return ZERO
    if isinstance(left, float) or isinstance(right, float):
        return math.inf if (left > 0) == (right > 0) else -math.inf
    result = left * right
    if result.numerator.bit_length() + result.denominator.bit_length() > _MOST_BITS:
        raise Unproven
    return result


def _product(left: Span, right: Span) -> Span:
    if left[0] == left[1] and right[0] == right[1]:
        return (result := _times(left[0], right[0])), result
    corners = [_times(a, b) for a in left for b in right]
    return min(corners), max(corners)


def _shortened(series: Series) -> Series:
    """A term of a lower order is a share, between 0 and 1, of one of a higher order."""
    if len(series) > _MOST_TERMS:
        last, *dropped = sorted(series, reverse=True)[_MOST_TERMS - 1 :]
        for order in dropped:
            (lower, upper), (least, most) = series[last], series.pop(order)
            series[last] = _plus(lower, min(least, ZERO)), _plus(upper, max(most, ZERO))
    return series
