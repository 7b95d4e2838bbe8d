"""Variables that must be whole."""

from __future__ import annotations

import dataclasses
import math
from typing import Any

import numpy as np

from cutspheres.model.arrays import Floats
from cutspheres.model.problem import Problem
from cutspheres.model.subprograms import Mask


def parse_integrality(given: Any, size: int) -> Mask:
    """As in `differential_evolution`: one truth value for all variables, or one for each."""
    if given is None:
        return np.zeros(size, bool)
    try:
        flags = np.asarray(given)
    except ValueError:
        flags = np.asarray(None)
    # Other numbers would be places of variables, or the kinds that `scipy.optimize.milp` knows.
    if flags.dtype.kind not in "biufO" or not np.isin(flags, (0, 1)).all():
        raise ValueError(f"integrality must hold True or False (1 or 0), got {given!r:.80}")
    if flags.ndim > 1 or flags.size not in (1, size):
        raise ValueError(f"integrality has shape {flags.shape}, expected ({size},)")
    return np.broadcast_to(flags.astype(bool), size)


def with_integers(problem: Problem, is_integer: Mask) -> Problem:
    """The problem with these variables whole, and so with whole bounds for them."""
    if not is_integer.any():
        return problem
    problem = dataclasses.replace(problem, integers=tuple(np.flatnonzero(is_integer).tolist()))
    lower = np.where(is_integer, np.ceil(problem.lower) + 0.0, problem.lower)
    upper = np.where(is_integer, np.floor(problem.upper) + 0.0, problem.upper)
    if (lower > upper).any():
        return dataclasses.replace(problem, floor=math.inf)
    return dataclasses.replace(problem, lower=lower, upper=upper)


def rounded(problem: Problem, x: Floats) -> Floats:
    """The nearest point of the box, with its integer variables rounded."""
    x = np.clip(x, problem.lower, problem.upper)
    if places := list(problem.integers):
        x[places] = np.rint(x[places]) + 0.0
    return x


def is_whole(problem: Problem, x: Floats) -> bool:
    return not problem.integers or (
        problem.floor < math.inf and not (x[list(problem.integers)] % 1).any()
    )


def held_box(problem: Problem, x: Floats, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """A box in which the integer variables are held where x has them."""
    lower, upper, places = lower.copy(), upper.copy(), list(problem.integers)
    lower[places] = upper[places] = x[places]
    return lower, upper
