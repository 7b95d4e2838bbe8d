"""Decides what a point is worth that lies within rounding of a jump."""

from __future__ import annotations

import math
import threading

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Dependencies, Tape, ranges
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import Functions
from cutspheres.model.points import hair_around
from cutspheres.model.problem import Problem
from cutspheres.model.subprograms import subprogram
from cutspheres.model.terms import has_jumps
from cutspheres.model.unfolding import unfolded

# A remainder after so many whole steps has lost digits that the code itself may keep.
_LARGE_COUNT = 1e6


class Jumps:
    """The graph and the user's code round differently, and so may land on different sides."""

    def __init__(self, problem: Problem, functions: Functions, set_up: Clock | None) -> None:
        self._problem, self._functions, self._lock = problem, functions, threading.Lock()
        program, _ = unfolded(functions.program)
        jumps = np.flatnonzero(program.op >= Op.STEP.value).astype(np.int32)
        used = Dependencies(program).of(jumps)
        self._tape = Tape(subprogram(program, used, set_up), Clock())
        self._inputs, self._places = used[: self._tape.size], np.searchsorted(used, jumps)

    @staticmethod
    def of(problem: Problem, functions: Functions, set_up: Clock | None) -> Jumps | None:
        return Jumps(problem, functions, set_up) if has_jumps(functions.program) else None

    def assess(self, x: Floats, fun: float, violation: float) -> tuple[float, float]:
        """From the graph's objective and violation to those that count."""
        problem = self._problem
        with self._lock:
            count = self._count(
                *((x, x) if problem.audit is None else hair_around(x, *problem.box))
            )
            if count is not None and count < _LARGE_COUNT:
                return fun, violation
            if problem.audit is not None:
                return problem.audit(x, fun, violation)
            return (math.inf, math.inf) if count is None else self._at_worst(x)

    def _count(self, lower: Floats, upper: Floats) -> float | None:
        """The largest value of a jump in size, or None if the box leaves one undecided."""
        if (found := ranges(self._tape, lower[self._inputs], upper[self._inputs])) is None:
            return None
        least, most = (ends[self._places] for ends in found)
        is_decided = (most - least <= 1e-12 * np.abs(most)).all()
        return float(np.abs(most).max(initial=0.0)) if is_decided else None

    def _at_worst(self, x: Floats) -> tuple[float, float]:
        program, outputs, lower, upper = self._functions
        if (found := ranges(Tape(program, Clock()), x, x)) is None:
            return math.inf, math.inf
        least, most = (ends[outputs] for ends in found)
        return float(most[0]), float(np.fmax(lower - least, most - upper)[1:].max(initial=0.0))
