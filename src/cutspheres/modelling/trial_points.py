"""The points at which a plain function is compared with its trace."""

from __future__ import annotations

import itertools
from collections.abc import Iterator

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Dependencies, Evaluator, Tape
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.points import seeded_points
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices, subprogram

_MOST_POINTS, _DRAWS, _MOST_SOUGHT, _NEWTON_STEPS = 24, 60, 30, 6


def trial_points(lower: Floats, upper: Floats) -> Iterator[Floats]:
    """Some are near the origin, where less overflows."""
    return seeded_points(lower, upper, reach=100.0, radii=(1e100, 3.0, 1e100, 0.5))


def points_on_both_sides(
    recorded: Program, outputs: Ints, lower: Floats, upper: Floats
) -> Iterator[Floats]:
    """A few points, which between them make each condition true and false, as far as they can."""
    if not (recorded.op == Op.STEP.value).any():
        return
    used = Dependencies(recorded).of(outputs)
    part = subprogram(recorded, np.union1d(used, np.arange(recorded.size)).astype(np.int32))
    if not len(steps := np.flatnonzero(part.op == Op.STEP.value)):
        return
    tape = Tape(part, Clock())
    choices = part.index[part.start[:-1][part.op == Op.SELECT.value]]
    watched = np.append(steps, np.setdiff1d(choices, steps))
    conditions = _evaluator(tape, watched)
    points = list(itertools.islice(trial_points(lower, upper), _DRAWS))

    def sides(x: Floats) -> Floats:
        return np.equal.outer([0.0, 1.0], conditions.values(x))

    seen = [sides(x) for x in points]
    for side, k in np.argwhere(~np.any(seen, axis=0)[:, : len(steps)])[:_MOST_SOUGHT]:
        argument = _evaluator(tape, part.index[part.start[steps[k : k + 1]]])
        for x in _across(argument, 2 * side - 1, points[k % _DRAWS], lower, upper):
            points.append(x)
            seen.append(sides(x))
    new = np.reshape(seen, (len(points), -1))
    for _ in range(_MOST_POINTS):
        if not new[best := int(np.argmax(new.sum(axis=1)))].any():
            return
        new = new & ~new[best]
        yield points[best]


def _evaluator(tape: Tape, quantities: Indices) -> Evaluator:
    limits = np.zeros(len(quantities))
    return Evaluator(tape, quantities.astype(np.int32), limits, limits)


def _across(
    argument: Evaluator, sign: int, x: Floats, lower: Floats, upper: Floats
) -> Iterator[Floats]:
    """By Newton's method, a point at which the argument is 0, and one a little further."""
    step = np.zeros_like(x)
    for _ in range(_NEWTON_STEPS):
        (value,), (slope,) = argument.values(x), argument.jacobian(x)
        with np.errstate(all="ignore"):
            slope = slope * np.where(sign * slope > 0, x < upper, x > lower)
            if (
                not np.isfinite(move := slope / (slope @ slope)).all()
                or not np.isfinite(value * move).all()
            ):
                break
        if not move.any():
            break
        x, step = np.clip(x - value * move, lower, upper), sign * move / np.abs(move).max()
    yield x
    for length in (1e-3, 1e-7):
        yield np.clip(
            x + length * (np.abs(x) + np.minimum(upper / 2 - lower / 2, 1)) * step, lower, upper
        )
