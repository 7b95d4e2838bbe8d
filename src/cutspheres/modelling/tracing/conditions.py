"""The universal functions that jump: comparisons, logic, rounding and tests for NaN."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.modelling.tracing import elementwise
from cutspheres.modelling.tracing.blurring import is_short
from cutspheres.modelling.tracing.elementwise import Rule, add, multiply, negative, subtract
from cutspheres.modelling.tracing.logic import both, either, is_zero, opposite, select, step
from cutspheres.modelling.tracing.recording import Operand, Recording, is_traced
from cutspheres.modelling.tracing.risks import is_doubtful, may_rest
from cutspheres.modelling.tracing.specials import (
    Parts,
    is_infinite,
    is_nan,
    parts_of,
    refuse_infinite,
)
from cutspheres.modelling.tracing.zeros import is_minus

Test = Callable[[Recording, Operand], Operand]

_MANY_TURNS = 1e6


def _comparison(test: Test, sign: float = 1.0) -> Rule:
    """The rule for ``test(sign * (a - b))``."""

    def rule(record: Recording, a: Operand, b: Operand) -> Operand:
        a, b = (a, b) if sign > 0 else (b, a)
        if not (is_doubtful(record, a) or is_doubtful(record, b)):
            return test(record, subtract(record, a, b))
        left, right = (parts_of(record, side, with_domains=True) for side in (a, b))
        ranks = [subtract(record, side.is_high, side.is_low) for side in (left, right)]
        is_nan_in = either(record, is_nan(record, left), is_nan(record, right))
        specially = both(
            record, opposite(record, is_nan_in), test(record, subtract(record, *ranks))
        )
        plainly = test(record, subtract(record, left.value, right.value))
        return select(record, either(record, left.is_special, right.is_special), specially, plainly)

    return rule


def _above(record: Recording, t: Operand) -> Operand:
    return step(record, t, True)


def _not_below(record: Recording, t: Operand) -> Operand:
    return step(record, t, False)


less, at_least, equal = _comparison(_above, -1.0), _comparison(_not_below), _comparison(is_zero)


def truth(record: Recording, a: Operand) -> Operand:
    """Whether it is not 0."""
    if not is_traced(a):
        found = np.where(a, record.true, record.false)
        return found if found.ndim else int(found)
    return a if record.are_truths(a) else opposite(record, equal(record, a, 0.0))


def _logical(rule: Rule, is_bitwise: bool = False) -> Rule:
    def apply(record: Recording, *operands: Operand) -> Operand:
        if is_bitwise and not all(
            record.are_truths(a) if is_traced(a) else np.isin(a, (0, 1)).all() for a in operands
        ):
            raise record.refuse("a bitwise operation on numbers that depend on x")
        return rule(record, *(truth(record, a) for a in operands))

    return apply


def _one_of(record: Recording, a: Operand, b: Operand) -> Operand:
    return select(record, a, opposite(record, b), b)


def floor_divide(record: Recording, a: Operand, b: Operand) -> Operand:
    if is_traced(b) or not np.all(b):
        return record.apply(Op.FLOOR, (elementwise.divide(record, a, b),), None, 1.0)
    a = a if np.all(b > 0) else multiply(record, a, np.sign(b))
    return record.apply(Op.FLOOR, (a,), None, abs(b))


def floor(record: Recording, a: Operand, sign: float = 1.0) -> Operand:
    """Of sign * a. A quotient by a constant is not rounded first, so that 9 / 3 gives 3."""
    dividends, divisors = np.array(a), np.full(np.shape(a), sign)
    for results, dividend, divisor in record.quotients[-8:]:
        first, count = np.min(results, initial=len(record)), np.size(results)
        is_own = (first <= dividends) & (dividends < first + count) & (dividends == a)
        if is_own.any() and _is_like_floor_division(record, dividend, sign * divisor):
            places = dividends[is_own] - first
            dividends[is_own] = np.broadcast_to(dividend, np.shape(results)).ravel()[places]
            divisors[is_own] *= np.broadcast_to(divisor, np.shape(results)).ravel()[places]
    if not np.ndim(a):
        return floor_divide(record, int(dividends), float(divisors))
    return floor_divide(record, dividends, divisors)


def _is_like_floor_division(record: Recording, dividend: Operand, divisor: Operand) -> bool:
    """Unless the dividend may rest or end where the two differ, as 8 / 1.6 and 8 // 1.6 do."""
    if is_short(divisor):
        return True
    if may_rest(record, dividend):
        return False
    least, most = np.nan_to_num(record.ranges(dividend), posinf=0.0, neginf=0.0)
    # A computed range is rounded outwards, past the short decimal at which it ends.
    ends = least, most, np.round(least, 10), np.round(most, 10)
    return all(np.all(np.floor(end / divisor) == end // divisor) for end in ends)


def ceil(record: Recording, a: Operand) -> Operand:
    return negative(record, floor(record, a, -1.0))


def trunc(record: Recording, a: Operand) -> Operand:
    if record.are_truths(a):
        return multiply(record, a, 1.0)
    return select(record, at_least(record, a, 0.0), floor(record, a), ceil(record, a))


def remainder(record: Recording, a: Operand, b: Operand) -> Operand:
    count = floor_divide(record, a, b)
    first, rest = len(record), subtract(record, a, multiply(record, count, b))
    record.exact.update(range(first, len(record)))
    if np.abs(record.ranges(count)).max(initial=0.0) < _MANY_TURNS:
        return rest
    # The difference loses its digits, but a remainder still lies between 0 and the divisor.
    b = record.traced(b)
    least, most = record.ranges(b)
    if (least >= 0).all():
        return elementwise.minimum(record, elementwise.maximum(record, rest, 0.0), b)
    if (most <= 0).all():
        return elementwise.maximum(record, elementwise.minimum(record, rest, 0.0), b)
    return rest


def _fmod(record: Recording, a: Operand, b: Operand) -> Operand:
    a, size = record.traced(a), record.apply(Op.ABS, (b,)) if is_traced(b) else abs(b)
    rest = remainder(record, record.apply(Op.ABS, (a,)), size)
    return select(record, at_least(record, a, 0.0), rest, negative(record, rest))


def sign(record: Recording, a: Operand) -> Operand:
    result = subtract(record, less(record, 0.0, a), less(record, a, 0.0))
    return _keeping_nan(record, result, a)


def _keeping_nan(record: Recording, result: Operand, *operands: Operand) -> Operand:
    """For a result that is made of comparisons, which would swallow NaN."""
    for operand in operands:
        if is_doubtful(record, operand):
            result = select(record, isnan(record, operand), operand, result)
    return result


def _heaviside(record: Recording, a: Operand, middle: Operand) -> Operand:
    a = record.traced(a)
    on_edge = subtract(record, at_least(record, a, 0.0), above := less(record, 0.0, a))
    if is_doubtful(record, middle):
        return _keeping_nan(record, select(record, equal(record, a, 0.0), middle, above), a)
    return _keeping_nan(record, add(record, above, multiply(record, on_edge, middle)), a)


def _has_plus_sign(record: Recording, a: Operand) -> Operand:
    """Unlike a comparison, this tells -0.0 from 0.0."""
    found = at_least(record, a, 0.0)
    if record.is_strict:
        return found
    minus = np.vectorize(lambda q: is_minus(record, int(q)), [int])(a)
    if (minus == record.false).all():
        return found
    is_minus_zero = both(record, equal(record, a, 0.0), minus if minus.ndim else int(minus))
    return both(record, found, opposite(record, is_minus_zero))


def _copysign(record: Recording, a: Operand, b: Operand) -> Operand:
    if np.any(isnan(record, b) != record.false):
        raise record.refuse("copysign with the sign of a value that may be NaN", "Use np.where.")
    size = record.apply(Op.ABS, (record.traced(a),))
    return select(record, _has_plus_sign(record, record.traced(b)), size, negative(record, size))


def arctan2(record: Recording, y: Operand, x: Operand) -> Operand:
    """By the half angle from the nearer end of the axis, which is smooth but at the origin."""
    y, x = given = record.traced(y), record.traced(x)
    if is_doubtful(record, y) or is_doubtful(record, x):
        # Towards infinity, only the direction counts.
        sides = [parts_of(record, side, with_domains=True) for side in given]
        is_far = either(record, *(is_infinite(record, side) for side in sides))
        y, x = (select(record, is_far, subtract(record, *side[2:]), side.value) for side in sides)
        is_under = both(record, is_far, less(record, given[0], 0.0))
    else:
        is_under = record.false
    reach = add(record, elementwise.hypot(record, x, y), record.apply(Op.ABS, (x,)))
    half = record.apply(Op.ATAN, (elementwise.divide(record, y, reach),))
    angle = select(record, less(record, 0.0, reach), multiply(record, half, 2.0), record.zero)
    turn = elementwise.pi(record)
    is_over = both(record, opposite(record, is_under), _has_plus_sign(record, y))
    turn = select(record, is_over, turn, negative(record, turn))
    found = select(record, _has_plus_sign(record, x), angle, subtract(record, turn, angle))
    return _keeping_nan(record, found, *given)


def _asking(question: Callable[[Recording, Parts], Operand]) -> Rule:
    return lambda record, a: question(record, parts_of(record, a, with_domains=True))


isnan = _asking(is_nan)


def _of_endless(rule: Rule, ends: Callable[[Operand, Operand], tuple[Operand, Operand]]) -> Rule:
    """With NaN for infinity over all but 0. For an infinite divisor, `ends` gives the result where
    the quotient is at least 0, and where it is just below."""

    def apply(record: Recording, a: Operand, b: Operand) -> Operand:
        found = rule(record, a, b)
        may_land = bool(record.integers) and (is_doubtful(record, a) or is_doubtful(record, b))
        if not (record.has_specials or may_land):
            return found
        a, b = record.traced(a), record.traced(b)
        first, second = parts_of(record, a, may_land), parts_of(record, b, may_land)
        if np.any((is_far := is_infinite(record, second)) != record.false):
            is_below = select(record, second.is_high, less(record, a, 0.0), less(record, 0.0, a))
            found = select(record, is_far, select(record, is_below, *ends(a, b)[::-1]), found)
        if np.any(first.is_special != record.false):
            is_void = both(record, first.is_special, truth(record, b))
            found = select(record, is_void, np.nan, found)
        return found

    return apply


def finite_only(name: str, rule: Rule) -> Rule:
    def apply(record: Recording, *operands: Operand) -> Operand:
        refuse_infinite(record, name, *operands)
        return rule(record, *operands)

    return apply


def _hypot(record: Recording, a: Operand, b: Operand) -> Operand:
    """An infinite leg outweighs NaN."""
    found = elementwise.hypot(record, a, b)
    if not record.has_specials:
        return found
    is_far = either(record, *(is_infinite(record, parts_of(record, leg)) for leg in (a, b)))
    return select(record, is_far, np.inf, found)


def _skipping_nan(rule: Rule) -> Rule:
    def apply(record: Recording, a: Operand, b: Operand) -> Operand:
        plainly = select(record, isnan(record, b), a, rule(record, a, b))
        return select(record, isnan(record, a), b, plainly)

    return apply


COMPARISONS: dict[Any, Rule] = {
    np.less: less,
    np.less_equal: _comparison(_not_below, -1.0),
    np.greater: _comparison(_above),
    np.greater_equal: at_least,
    np.equal: equal,
    np.not_equal: lambda record, a, b: opposite(record, equal(record, a, b)),
}
UFUNCS: dict[Any, Rule] = COMPARISONS | {
    np.logical_and: _logical(both),
    np.logical_or: _logical(either),
    np.logical_xor: _logical(_one_of),
    np.logical_not: _logical(opposite),
    np.bitwise_and: _logical(both, True),
    np.bitwise_or: _logical(either, True),
    np.bitwise_xor: _logical(_one_of, True),
    np.invert: _logical(opposite, True),
    np.floor: floor,
    np.ceil: ceil,
    np.trunc: trunc,
    np.rint: elementwise.primitive(Op.ROUND),
    np.floor_divide: _of_endless(floor_divide, lambda a, b: (0.0, -1.0)),
    np.remainder: _of_endless(remainder, lambda a, b: (a, b)),
    np.fmod: _of_endless(_fmod, lambda a, b: (a, a)),
    np.hypot: _hypot,
    np.sign: sign,
    np.heaviside: _heaviside,
    np.copysign: _copysign,
    np.arctan2: arctan2,
    np.isnan: isnan,
    np.isinf: _asking(is_infinite),
    np.isfinite: _asking(lambda record, parts: opposite(record, parts.is_special)),
    np.fmax: _skipping_nan(elementwise.maximum),
    np.fmin: _skipping_nan(elementwise.minimum),
}
