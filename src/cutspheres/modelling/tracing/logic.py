"""Conditions, which are quantities that are 0 or 1, and choices between values.

A choice needs only the value that it takes, so the other may be undefined. That goes for the second
operand of "and" and "or" too. Whatever the box decides is not recorded, unless the domain
rests on it.
"""

from __future__ import annotations

import functools
import operator

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.modelling.tracing.elementwise import affine
from cutspheres.modelling.tracing.recording import Operand, Recording
from cutspheres.modelling.tracing.risks import is_doubtful

_MOST_PARTS, _MOST_ATOMS = 200, 14


def _plain(quantities: Operand) -> Operand:
    return quantities if np.ndim(quantities) else int(quantities)


def _limits_domain(record: Recording, condition: Operand) -> bool:
    return record.is_strict and is_doubtful(record, condition)


def select(record: Recording, condition: Operand, chosen: Operand, other: Operand) -> Operand:
    chosen, other = record.traced(chosen), record.traced(other)
    if type(condition) is type(chosen) is type(other) is int:
        if condition == record.true or (chosen == other and not _limits_domain(record, condition)):
            return chosen
        if condition == record.false:
            return other
        if record.opposites.get(chosen) == other and chosen in (record.true, record.false):
            return condition if chosen == record.true else opposite(record, condition)
        record.has_choices = True
        result = record.scalar(Op.SELECT, (condition, chosen, other), (1.0, 1.0, 1.0), 0.0)
        is_truth = record.are_truths(chosen) and record.are_truths(other)
        return record.truths(result) if is_truth else result
    condition, chosen, other = np.broadcast_arrays(condition, chosen, other)
    results: Operand = np.where(condition == record.false, other, chosen)
    is_open = (condition != record.true) & (condition != record.false) & (chosen != other)
    if is_open.any():
        record.has_choices = True
        found = record.apply(Op.SELECT, (condition[is_open], chosen[is_open], other[is_open]))
        is_truth = record.are_truths(chosen) and record.are_truths(other)
        results[is_open] = record.truths(found) if is_truth else found
    return _plain(results)


def opposite(record: Recording, condition: Operand) -> Operand:
    if type(condition) is not int:
        return decided(record, record.truths(affine(record, condition, -1.0, 1.0)))
    if condition not in record.opposites:
        result = record.truths(affine(record, condition, -1.0, 1.0))
        record.opposites |= {condition: result, result: condition}
    return record.opposites[condition]


def both(record: Recording, first: Operand, second: Operand) -> Operand:
    if type(second) is int and second == record.false and not _limits_domain(record, first):
        return _plain(np.full(np.shape(first), second))
    return select(record, first, second, record.false)


def either(record: Recording, first: Operand, second: Operand) -> Operand:
    if type(second) is int and second == record.true and not _limits_domain(record, first):
        return _plain(np.full(np.shape(first), second))
    return select(record, first, record.true, second)


def any_of(record: Recording, conditions: list[int]) -> int:
    """Each is needed."""
    conditions = sorted(set(conditions) - {record.false})
    if record.true in conditions or len(conditions) < 2:
        return record.true if record.true in conditions else (*conditions, record.false)[0]
    return int(record.truths(record.scalar(Op.MAX, conditions, [1.0] * len(conditions), 0.0)))


def guard(record: Recording, is_needed: Operand, arg: Operand) -> Operand:
    """The argument for an operation whose value counts only under a condition."""
    record.has_choices = True
    return record.apply(Op.SELECT, (is_needed, arg, record.true), None, 1.0)


def step(record: Recording, t: Operand, is_strict: bool) -> Operand:
    """Whether t is above 0, or else at least 0."""
    return decided(record, record.truths(record.apply(Op.STEP, (t,), None, float(is_strict))))


def is_zero(record: Recording, t: Operand) -> Operand:
    return both(record, step(record, t, False), opposite(record, step(record, t, True)))


def decided(record: Recording, conditions: Operand) -> Operand:
    # The ranges know nothing of single precision, whose rounding may tip a tie at a whole point.
    if (record.has_singles and record.integers) or _limits_domain(record, conditions):
        return conditions
    least, most = record.ranges(conditions)
    if type(conditions) is int:
        return record.true if least > 0 else record.false if most < 1 else conditions
    return _plain(np.where(least > 0, record.true, np.where(most < 1, record.false, conditions)))


def may_all_hold(record: Recording, conditions: list[int]) -> bool:
    """False only if logic alone rules that out. It goes by a truth table, a bit for each row."""
    parts: dict[int, tuple[int, list[int]]] = {}
    pending = list(conditions)
    while pending and len(parts) < _MOST_PARTS:
        if (q := pending.pop()) not in parts:
            op, args, weights, constant = record.parts_of(q)
            is_opposite = op == Op.LINEAR and list(weights) == [-1.0] and constant == 1
            is_compound = (op in (Op.SELECT, Op.MAX) or is_opposite) and all(
                map(record.are_truths, args)
            )
            parts[q] = op, args if is_compound else []
            pending += parts[q][1]
    atoms = [
        q for q, (_, args) in parts.items() if not args and q not in (record.true, record.false)
    ]
    if pending or len(atoms) > _MOST_ATOMS:
        return True
    every = (1 << (1 << len(atoms))) - 1
    rows = {q: every // ((1 << (1 << k)) + 1) for k, q in enumerate(atoms)}
    rows |= {record.true: every, record.false: 0}
    for q in sorted(parts.keys() - rows.keys()):
        op, (first, *others) = parts[q][0], (rows[arg] for arg in parts[q][1])
        if op == Op.SELECT:
            rows[q] = first & others[0] | ~first & others[1]
        else:
            rows[q] = (
                functools.reduce(operator.or_, others, first) if op == Op.MAX else every & ~first
            )
    return functools.reduce(operator.and_, (rows[q] for q in conditions), every) != 0
