"""Local solves with integer variables: round those, and descend in the others."""

from __future__ import annotations

import numpy as np

from cutspheres._core.search import Box
from cutspheres._core.tape import Tape
from cutspheres.branch_and_cut.heuristics.attempt import Attempt, Context, Heuristic, Need
from cutspheres.local.task import Point
from cutspheres.model.arrays import Floats
from cutspheres.model.integers import held_box, rounded

_MOST_REMEMBERED = 10_000


class Completion(Heuristic):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._places = list(self._run.problem.integers)
        self._tries: dict[bytes, int] = {}
        self._functions_tape: Tape | None = None

    def applies(self, attempt: Attempt) -> bool:
        return attempt.need == Need.WHOLE_NUMBERS and bool(self._places and self._context.root)

    def propose(self, attempt: Attempt) -> None:
        attempt.point = self._solve(attempt.start if attempt.point is None else attempt.point.x)

    def _solve(self, start: Floats) -> Point | None:
        """A feasible point whose integer variables are the nearest to those of `start`."""
        problem, size, context = self._run.problem, len(start), self._context
        assert context.root is not None
        x = rounded(problem, start)
        self.work += 1e5 + 60.0 * context.tape.length
        if len(self._places) == size:
            return context.local.check(x)
        if not (start is self._run.x or self._is_due(x)):
            return None
        # The outline rules out many roundings.
        if (ranges := Box(context.tape, *held_box(problem, x, *context.root)).settle()) is None:
            return None
        lower, upper = (ends[:size].copy() for ends in ranges)
        # SLSQP's time grows with the cube of the variables that it may move.
        is_held = upper - lower < 1e-9 * (1 + np.abs(x))
        lower[is_held] = upper[is_held] = np.clip(x, lower, upper)[is_held]
        return context.local.solve(x, (*self._breakable(lower, upper), (lower, upper)))

    def _breakable(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Most rows that a binary variable switches off hold all over the box."""
        program, outputs, least, most = self._run.functions
        if program.terms:
            return least, most
        tape = self._functions_tape = self._functions_tape or Tape(program, self._run.clock)
        free = np.full(tape.length - len(lower), np.inf)
        box = Box(tape, np.append(lower, -free), np.append(upper, free))
        if (ranges := box.settle()) is None:
            return least, most
        low, high = (ends[outputs] for ends in ranges)
        slack = 0.02 * self._run.settings.feastol
        holds_below, holds_above = low >= least - slack, high <= most + slack
        is_kept = (least == most) & ~(holds_below & holds_above)
        return (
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
