"""Local solves with integer variables: round those, and descend in the others."""

from __future__ import annotations

import numpy as np

from cutspheres._core.search import Box
from cutspheres._core.tape import Tape
from cutspheres.branch_and_cut.local_solves.descent import Point, Sides
from cutspheres.branch_and_cut.local_solves.solver import LocalSolver
from cutspheres.model.arrays import Floats
from cutspheres.model.integers import held_box, rounded
from cutspheres.runs.state import Run

_MOST_REMEMBERED = 10_000


class Completion:
    def __init__(
        self, run: Run, local: LocalSolver, tapes: tuple[Tape, Tape], root: tuple[Floats, Floats]
    ) -> None:
        """The tapes are the outline's, which rules out many roundings, and the functions'."""
        self._run, self._local, self._root = run, local, root
        self._tape, self._functions_tape = tapes
        self._places = list(run.problem.integers)
        self._tries: dict[bytes, int] = {}
        self.work = 0.0

    def solve(self, start: Floats) -> Point | None:
        """A feasible point whose integer variables are the nearest to those of `start`."""
        problem, size = self._run.problem, len(start)
        x = rounded(problem, start)
        self.work += 1e5 + 60.0 * self._tape.length
        if len(self._places) == size:
            return self._local.check(x)
        if not (start is self._run.x or self._is_due(x)):
            return None
        if (ranges := Box(self._tape, *held_box(problem, x, *self._root)).settle()) is None:
            return None
        lower, upper = (ends[:size].copy() for ends in ranges)
        # SLSQP's time grows with the cube of the variables that it may move.
        is_held = upper - lower < 1e-9 * (1 + np.abs(x))
        lower[is_held] = upper[is_held] = np.clip(x, lower, upper)[is_held]
        return self._local.solve(x, ((lower, upper), self._breakable(lower, upper)))

    def _breakable(self, lower: Floats, upper: Floats) -> Sides:
        """Most rows that a binary variable switches off hold all over the box."""
        functions, tape = self._run.functions, self._functions_tape
        least, most = functions.lower[1:], functions.upper[1:]
        free = np.full(tape.length - len(lower), np.inf)
        box = Box(tape, np.append(lower, -free), np.append(upper, free))
        if tape.terms or (ranges := box.settle()) is None:
            return Sides.between(least, most)
        low, high = (ends[functions.outputs[1:]] for ends in ranges)
        slack = 0.02 * self._run.settings.feastol
        holds_below, holds_above = low >= least - slack, high <= most + slack
        is_kept = (least == most) & ~(holds_below & holds_above)
        return Sides.between(
            np.where(holds_below & ~is_kept, -np.inf, least),
            np.where(holds_above & ~is_kept, np.inf, most),
        )

    def _is_due(self, x: Floats) -> bool:
        """The same whole numbers are tried ever more seldom."""
        if len(self._tries) > _MOST_REMEMBERED:
            self._tries.clear()
        key = x[self._places].tobytes()
        tries = self._tries[key] = self._tries.get(key, 0) + 1
        return tries.bit_count() == 1
