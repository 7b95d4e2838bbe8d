"""Keeps the rounding of the code in view where a whole point may land on a jump or an edge.

In doubles, ``10 + 0.2 * n <= 10.6`` holds at n = 3. Once the constants are merged, it is provably
false there. A continuous variable has points right beside such a tie, but an integer has none. So
the argument gets a doubt as large as the code's rounding, and the code decides such a point.
"""

from __future__ import annotations

import math

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Dependencies
from cutspheres.model.arrays import EPSILON, Ints
from cutspheres.model.subprograms import partial_quantities
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.replays import points_of, values_at
from cutspheres.modelling.tracing.risks import at_risk, dependents

_EXACT = (Op.LINEAR, Op.PRODUCT, Op.ABS, Op.MAX, Op.SELECT)
# Sums and products of a few multiples of this are exact.
_GRAIN = 2.0**-12
# For a quantity without bounds.
_LARGEST = 1e9


def blurred(record: Recording, outputs: Ints) -> Ints:
    lower, upper = record.box
    if not record.integers:
        return outputs
    program = record.program()
    used = Dependencies(program).of(outputs)
    is_jump = program.op[used] >= Op.STEP.value
    if not (is_jump | partial_quantities(program)[used]).any():
        return outputs
    moving = np.setdiff1d(np.flatnonzero(lower < upper), record.integers)
    smooth = dependents(program, used[~is_jump], np.intersect1d(moving, used))
    edges = np.union1d(used[is_jump], at_risk(record, program, used))
    args = program.index[program.start[edges]]
    is_discrete = np.isin(args, dependents(program, used, np.intersect1d(record.integers, used)))
    edges, args = (part[is_discrete & ~np.isin(args, smooth)] for part in (edges, args))
    behind = Dependencies(program).of(args.astype(np.int32))
    errors = _errors(record, np.setdiff1d(behind, np.array(smooth, int)).tolist())
    doubts = {q: errors[a] for q, a in zip(edges.tolist(), args.tolist(), strict=True) if errors[a]}
    images: dict[int, int] = {}
    for q in dependents(program, used, np.array(list(doubts), int)):
        own = [images.get(arg, arg) for arg in record.parts_of(q)[1]]
        if q in doubts:
            own[0] = _with_doubt(record, own[0], doubts[q])
        images[q] = record.again(q, own)
    return np.array([images.get(q, q) for q in outputs.tolist()], np.int32)


def _errors(record: Recording, quantities: list[int]) -> dict[int, float]:
    """An estimate of how far each is off in the code, on the generous side. 0 if it is exact."""
    numbers = np.array(quantities, int)
    least, most = record.ranges(numbers)
    ends = np.maximum(-least, most)
    # A constant such as 1 / 1, however it is computed.
    is_round = values_at(record, points_of(record)[0], numbers) % _GRAIN == 0
    round_ones = set(
        numbers[
            is_round & (most / 2 - least / 2 <= 100 * EPSILON * ends) & (ends < math.inf)
        ].tolist()
    )
    sizes = dict(zip(quantities, np.minimum(ends, _LARGEST).tolist(), strict=True))
    unit = float(np.finfo(np.float32).eps) if record.has_singles else EPSILON
    errors: dict[int, float] = {}
    for q in quantities:
        op, args, weights, parameter = record.parts_of(q)
        is_exact = op in _EXACT or (op == Op.POWER and parameter in (1, 2, 3, 4))
        is_exact &= all(number % _GRAIN == 0 for number in (*weights, parameter))
        is_exact &= not any(map(errors.get, args))
        if op >= Op.STEP or q < record.size or q in round_ones or is_exact:
            errors[q] = 0.0
        elif op in (Op.LINEAR, Op.SELECT, Op.MAX, Op.ABS):
            terms = zip(map(abs, weights), args, strict=True)
            errors[q] = sum(w * (errors[a] + unit * sizes[a]) for w, a in terms)
            errors[q] += unit * sizes[q]
        else:
            share = sum(errors[arg] / sizes[arg] for arg in args if sizes[arg])
            errors[q] = 4 * (share + unit) * sizes[q]
    return errors


def _with_doubt(record: Recording, quantity: int, doubt: float) -> int:
    """Plus a constant that is 0, to within the doubt."""
    vague = record.rounded(record.scalar(Op.LINEAR, (record.true,), (doubt,), 0.0), 1.0)
    zero = record.scalar(Op.LINEAR, (vague,), (1.0,), -doubt)
    return record.scalar(Op.LINEAR, (quantity, zero), (1.0, 1.0), 0.0)
