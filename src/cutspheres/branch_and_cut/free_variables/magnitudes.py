"""What each definition of a program says about the logarithms of the sizes of its quantities.

In logarithms a product is a sum, and a sum that is limited needs a term of the opposite sign about
as large as its largest. So every statement is linear, or a choice between linear statements.

A logarithm exists only for a number that is not zero. A `Fact` therefore names the quantities that
it shows to be nonzero, and comes into force only once one of its triggers is known to be.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from cutspheres._core.arithmetic import EDGES, SLOW_GROWING, Op
from cutspheres.model.program import Program

# t ** k <= (k / e) ** k * exp(t) for t >= 0, whatever k is.
_DEGREES = (1.0, 8.0, 40.0)
_LOG_3 = math.log(3.0)


class Row(NamedTuple):
    """``sum(weight * unknown) <= limit``, up to the rounding of the limit.

    For a program of length n, the unknown q is log|q|, n + q is the logarithm of the total of the
    positive terms in the definition of q, and 2 n + q is the value of q.
    """

    weights: dict[int, float]
    limit: float


class Fact(NamedTuple):
    rows: Sequence[Row] = ()
    nonzero: Sequence[int] = ()
    ranges: Sequence[tuple[int, float, float]] = ()


class Rule(NamedTuple):
    """If one of `triggers` is nonzero, or there are none, then one of `cases` holds."""

    triggers: Sequence[int]
    cases: Sequence[Fact]


class Term(NamedTuple):
    """A multiple of a quantity, or with no quantity a constant, whose factor is in doubt."""

    quantity: int | None
    factor: float
    doubt: float

    @property
    def logs(self) -> tuple[float, float]:
        size = abs(self.factor)
        return math.log(size - abs(self.doubt)), math.log(size + abs(self.doubt))


def rules_of(program: Program) -> list[Rule]:
    rules: list[Rule] = []
    for q in range(program.size, len(program.op)):
        op, parameter = Op(program.op[q]), float(program.parameter[q])
        args = program.index[program.start[q] : program.start[q + 1]].tolist()
        if op == Op.LINEAR:
            rules += _sum(len(program.op), q, terms_of(program, q))
        elif op == Op.PRODUCT:
            rules += _product(q, *args)
        elif op in (Op.SQUARE, Op.POWER, Op.ABS):
            degree = {Op.SQUARE: 2.0, Op.ABS: 1.0}.get(op, parameter)
            rules.append(Rule([q, *args], [Fact(_equation({q: 1, args[0]: -degree}), [q, *args])]))
        elif op in (Op.EXP, Op.LOG):
            rules += _exponential(program, *((q, args[0]) if op == Op.EXP else (args[0], q)))
        elif op in (Op.MAX, Op.NORM):
            rules += _largest(op, q, args)
        elif op in (Op.XLOGX, Op.SOFTPLUS, *SLOW_GROWING):
            rules.append(_far_out(op, q, args[0]))
    return rules


def terms_of(program: Program, q: int) -> list[Term]:
    """The terms of a linear quantity less itself, which add up to 0. Empty if a sign is unsure."""
    entries = range(program.start[q], program.start[q + 1])
    terms = [
        Term(int(program.index[k]), program.weight[k], program.weight_doubt[k]) for k in entries
    ]
    if program.parameter[q] or program.constant_doubt[q]:
        terms.append(Term(None, program.parameter[q], program.constant_doubt[q]))
    if not all(abs(term.factor) > 2 * abs(term.doubt) for term in terms):
        return []
    return [*terms, Term(q, -1.0, 0.0)]


def _equation(weights: dict[int, float], level: float = 0.0) -> list[Row]:
    return [Row(weights, level), Row({u: -weight for u, weight in weights.items()}, -level)]


def _product(q: int, left: int, right: int) -> Iterator[Rule]:
    weights = {q: 1.0, left: -2.0} if left == right else {q: 1.0, left: -1.0, right: -1.0}
    yield Rule([q], [Fact(_equation(weights), [left, right])])
    for factor, other in ((left, right), (right, left)):
        yield Rule([factor], [Fact(ranges=[(other, 0.0, 0.0)]), Fact(nonzero=[other, q])])


def _sum(length: int, q: int, terms: list[Term]) -> Iterator[Rule]:
    mass = length + q
    if len(terms) == 2 and (arg := terms[0].quantity) is not None:
        least, most = terms[0].logs
        rows = [Row({q: 1, arg: -1}, most), Row({q: -1, arg: 1}, -least)]
        yield Rule([q, arg], [Fact(rows, [q, arg])])
        return
    for term in terms:
        own = [] if term.quantity is None else [term.quantity]
        yield Rule(own, [Fact([Row({mass: -1, **dict.fromkeys(own, 1)}, -term.logs[0])], [mass])])
    for sign in (1.0, -1.0) if terms else ():
        cases = []
        for term in terms:
            quantity, factor, limit = *term[:2], term.logs[1] + math.log(len(terms))
            if quantity is not None:
                side = (0.0, math.inf) if sign * factor > 0 else (-math.inf, 0.0)
                row = Row({mass: 1, quantity: -1}, limit)
                cases.append(Fact([row], [quantity], [(quantity, *side)]))
            elif sign * factor > 0:
                cases.append(Fact([Row({mass: 1}, limit)]))
        yield Rule([mass], cases)


def _exponential(program: Program, power: int, exponent: int) -> Iterator[Rule]:
    """For power = exp(exponent)."""
    values = 2 * len(program.op)
    rows = _equation({power: 1, values + exponent: -1})
    terms = terms_of(program, exponent) if program.op[exponent] == Op.LINEAR else []
    if terms and not any(term.doubt for term in terms):
        weights = {values + q: factor for q, factor, _ in terms if q is not None}
        rows += _equation(weights, -program.parameter[exponent])
    yield Rule([], [Fact(rows, [power])])
    cases = [Fact(ranges=[(exponent, -1.0, 1.0)])]
    for sign, side in ((1.0, (1.0, math.inf)), (-1.0, (-math.inf, -1.0))):
        rows = [Row({exponent: k, power: -sign}, k * math.log(k) - k) for k in _DEGREES]
        cases.append(Fact(rows, [exponent], [(exponent, *side)]))
    yield Rule([], cases)


def _largest(op: Op, q: int, args: list[int]) -> Iterator[Rule]:
    excess = math.log(len(args)) / 2 if op == Op.NORM else 0.0
    yield Rule([q], [Fact([Row({q: 1, arg: -1}, excess)], [arg]) for arg in args])
    for arg in args:
        below = Fact([Row({arg: 1, q: -1}, 0.0)], [q])
        if op == Op.NORM:
            yield Rule([arg], [below])
        else:
            cases = below._replace(ranges=[(arg, 0, math.inf)]), Fact(ranges=[(arg, -math.inf, 0)])
            yield Rule([arg], cases)


def _far_out(op: Op, q: int, arg: int) -> Rule:
    """The growth of an operation where its argument is above 3, or if slow also below -3."""
    if op == Op.XLOGX:
        rows = [Row({arg: 1, q: -1}, 0.0), Row({q: 1, arg: -1.125}, math.log(8.0) - 1)]
    elif op == Op.SOFTPLUS:
        rows = [Row({arg: 1, q: -1}, 0.0), Row({q: 1, arg: -1}, 1.0)]
    else:
        # It is below log(3 t).
        rows = [Row({q: k, arg: -1}, k * math.log(k) - k + _LOG_3) for k in _DEGREES]
    cases = [Fact(rows, [q, arg], [(arg, 3.0, math.inf)])]
    if op in SLOW_GROWING and op not in EDGES:
        cases += [Fact(rows, [q, arg], [(arg, -math.inf, -3.0)]), Fact(ranges=[(arg, -3.0, 3.0)])]
    else:
        cases.append(Fact(ranges=[(arg, -math.inf, 3.0)]))
    return Rule([], cases)
