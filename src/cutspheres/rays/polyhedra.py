"""Rational points that meet linear rows exactly. They are only proposals."""

from __future__ import annotations

import math
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.optimize import linprog

from cutspheres.model.arrays import Floats
from cutspheres.rays.proof import Effort

_TIGHT = 1e-6
_CONSTANT = -1
_MOST_SECONDS = 10.0


class Row(NamedTuple):
    """``weights @ x <= limit``"""

    weights: dict[int, float]
    limit: Fraction


def inner_point(
    rows: Sequence[Row], lower: Floats, upper: Floats, effort: Effort
) -> list[Fraction] | None:
    """A point of the box that leaves room in as many rows as it can, and lies on the others."""
    rows = [row for row in rows if any(row.weights.values())]
    effort.spend(sum(len(row.weights) for row in rows) / 10 + 100)
    if not rows:
        return [Fraction(value) for value in np.clip(0.0, lower, upper)]
    size, count = len(lower), len(rows)
    scales = [max(map(abs, row.weights.values())) for row in rows]
    entries = [(w / scales[i], i, j) for i, row in enumerate(rows) for j, w in row.weights.items()]
    values, *places = zip(*entries, *((1.0, i, size + i) for i in range(count)), strict=True)
    limits = [float(row.limit) / scale for row, scale in zip(rows, scales, strict=True)]
    if not all(map(math.isfinite, (*values, *limits))):
        return None
    found = linprog(
        np.append(np.zeros(size), -np.ones(count)),
        sparse.coo_array((values, places), shape=(count, size + count)),  # type: ignore[call-overload]
        limits,
        bounds=[*zip(lower, upper, strict=True), *[(0, 1)] * count],
        options={"time_limit": min(max(effort.clock.remaining, 0.0), _MOST_SECONDS)},
    )
    if not found.success:
        return None
    x, room = np.clip(found.x[:size], lower, upper), found.x[size:]
    tight = [row for row, gap in zip(rows, room, strict=True) if gap < _TIGHT]
    is_inside = (lower + 1e-9 < x) & (x < upper - 1e-9)
    return _moved_onto(tight, [Fraction(value) for value in x], is_inside.tolist(), effort)


def _moved_onto(
    rows: Sequence[Row], x: list[Fraction], may_move: list[bool], effort: Effort
) -> list[Fraction]:
    """Gaussian elimination for the steps. A row that depends on earlier ones is passed over."""
    pivots: dict[int, dict[int, Fraction]] = {}
    for weights, limit in sorted(rows, key=lambda row: len(row.weights)):
        effort.spend(len(weights) + len(pivots) / 100)
        row = {j: Fraction(w) for j, w in weights.items() if may_move[j]}
        row[_CONSTANT] = sum((Fraction(w) * x[j] for j, w in weights.items() if x[j]), -limit)
        for pivot, known in pivots.items():
            if factor := row.pop(pivot, None):
                effort.spend(len(known) * (0.5 + factor.denominator.bit_length() / 500))
                for j, w in known.items():
                    row[j] = row.get(j, 0) + factor * w
        if free := [j for j, w in row.items() if w and j != _CONSTANT]:
            factor = row.pop(pivot := max(free, key=lambda j: abs(row[j])))
            pivots[pivot] = {j: -w / factor for j, w in row.items() if w}
    steps = {_CONSTANT: Fraction(1)}
    for pivot, known in reversed(pivots.items()):
        steps[pivot] = sum((w * steps[j] for j, w in known.items() if j in steps), Fraction(0))
    return [value + steps.get(j, 0) for j, value in enumerate(x)]
