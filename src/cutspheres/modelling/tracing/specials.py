"""Infinities and NaN: under which conditions a value is one, and what it is otherwise.

A graph holds only finite numbers, so each value that depends on such a constant is written again
without it. For a condition, leaving an operation's domain counts as well, with NumPy's result.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from cutspheres._core.arithmetic import EDGES, RISING, Op, value_at
from cutspheres._core.tape import Dependencies
from cutspheres.model.graph import PARTIAL
from cutspheres.model.subprograms import Indices
from cutspheres.modelling.tracing.elementwise import affine, subtract
from cutspheres.modelling.tracing.logic import (
    any_of,
    both,
    either,
    guard,
    is_zero,
    opposite,
    select,
    step,
)
from cutspheres.modelling.tracing.recording import Operand, Recording
from cutspheres.modelling.tracing.risks import dependents, is_doubtful
from cutspheres.modelling.tracing.zeros import is_minus


class Parts(NamedTuple):
    value: Operand
    """Where it is finite."""
    is_special: Operand
    is_high: Operand
    is_low: Operand
    """Minus infinity. What is special, but neither high nor low, is NaN."""


def parts_of(record: Recording, quantities: Operand, with_domains: bool = False) -> Parts:
    """Without `with_domains`, an operation outside its domain leaves the parts undefined."""
    quantities = record.traced(quantities)
    if record.is_strict or not with_domains:
        return parts_with(record, quantities, np.zeros(0, int))
    if not is_doubtful(record, quantities):
        return _gathered(record, quantities, {})
    pending, fresh = np.ravel(quantities).tolist(), set()
    while pending:
        if record.doubtful[q := pending.pop()] and q not in fresh and q not in record.tested:
            fresh.add(q)
            pending += record.parts_of(q)[1]
    _Analysis(record, record.tested).add(sorted(fresh), fresh)
    return _gathered(record, quantities, record.tested)


def parts_with(record: Recording, quantities: Operand, poles: Indices) -> Parts:
    """Only these operations, and those that depend on them, get a value outside their domains."""
    found: dict[int, Parts] = {}
    if record.has_specials or len(poles):
        program = record.program()
        used = Dependencies(program).of(np.ravel(quantities).astype(np.int32))
        used = used[~record.truth_marks(used)]
        sources = np.append(used[~np.isfinite(program.parameter[used])], poles)
        extended = set(dependents(program, used, poles))
        _Analysis(record, found).add(dependents(program, used, sources), extended)
    return _gathered(record, quantities, found)


def _gathered(record: Recording, quantities: Operand, found: dict[int, Parts]) -> Parts:
    if not found:
        never = np.full(np.shape(quantities), record.false) if np.ndim(quantities) else record.false
        return Parts(quantities, never, never, never)
    plain = (record.false,) * 3
    rows = [found.get(q) or (q, *plain) for q in np.ravel(quantities).tolist()]
    if not np.ndim(quantities):
        return Parts(*rows[0])
    return Parts(*np.array(rows, int).T.reshape(4, *np.shape(quantities)).copy())


def is_infinite(record: Recording, parts: Parts) -> Operand:
    return either(record, parts.is_high, parts.is_low)


def is_nan(record: Recording, parts: Parts) -> Operand:
    return both(record, parts.is_special, opposite(record, is_infinite(record, parts)))


def refuse_infinite(record: Recording, name: str, *operands: Operand, or_nan: bool = False) -> None:
    """For a call whose result, on a constant that is not finite, rests on how it is computed."""
    for operand in operands if record.has_specials else ():
        parts = parts_of(record, operand)
        if np.any((parts.is_special if or_nan else is_infinite(record, parts)) != record.false):
            raise record.refuse(
                f"{name} of a value that may be infinite{' or NaN' * or_nan}",
                "Replace such entries first, with np.where.",
            )


class _Analysis:
    def __init__(self, record: Recording, found: dict[int, Parts]) -> None:
        self._record, self._found = record, found
        self._both, self._either = (functools.partial(rule, record) for rule in (both, either))
        self._not = functools.partial(opposite, record)

    def add(self, quantities: list[int], extended: set[int]) -> None:
        """In order. The `extended` ones get NumPy's values outside their domains."""
        twins: dict[tuple[int, float, Parts], Parts] = {}
        for q in quantities:
            op, old, _, parameter = self._record.parts_of(q)
            args = [self._parts(a) for a in old]
            if Op.SQUARE <= op < Op.STEP and q in extended:
                # Equal samples share their conditions.
                if (key := (op, parameter, args[0])) not in twins:
                    twins[key] = self._extended(q, args)
                self._found[q] = twins[key]
                continue
            found = self._extended(q, args) if q in extended else self._of(q, args)
            if (other := self._log_sum_partner(q)) is not None:
                # The logarithm of an impossible case adds nothing.
                found = self._select(args[0].is_low, other, found)
                found = self._select(self._both(args[0].is_high, other.is_high), other, found)
            if q in extended and (sides := self._divergence_sides(q)):
                is_outside = self._both(found.is_special, self._is_number(sides))
                found = self._select(is_outside, self._constant(math.inf), found)
            self._found[q] = found

    def _parts(self, q: int) -> Parts:
        return self._found.get(q) or Parts(q, *[self._record.false] * 3)

    def _log_sum_partner(self, q: int) -> Parts | None:
        """The b of ``a + softplus(b - a)``, which is how `logaddexp` is recorded."""
        record = self._record
        op, args, _, _ = record.parts_of(q)
        if op != Op.LINEAR or len(args) != 2:
            return None
        op, inner, _, _ = record.parts_of(args[1])
        if op != Op.SOFTPLUS:
            return None
        op, terms, weights, constant = record.parts_of(inner[0])
        if op != Op.LINEAR or terms[-1:] != args[:1] or weights[-1] != -1:
            return None
        return self._parts(terms[0]) if len(terms) == 2 else self._constant(constant)

    def _divergence_sides(self, q: int) -> list[Parts]:
        """The a and b of `rel_entr`, which is infinite outside its domain, if q is recorded so."""
        parts_of = self._record.parts_of
        op, args, weights, _ = parts_of(q)
        if op != Op.LINEAR or list(weights) != [1.0, -1.0, 0.0] or parts_of(args[0])[0] != Op.XLOGX:
            return []
        return [self._parts(parts_of(arg)[1][0]) for arg in args[::2]]

    def _applied(self, op: Op, *args: Parts) -> Parts:
        q = self._record.scalar(op, [arg.value for arg in args], [1.0] * len(args), 0.0)
        return self._extended(q, list(args))

    def _equals(self, parts: Parts, number: float) -> Operand:
        is_equal = is_zero(self._record, subtract(self._record, parts.value, number))
        return self._both(self._not(parts.is_special), is_equal)

    def _constant(self, number: float) -> Parts:
        record = self._record
        if math.isfinite(number):
            return Parts(record.traced(number), record.false, record.false, record.false)
        high, low = (
            record.true if number == end else record.false for end in (math.inf, -math.inf)
        )
        return Parts(record.zero, record.true, high, low)

    def _select(self, condition: int, chosen: Parts, other: Parts) -> Parts:
        pairs = zip(chosen, other, strict=True)
        return Parts(*(select(self._record, condition, *pair) for pair in pairs))

    def _of(self, q: int, args: list[Parts]) -> Parts:
        record = self._record
        op, old, weights, parameter = record.parts_of(q)
        if not args:
            return self._constant(parameter)
        if op == Op.SELECT:
            return self._select(args[0].value, *args[1:])
        if op == Op.MAX:
            return self._largest(args)
        values = [arg.value for arg in args]
        value = q if values == old else record.again(q, values)
        is_special = any_of(record, [arg.is_special for arg in args])
        if is_special == record.false:
            return Parts(value, is_special, is_special, is_special)
        if op in (Op.LINEAR, Op.NORM, Op.PRODUCT):
            ends = self._of_product(*args) if op == Op.PRODUCT else self._of_sum(op, weights, args)
            return Parts(value, is_special, *ends)
        plain = Parts(value, is_special, record.false, record.false)
        if op == Op.XTOY:
            return self._select(is_special, self._of_special_power(*args), plain)
        if op == Op.XLOGY:
            return self._select(is_special, self._of_xlogy(*args), plain)
        for condition, end in ((args[0].is_high, math.inf), (args[0].is_low, -math.inf)):
            plain = self._select(condition, self._constant(_limit(op, parameter, end)), plain)
        return self._constant(1.0) if op == Op.POWER and not parameter else plain

    def _of_xlogy(self, a: Parts, b: Parts) -> Parts:
        product = self._applied(Op.PRODUCT, a, self._applied(Op.LOG, b))
        is_void = self._both(self._equals(a, 0.0), self._is_number([b]))
        return self._select(is_void, self._constant(0.0), product)

    def _of_special_power(self, base: Parts, exponent: Parts) -> Parts:
        """Where the base or the exponent is infinite or NaN."""
        record, size = self._record, self._applied(Op.ABS, base)
        logarithm = self._applied(Op.PRODUCT, exponent, self._applied(Op.LOG, size))
        found = self._applied(Op.EXP, logarithm)
        if base.is_low != record.false:
            is_odd = self._is_multiple(subtract(record, exponent.value, 1.0), 2.0)
            is_low = self._both(self._both(base.is_low, found.is_high), is_odd)
            found = self._select(is_low, self._constant(-math.inf), found)
        is_one = self._both(is_infinite(record, exponent), self._equals(size, 1.0))
        is_one = any_of(record, [is_one, self._equals(base, 1.0), self._equals(exponent, 0.0)])
        return self._select(is_one, self._constant(1.0), found)

    def _is_multiple(self, value: int, unit: float) -> Operand:
        record = self._record
        below = affine(record, record.apply(Op.FLOOR, (value,), None, unit), unit)
        return step(record, subtract(record, below, value), False)

    def _is_number(self, args: list[Parts]) -> int:
        gaps = [is_nan(self._record, arg) for arg in dict.fromkeys(args)]
        return int(self._not(any_of(self._record, gaps)))

    def _of_sum(self, op: int, weights: Any, args: list[Parts]) -> tuple[int, int]:
        record, highs, lows = self._record, [], []
        for weight, arg in zip(weights, args, strict=True):
            high, low = arg[2:] if weight > 0 else arg[:1:-1]
            if op == Op.NORM:
                high, low = self._either(high, low), record.false
            highs.append(high)
            lows.append(low)
        high, low = any_of(record, highs), any_of(record, lows)
        if high == low == record.false:
            return high, low
        voided = [arg.is_special for weight, arg in zip(weights, args, strict=True) if not weight]
        is_number = self._both(self._is_number(args), self._not(any_of(record, voided)))
        high, low = self._both(high, self._not(low)), self._both(low, self._not(high))
        return self._both(high, is_number), self._both(low, is_number)

    def _of_product(self, left: Parts, right: Parts) -> tuple[int, int]:
        record = self._record
        has_infinity = any_of(record, [*left[2:], *right[2:]])
        if has_infinity == record.false:
            return has_infinity, has_infinity
        (up, down), (other_up, other_down) = (
            [
                select(
                    record, arg.is_special, end, step(record, affine(record, arg.value, sign), True)
                )
                for end, sign in ((arg.is_high, 1.0), (arg.is_low, -1.0))
            ]
            for arg in (left, right)
        )
        high = self._either(self._both(up, other_up), self._both(down, other_down))
        low = self._either(self._both(up, other_down), self._both(down, other_up))
        return self._both(has_infinity, high), self._both(has_infinity, low)

    def _largest(self, args: list[Parts]) -> Parts:
        record = self._record
        kept = [arg for arg in args if arg.is_low != record.true] or args[:1]
        if all(arg.is_low == record.false for arg in kept):
            value, is_low = (
                record.block(Op.MAX, np.array([arg.value for arg in kept])),
                record.false,
            )
        else:
            value, is_low = kept[0].value, kept[0].is_low
            for arg in kept[1:]:
                larger = select(record, arg.is_low, value, record.apply(Op.MAX, (value, arg.value)))
                value, is_low = (
                    select(record, is_low, arg.value, larger),
                    self._both(is_low, arg.is_low),
                )
        is_number, is_high = self._is_number(kept), any_of(record, [arg.is_high for arg in kept])
        is_special = any_of(record, [self._not(is_number), is_high, is_low])
        return Parts(value, is_special, self._both(is_high, is_number), is_low)

    def _extended(self, q: int, args: list[Parts]) -> Parts:
        """With NumPy's values at the edge of the domain, and beyond it."""
        record = self._record
        op, _, _, exponent = record.parts_of(q)
        if not (op in PARTIAL or (op == Op.POWER and (exponent < 0 or exponent % 1))):
            return self._of(q, args)
        if op == Op.XLOGY:
            return self._of_xlogy(*args)
        t = subtract(record, args[0].value, EDGES[op]) if EDGES.get(op) else args[0].value
        is_beyond, is_pole = self._not(step(record, t, False)), record.false
        if op == Op.XTOY:
            is_pole = self._both(self._not(step(record, args[1].value, False)), is_zero(record, t))
            is_beyond = self._both(is_beyond, self._not(self._is_multiple(args[1].value, 1.0)))
        elif op != Op.XLOGX and not (op == Op.POWER and exponent > 0):
            is_pole = is_zero(record, t)
        if op == Op.POWER and exponent.is_integer():
            is_beyond = record.false
        is_special = any_of(record, [arg.is_special for arg in args])
        # With a guard of its own, the value needs none that rests on the conditions that use it.
        is_inside = self._not(any_of(record, [is_special, is_beyond, is_pole]))
        guarded = args[0]._replace(value=guard(record, is_inside, args[0].value))
        result, is_plain = self._of(q, [guarded, *args[1:]]), self._not(is_special)
        if op == Op.XTOY and is_special != record.false:
            result = self._select(is_special, self._of_special_power(*args), result)
        edge = -math.inf if op in RISING else math.inf
        # Only SciPy's entr records this operation, and gives minus infinity there.
        beyond = math.inf if op == Op.XLOGX else math.nan
        cases = [(is_pole, edge), (is_beyond, beyond)]
        if is_pole != record.false and (op == Op.XTOY or (op == Op.POWER and exponent % 2 == 1)):
            is_low = self._both(is_pole, is_minus(record, args[0].value))
            if op == Op.XTOY and is_low != record.false:
                is_odd = self._is_multiple(subtract(record, args[1].value, 1.0), 2.0)
                is_low = self._both(is_low, is_odd)
            cases.append((is_low, -math.inf))
        for condition, number in cases:
            outside = self._constant(number)._replace(value=result.value)
            result = self._select(self._both(is_plain, condition), outside, result)
        return result


def _limit(op: int, parameter: float, end: float) -> float:
    """An operation's value at an infinite argument."""
    if op in (Op.SINC, Op.XLOGX):
        return math.nan if op == Op.SINC else math.inf
    if op == Op.POWER and parameter != 0.5:
        return math.pow(end, parameter)
    return value_at(op, parameter, end)
