"""Columns that can coincide, and so cancel by factors of any size.

If two columns are one function f at the parameters s and t, then

    a f(s) + b f(t) = (a + b) f(s) + b (t - s) . (the mean of f' between s and t).

With the derivatives as columns, and factors without limits, they stay independent as t nears s. The
same goes for a column that becomes zero, or equals a constant one, where a parameter is 0.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from typing import NamedTuple

from cutspheres._core.arithmetic import Op, value_at
from cutspheres.branch_and_cut.sums.templates import ONE, ZERO, Number, Step, Template

_MOST_OWN = 4


class Likeness(NamedTuple):
    """`column` equals `other`, or zero, where each of its `own` inputs equals its partner."""

    column: int
    other: int | None
    own: tuple[int, ...]
    partners: tuple[int | None, ...]
    """None stands for 0."""
    is_mirrored: bool
    """Whether it equals the negative instead."""


def likenesses(templates: Sequence[Template]) -> Iterator[Likeness]:
    """Among the outputs of these templates, except the last."""
    supports = [frozenset().union(*s) for s in zip(*(t.supports() for t in templates), strict=True)]
    own = [
        tuple(sorted(support.difference(*supports[:j], *supports[j + 1 :])))
        for j, support in enumerate(supports[:-1])
    ]
    names = _Names()
    for other, column in itertools.combinations(range(len(own)), 2):
        if 0 < len(own[column]) == len(own[other]) <= _MOST_OWN:
            wanted = [names.of_output(t, other, {}) for t in templates]
            for partners in itertools.permutations(own[other]):
                renamed = dict(zip(own[column], partners, strict=True))
                found = [names.of_output(t, column, renamed) for t in templates]
                if (is_mirrored := _sign(found, wanted)) is not None:
                    yield Likeness(column, other, own[column], partners, is_mirrored)
                    break
    for column, inputs in enumerate(own):
        for variable in inputs:
            yield from _at_zero(templates, column, variable, supports[:-1])


def _at_zero(
    templates: Sequence[Template], column: int, variable: int, supports: Sequence[frozenset[int]]
) -> Iterator[Likeness]:
    found = [(_folded(template, column, variable), None) for template in templates]
    limits = [(value, name) for value, name in found if value is not None]
    if len(limits) < len(found):
        return
    if all(value.is_exactly(0) for value, _ in limits):
        yield Likeness(column, None, (variable,), (None,), False)
        return
    for other in (j for j, support in enumerate(supports) if not support):
        constants = [_folded(template, other, variable) for template in templates]
        wanted = [(value, None) for value in constants if value is not None]
        if len(wanted) == len(limits) and (is_mirrored := _sign(limits, wanted)) is not None:
            yield Likeness(column, other, (variable,), (None,), is_mirrored)
            return


Scaled = tuple[Number, int | None]
"""A factor, and the name of what it multiplies."""


def _sign(found: Sequence[Scaled], wanted: Sequence[Scaled]) -> bool | None:
    """False if they are equal, True if they are each other's negatives, and else None."""
    for is_mirrored in (False, True):
        if all(
            name == other and (a.negated() if is_mirrored else a).key() == b.key()
            for (a, name), (b, other) in zip(found, wanted, strict=True)
        ):
            return is_mirrored
    return None


class _Names:
    """Gives the same number only to the same function."""

    def __init__(self) -> None:
        self._known: dict[object, int] = {}

    def of_output(self, template: Template, column: int, renamed: Mapping[int, int]) -> Scaled:
        if (q := template.outputs[column]) is None:
            return ZERO, None
        names = [self._name(renamed.get(j, j)) for j in range(template.size)]
        for step in template.steps[template.size : q + 1]:
            args: list[object] = [names[arg] for arg in step.args]
            if step.op == Op.LINEAR:
                weights = (self._name(weight.key()) for weight in step.weights)
                args = [*sorted(zip(args, weights, strict=True)), step.constant.key()]
            elif step.op == Op.PRODUCT:
                args = [*sorted(names[arg] for arg in step.args)]
            names.append(self._name((step.op, step.parameter, *args)))
        top = template.steps[q]
        if top.op == Op.LINEAR and not top.args:
            return top.constant, None
        if top.op == Op.LINEAR and len(top.args) == 1 and top.constant.is_exactly(0):
            return top.weights[0], names[top.args[0]]
        return ONE, names[q]

    def _name(self, key: object) -> int:
        return self._known.setdefault(key, len(self._known))


