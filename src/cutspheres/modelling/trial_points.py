"""The points at which a plain function is compared with its trace."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Dependencies, Evaluator, Tape, ranges_where_defined
from cutspheres.model.arrays import Floats
from cutspheres.model.points import seeded_points
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices, Mask, subprogram

_MOST_POINTS, _DRAWS, _MOST_SOUGHT, _NEWTON_STEPS = 24, 60, 30, 6
# Of the comparisons that a condition is made of, so many are crossed to make it hold.
_MOST_CROSSED = 6
_MOST_CONDITIONS = 50_000


def trial_points(lower: Floats, upper: Floats) -> Iterator[Floats]:
    """Some are near the origin, where less overflows."""
    return seeded_points(lower, upper, reach=100.0, radii=(1e100, 3.0, 1e100, 0.5))


def whole_points(
    others: Sequence[Floats], integers: Sequence[int], lower: Floats, upper: Floats
) -> list[Floats]:
    """With the integer variables at zero, at their bounds, and rounded from the other points."""
    if not (whole := list(integers)):
        return []
    drawn, found = list(itertools.islice(trial_points(lower, upper), 3)), {}
    for x, values in (
        *zip(drawn, (0 * drawn[0], lower, upper), strict=True),
        *((x, x) for x in (*drawn, *others)),
    ):
        point = x.copy()
        point[whole] = np.where(np.abs(values) < 1e9, values, x)[whole].round()
        point = np.clip(point, lower, upper) + 0.0
        found[point.tobytes()] = point
    return list(found.values())


def points_on_both_sides(
    recorded: Program, forks: Sequence[Sequence[int]], lower: Floats, upper: Floats, clock: Clock
) -> Iterator[Floats]:
    """A few points, which between them make each condition true and false, as far as they can.

    That includes those on which no result seems to depend: the trace may have missed their effect.
    A fork is a condition, followed by others under which the code reaches it.
    """
    if not (recorded.op == Op.STEP.value).any():
        return
    sides = _Sides(recorded, forks, lower, upper, clock)
    points = list(itertools.islice(trial_points(lower, upper), _DRAWS))
    values = [sides.values(x) for x in points]
    seen = [sides.met(found) for found in values]
    missing = np.flatnonzero(sides.is_open & ~np.any(seen, axis=0))
    for case in missing[:_MOST_SOUGHT]:
        if not any(met[case] for met in seen[_DRAWS:]):
            start = min(range(len(points)), key=lambda k: sides.unmet(case, values[k]).size)
            for x in sides.towards(case, points[start]):
                points.append(x)
                values.append(sides.values(x))
                seen.append(sides.met(values[-1]))
    new = np.array(seen)
    for _ in range(_MOST_POINTS):
        if not new[best := int(np.argmax(new.sum(axis=1)))].any():
            return
        new = new & ~new[best]
        yield points[best]


class _Sides:
    """The cases to be met: each a row of conditions, and the value that each should have."""

    def __init__(
        self,
        recorded: Program,
        forks: Sequence[Sequence[int]],
        lower: Floats,
        upper: Floats,
        clock: Clock,
    ) -> None:
        self._box, self._clock = (lower, upper), clock
        choices = recorded.index[recorded.start[:-1][recorded.op == Op.SELECT.value]]
        is_single = recorded.op == Op.STEP.value
        is_single[choices] = True
        singles = np.flatnonzero(is_single)
        # Each of very many conditions is one of a vector, which the same line of code has made.
        singles = singles[:: 1 + len(singles) // _MOST_CONDITIONS]
        width = max(map(len, forks), default=1)
        padded = [[*fork, *[-1] * (width - len(fork))] for fork in forks]
        alone = np.pad(singles[:, None], ((0, 0), (0, width - 1)), constant_values=-1)
        rows = np.vstack([np.array(padded, int).reshape(-1, width), alone]).repeat(2, axis=0)
        needed = np.union1d(rows[rows >= 0], np.arange(recorded.size)).astype(np.int32)
        used = Dependencies(recorded).of(needed)
        self._program = subprogram(recorded, used, clock)
        self._tape = Tape(self._program, clock)
        self._rows, self._is_used = np.searchsorted(used, rows), rows >= 0
        self._wanted = np.ones(rows.shape)
        self._wanted[::2, 0] = 0.0
        self._watched = np.unique(self._rows[self._is_used])
        self._evaluator = _evaluator(self._tape, self._watched)
        self._rows = np.searchsorted(self._watched, self._rows) * self._is_used
        least, most = ranges_where_defined(self._tape, lower, upper)
        self.is_open: Mask = (least < most)[self._watched][self._rows[:, 0]]

    def values(self, x: Floats) -> Floats:
        """Of the conditions. One that is undefined must not hide the others."""
        self._clock.check()
        values: Floats = self._evaluator.values(x)
        if np.isnan(values[0]):
            least, most = ranges_where_defined(self._tape, x, x)
            values = np.where(least == most, least, np.nan)[self._watched]
        return values

    def met(self, values: Floats) -> Mask:
        found: Mask = ((values[self._rows] == self._wanted) | ~self._is_used).all(axis=1)
        return found

    def unmet(self, case: int, values: Floats) -> Indices:
        """Those that the code comes to first, first."""
        row = self._rows[case]
        is_unmet = (values[row] != self._wanted[case]) & self._is_used[case]
        found: Indices = self._watched[row[is_unmet]][::-1]
        return found

    def towards(self, case: int, x: Floats) -> Iterator[Floats]:
        """Points across one comparison after another, until the case is met."""
        program, dependencies = self._program, Dependencies(self._program)
        if not len(unmet := self.unmet(case, self.values(x))):
            return
        used = np.concatenate([dependencies.of(np.array([q], np.int32)) for q in unmet])
        steps = list(dict.fromkeys(used[program.op[used] == Op.STEP.value].tolist()))
        for step in steps[-_MOST_CROSSED:]:
            argument = _evaluator(self._tape, program.index[program.start[step : step + 1]])
            sign = -1 if _evaluator(self._tape, np.array([step])).values(x)[0] else 1
            for near in list(_across(argument, sign, x, *self._box)):
                yield near
                if len(left := self.unmet(case, self.values(near))) <= len(unmet):
                    x, unmet = near, left
            if not len(unmet):
                return


def _evaluator(tape: Tape, quantities: Indices) -> Evaluator:
    limits = np.zeros(len(quantities))
    return Evaluator(tape, quantities.astype(np.int32), limits, limits)


def _across(
    argument: Evaluator, sign: int, x: Floats, lower: Floats, upper: Floats
) -> Iterator[Floats]:
    """By Newton's method, a point at which the argument is 0, and two a little further."""
    step = np.zeros_like(x)
    for _ in range(_NEWTON_STEPS):
        (value,), (slope,) = argument.values(x), argument.jacobian(x)
        with np.errstate(all="ignore"):
            slope = slope * np.where(sign * slope > 0, x < upper, x > lower)
            move = slope / (slope @ slope)
            if not (np.isfinite(value * move).all() and move.any()):
                break
        x, step = np.clip(x - value * move, lower, upper), sign * move / np.abs(move).max()
    yield x
    for length in (1e-3, 1e-7):
        yield np.clip(
            x + length * (np.abs(x) + np.minimum(upper / 2 - lower / 2, 1)) * step, lower, upper
        )
