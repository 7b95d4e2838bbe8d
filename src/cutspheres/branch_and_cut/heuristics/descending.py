"""A local solve of the problem as it is, from the attempt's start or from a random one."""

from __future__ import annotations

from cutspheres.branch_and_cut.heuristics.attempt import Attempt, Heuristic, Need
from cutspheres.model.arrays import Floats
from cutspheres.runs.state import Run

# Past this many variables, a solve that lets integers vary is only for finding a first point.
_MOST_RELAXED = 30


def is_worth_relaxing(run: Run, start: Floats) -> bool:
    is_new = start is not run.x and len(start) <= _MOST_RELAXED
    return not run.problem.integers or run.x is None or is_new


class Descending(Heuristic):
    def applies(self, attempt: Attempt) -> bool:
        return attempt.need <= Need.DESCENT

    def propose(self, attempt: Attempt) -> None:
        if attempt.need == Need.START and self._context.starts.is_random_turn:
            attempt.start = self._context.starts.drawn(attempt.start)
        if is_worth_relaxing(self._run, attempt.start):
            attempt.point = self._context.local.solve(attempt.start)
        attempt.need = Need.WHOLE_NUMBERS