def _folded(template: Template, column: int, variable: int) -> Number | None:
    """The exact constant that a column is where the input is 0, if that is plain to see."""
    if (q := template.outputs[column]) is None:
        return ZERO
    values: list[Number | None] = [ZERO if j == variable else None for j in range(template.size)]
    for step in template.steps[template.size : q + 1]:
        args = [values[arg] for arg in step.args]
        is_fixed = [variable not in template.support[arg] for arg in step.args]
        values.append(_fold(step, args, is_fixed))
    return values[q]


def _fold(step: Step, args: Sequence[Number | None], is_fixed: Sequence[bool]) -> Number | None:
    known = [arg for arg in args if arg is not None]
    if step.op == Op.PRODUCT and any(arg.is_exactly(0) for arg in known):
        # The other factor must not have a pole there.
        return ZERO if len(known) == 2 or any(is_fixed[i] for i in (0, 1) if not args[i]) else None
    if len(known) < len(args):
        return None
    if step.op == Op.LINEAR:
        parts = [_times(*pair) for pair in zip(step.weights, known, strict=True)] + [step.constant]
        terms = [part for part in parts if part is not None and not part.is_exactly(0)]
        if any(part is None for part in parts) or len(terms) > 2:
            return None
        if len(terms) == 2:
            return ZERO if terms[0].negated().key() == terms[1].key() else None
        return terms[0] if terms else ZERO
    if step.op == Op.PRODUCT:
        return _times(*known)
    if known[0].is_exactly(1):
        return {Op.POWER: ONE, Op.LOG: ZERO}.get(step.op)
    is_plain = Op.POWER < step.op < Op.STEP and known[0].is_exactly(0)
    return {0.0: ZERO, 1.0: ONE}.get(value_at(step.op, 0.0, 0.0)) if is_plain else None


def _times(left: Number, right: Number) -> Number | None:
    """The product, if it needs no rounding."""
    for factor, other in ((left, right), (right, left)):
        if factor.is_exactly(0):
            return ZERO
        if factor.is_exactly(1) or factor.is_exactly(-1):
            return other if factor.value == 1 else other.negated()
    return None


class NotSmooth(Exception):
    """A column has a step without a derivative."""


def merged(template: Template, likeness: Likeness) -> Template:
    """With the column replaced by its derivatives, which go last among the columns."""
    result = template.copy()
    q = result.outputs.pop(likeness.column)
    result.outputs[-1:-1] = [None if q is None else _derivative(result, q, j) for j in likeness.own]
    return result


def _derivative(template: Template, q: int, variable: int) -> int | None:
    slopes = {variable: template.sum((), ONE)}
    for place, step in enumerate(template.steps[: q + 1]):
        if place < template.size or variable not in template.support[place]:
            continue
        if step.op == Op.LINEAR:
            pairs = zip(step.weights, step.args, strict=True)
            slopes[place] = template.sum((w, slopes[arg]) for w, arg in pairs if arg in slopes)
        elif step.op == Op.PRODUCT:
            orders = [(a, b) for a, b in (step.args, step.args[::-1]) if a in slopes]
            weight = Number(2.0) if step.args[0] == step.args[1] else ONE
            slopes[place] = template.sum(
                [(weight, template.product(slopes[a], b)) for a, b in dict.fromkeys(orders)]
            )
        else:
            slopes[place] = template.product(_rate(template, place), slopes[step.args[0]])
    return slopes.get(q)


def _rate(template: Template, q: int) -> int:
    """The derivative of a step by its one argument."""
    op, (arg, *_), exponent = template.steps[q][:3]
    minus = ONE.negated()
    if op == Op.EXP:
        return q
    if op == Op.POWER and Fraction(exponent) - 1 == exponent - 1:
        return template.sum([(Number(exponent), template.power(arg, exponent - 1))])
    if op in (Op.LOG, Op.LOG1P) and not exponent:
        return template.power(template.sum([(ONE, arg)], ONE if op == Op.LOG1P else ZERO), -1.0)
    if op == Op.SIN:
        return template.apply(Op.COS, arg)
    if op == Op.COS:
        return template.sum([(minus, template.apply(Op.SIN, arg))])
    if op == Op.TANH:
        return template.sum([(minus, template.product(q, q))], ONE)
    if op == Op.EXPIT:
        return template.product(q, template.apply(Op.EXPIT, template.sum([(minus, arg)])))
    if op == Op.SOFTPLUS:
        return template.apply(Op.EXPIT, arg)
    if op in (Op.ATAN, Op.ASINH):
        base = template.sum([(ONE, template.product(arg, arg))], ONE)
        return template.power(base, -1.0 if op == Op.ATAN else -0.5)
    raise NotSmooth
