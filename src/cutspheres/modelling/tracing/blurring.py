"""Keeps the rounding of the code in view where a whole point may land on a jump or an edge.

In doubles, ``10 + 0.2 * n <= 10.6`` holds at n = 3. Once the constants are merged, it is provably
false there. A continuous variable has points right beside such a tie, but an integer has none. So
each step on an integer or a rounded count that the code may round gets a relative doubt, and the
code decides a point that is then in doubt. A zero stays exact, as that of ``0.3 * n``.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Dependencies
from cutspheres.model.arrays import EPSILON, Ints
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices, entries_of, partial_quantities
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.risks import at_risk, dependents

_COUNTING = (Op.FLOOR, Op.ROUND)
_PICKING = (Op.ABS, Op.MAX, Op.SELECT)
_GRAIN = 2.0**-12
# In units of the last place: for an elementary function, or for a sum besides one for each term.
_ROUNDINGS = 4


def is_short(numbers: ArrayLike) -> bool:
    """Whether they have so few binary digits that sums and products of a few are exact."""
    return bool(np.all((np.abs(numbers) < 1 / EPSILON) & (np.fmod(numbers, _GRAIN) == 0)))


def blurred(record: Recording, outputs: Ints) -> Ints:
    if not (record.integers or np.isin(record.operations(0)[0], _COUNTING).any()):
        return outputs
    program = record.program()
    used = Dependencies(program).of(outputs)
    if not len(behind := _behind_ties(record, program, used)):
        return outputs
    counts = used[np.isin(program.op[used], _COUNTING) | np.isin(used, record.integers)]
    steps = np.intersect1d(behind, dependents(program, used, counts)).astype(np.int32)
    rounded = _rounded(record, Dependencies(program).of(steps)).intersection(steps.tolist())
    unit = float(np.finfo(np.float32).eps) if record.has_singles else EPSILON
    images: dict[int, int] = {}
    for q in dependents(program, used, np.array(list(rounded), int)):
        op, args, weights, parameter = record.parts_of(q)
        own = [images.get(arg, arg) for arg in args]
        if q not in rounded:
            images[q] = record.again(q, own)
        elif op == Op.LINEAR and not _is_one_step(weights, parameter):
            # Its terms may cancel, so each has a doubt of its own.
            if parameter:
                own, weights, parameter = [*own, record.true], [*weights, parameter], 0.0
            image = record.scalar(Op.LINEAR, own, weights, parameter)
            images[q] = record.rounded(image, (_ROUNDINGS + len(own)) * unit)
        else:
            image = record.scalar(Op.LINEAR, (record.again(q, own),), (1.0,), -0.0)
            images[q] = record.rounded(image, _ROUNDINGS * unit)
    return np.array([images.get(q, q) for q in outputs.tolist()], np.int32)


def _behind_ties(record: Recording, program: Program, used: Indices) -> Indices:
    """The quantities that lead to a jump or an edge."""
    is_jump = program.op[used] >= Op.STEP.value
    partial = used[partial_quantities(program)[used]]
    if not (len(partial) or is_jump.any()):
        return partial
    # A guard keeps its argument in the domain only where a branch has no use for it.
    is_guarded = record.are_guards(program.index[program.start[partial + 1] - 1])
    is_guarded |= record.are_guards(program.index[program.start[partial]])
    edges = np.concatenate([used[is_jump], partial[is_guarded], at_risk(record, program, used)])
    behind: Indices = Dependencies(program).of(program.index[entries_of(program, edges)[0]])
    return behind


def _rounded(record: Recording, steps: Indices) -> set[int]:
    """Those whose result the code may round.

    A continuous variable matters where it has no effect or rests on a bound. So it counts only in
    sums and products, and with the digits of its bounds.
    """
    rounded: set[int] = set()
    long: set[int] = set()
    lower, upper = record.box
    integers = set(record.integers)
    sliding = set(np.flatnonzero(lower < upper).tolist()) - integers
    for q in steps.tolist():
        op, args, weights, parameter = record.parts_of(q)
        if q < record.size:
            ends = [end for end in (lower[q], upper[q]) if abs(end) < 1 / EPSILON]
            long.update([q] * (q not in integers and not is_short(ends)))
            continue
        if op >= Op.STEP:
            continue
        has_long = not long.isdisjoint(args)
        sliding.update([q] * (not sliding.isdisjoint(args)))
        is_sign = op == Op.LINEAR and list(weights) in ([1], [-1]) and not parameter
        if is_sign or op in _PICKING or q in record.exact:
            long.update([q] * (has_long or not is_short(weights)))
            continue
        is_ring = op in (Op.LINEAR, Op.PRODUCT) or (op == Op.POWER and parameter in (1, 2, 3, 4))
        if q in sliding and not is_ring:
            continue
        if has_long or record.rounding_of(q) or not (is_ring and is_short([*weights, parameter])):
            rounded.add(q)
            long.add(q)
    return rounded


def _is_one_step(weights: Sequence[float], constant: float) -> bool:
    """Whether the sum is rounded just once, so that its error is a share of its value."""
    count = len(weights) + bool(constant)
    return count == 1 or (count == 2 and all(abs(weight) == 1 for weight in weights))
