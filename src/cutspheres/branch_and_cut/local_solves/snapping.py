"""Tries round numbers near a point. At a kink under a root, only an exact hit counts."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.branch_and_cut.local_solves.descent import Point
from cutspheres.model.arrays import Floats
from cutspheres.model.program import Program
from cutspheres.model.terms import Composite, Ridge, has_kinks

_MOST_VARIABLES = 40


def has_sharp_kinks(program: Program) -> bool:
    return program.size <= _MOST_VARIABLES and _has_root(program) and has_kinks(program)


def _has_root(program: Program) -> bool:
    exponents = program.parameter[program.op == Op.POWER.value].tolist()
    exponents += [term.parameter for term in program.terms if isinstance(term, Ridge)]
    inner = (term.program for term in program.terms if isinstance(term, Composite))
    return any(0 < abs(exponent) < 1 for exponent in exponents) or any(map(_has_root, inner))


def snapped(
    point: Point, check: Callable[[Floats], Point | None], lower: Floats, upper: Floats
) -> Point:
    """All entries at once, and then each by itself, to ever more digits."""
    sizes = np.minimum(np.abs(point.x) + 1, upper / 2 - lower / 2).clip(1e-100, 1e100)
    first = [-math.ceil(math.log10(size)) for size in sizes.tolist()]
    for chosen in (range(len(sizes)), *([j] for j in range(len(sizes)))):
        for digits in (-200, 0, 1, 2, 3, 5, 8):
            x = point.x.copy()
            x[chosen] = [round(float(x[j]), first[j] + digits) for j in chosen]
            if (found := check(np.clip(x, lower, upper))) is not None and found.fun < point.fun:
                point = found
    return point
