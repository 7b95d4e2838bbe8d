"""Decides what a point is worth that lies within rounding of a jump."""

from __future__ import annotations

import math
import threading

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Dependencies, Tape, ranges
from cutspheres.model.arrays import Floats
from cutspheres.model.points import hair_around
from cutspheres.model.problem import Problem
from cutspheres.model.program import Program
from cutspheres.model.subprograms import subprogram
from cutspheres.model.terms import has_jumps
from cutspheres.model.unfolding import unfolded


class Jumps:
    """The graph and the user's code round differently, and so may land on different sides."""

    def __init__(self, problem: Problem, program: Program) -> None:
        self._problem, self._lock = problem, threading.Lock()
        program, _ = unfolded(program)
        jumps = np.flatnonzero(program.op >= Op.STEP.value).astype(np.int32)
        used = Dependencies(program).of(jumps)
        self._tape = Tape(subprogram(program, used), Clock())
        self._inputs, self._places = used[: self._tape.size], np.searchsorted(used, jumps)

    @staticmethod
    def of(problem: Problem, program: Program) -> Jumps | None:
        return Jumps(problem, program) if has_jumps(program) else None

    def assess(self, x: Floats, fun: float, violation: float) -> tuple[float, float]:
        """From the graph's objective and violation to those that count."""
        problem = self._problem
        with self._lock:
            if problem.audit is None:
                return (fun, violation) if self._is_decided(x, x) else (math.inf, math.inf)
            if self._is_decided(*hair_around(x, *problem.box)):
                return fun, violation
            return problem.audit(x, fun, violation)

    def _is_decided(self, lower: Floats, upper: Floats) -> bool:
        if (found := ranges(self._tape, lower[self._inputs], upper[self._inputs])) is None:
            return False
        least, most = (ends[self._places] for ends in found)
        return bool((most - least <= 1e-12 * np.abs(most)).all())
