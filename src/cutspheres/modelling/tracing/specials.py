"""Infinities and NaN: under which conditions a value is one, and what it is otherwise.

A graph holds only finite numbers, so each value that depends on such a constant is written again
without it. Where the user asks, as with `isnan`, leaving an operation's domain counts as well.
"""

from __future__ import annotations

import functools
import math
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from cutspheres._core.arithmetic import Op, value_at
from cutspheres._core.tape import Dependencies
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices, entries_of, partial_quantities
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


class Parts(NamedTuple):
    value: Operand
    """Where it is finite."""
    is_special: Operand
    is_high: Operand
    is_low: Operand
    """Minus infinity. What is special, but neither high nor low, is NaN."""


def parts_of(record: Recording, quantities: Operand, with_domains: bool = False) -> Parts:
    quantities, found = record.traced(quantities), {}
    if record.has_specials or with_domains:
        found = _Analysis(record, with_domains).run(np.ravel(quantities).astype(np.int32))
    if not found:
        never = np.full(np.shape(quantities), record.false) if np.ndim(quantities) else record.false
        return Parts(quantities, never, never, never)
    plain = (record.false,) * 3
    rows = [found.get(q) or (q, *plain) for q in np.ravel(quantities).tolist()]
    if not np.ndim(quantities):
        return Parts(*rows[0])
    return Parts(*np.array(rows).T.reshape(4, *np.shape(quantities)).copy())


def is_nan(record: Recording, parts: Parts) -> Operand:
    is_infinite = either(record, parts.is_high, parts.is_low)
    return both(record, parts.is_special, opposite(record, is_infinite))


def at_risk(record: Recording, program: Program, used: Indices) -> Indices:
    """Those of these quantities whose argument may leave the domain."""
    used = used[partial_quantities(program)[used]]
    op, exponent = program.op[used], program.parameter[used]
    least, most = record.ranges(program.index[program.start[used] + (op == Op.XLOGY.value)])
    is_power = op == Op.POWER.value
    is_safe = least > np.where(op == Op.LOG1P.value, -1.0, 0.0)
    is_safe |= (least >= 0) & ((op == Op.XLOGX.value) | (is_power & (exponent > 0)))
    is_safe |= (most < 0) & is_power & (exponent == np.floor(exponent))
    first = program.index[program.start[used]]
    is_safe |= (program.op[first] == Op.SELECT.value) & (program.parameter[first] == 1)
    risky: Indices = used[~is_safe]
    return risky


def dependents(program: Program, used: Indices, sources: Indices) -> list[int]:
    """The sources, and those of the `used` quantities that depend on one, in order."""
    entries, start = entries_of(program, used)
    root = len(program.op)
    tails = np.append(program.index[entries], np.full(len(sources), root))
    heads = np.append(np.repeat(used, np.diff(start)), sources)
    edges: Any = sparse.csr_matrix((np.ones(len(tails)), (tails, heads)), (root + 1,) * 2)
    return sorted(breadth_first_order(edges, root, return_predecessors=False)[1:].tolist())


class _Analysis:
    def __init__(self, record: Recording, with_domains: bool) -> None:
        self._record, self._with_domains = record, with_domains
        self._both, self._either = (functools.partial(rule, record) for rule in (both, either))
        self._not = functools.partial(opposite, record)

    def run(self, quantities: Indices) -> dict[int, Parts]:
        record, program = self._record, self._record.program()
        used = Dependencies(program).of(quantities.astype(np.int32))
        risky = at_risk(record, program, used) if self._with_domains else used[:0]
        sources = np.append(used[~np.isfinite(program.parameter[used])], risky)
        found: dict[int, Parts] = {}
        is_risky, never = set(risky.tolist()), record.false
        for q in dependents(program, used, sources) if len(sources) else ():
            args = [found.get(a) or Parts(a, never, never, never) for a in record.parts_of(q)[1]]
            if record.are_truths(q):
                continue  # a comparison has dealt with its own operands
            found[q] = self._of(q, args)
            if q in is_risky:
                found[q] = self._outside(q, [arg.value for arg in args], found[q])
        return found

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
        for condition, end in ((args[0].is_high, math.inf), (args[0].is_low, -math.inf)):
            if len(args) == 1:
                plain = self._select(condition, self._constant(value_at(op, parameter, end)), plain)
        if len(args) > 1 and any(arg[2:] != (record.false,) * 2 for arg in args):
            raise record.refuse("an infinite value in a variable power or in xlogy")
        return plain

    def _is_number(self, args: list[Parts]) -> int:
        return int(self._not(any_of(self._record, [is_nan(self._record, arg) for arg in args])))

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
        is_infinite = any_of(record, [*left[2:], *right[2:]])
        if is_infinite == record.false:
            return is_infinite, is_infinite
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
        return self._both(is_infinite, high), self._both(is_infinite, low)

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

    def _outside(self, q: int, args: list[int], inside: Parts) -> Parts:
        """With NumPy's values at the edge of the domain, and NaN beyond."""
        record = self._record
        op, _, _, exponent = record.parts_of(q)
        if op in (Op.XLOGY, Op.XTOY):
            raise record.refuse(
                "a test for NaN or infinity on a variable power or xlogy that may be undefined",
                "Give bounds that keep it defined.",
            )
        t = subtract(record, args[0], -1.0) if op == Op.LOG1P else args[0]
        is_beyond = self._not(step(record, t, False))
        edge = -math.inf if op in (Op.LOG, Op.LOG1P) else math.inf
        if op == Op.POWER and exponent.is_integer():
            is_beyond = record.false
        result = inside
        if not (op == Op.XLOGX or (op == Op.POWER and exponent > 0)):
            result = self._select(is_zero(record, t), self._constant(edge), result)
        result = self._select(is_beyond, self._constant(math.nan), result)
        result = self._select(inside.is_special, inside, result)
        # Only tests use this value. With a guard of its own, they need none that rests on them.
        return result._replace(
            value=record.again(q, [guard(record, self._not(result.is_special), args[0])])
        )
