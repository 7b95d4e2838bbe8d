"""Starts once from the point that an application works out, if the search proves to be long."""

from __future__ import annotations

from cutspheres.branch_and_cut.heuristics.attempt import Attempt, Heuristic, Need

# What a suggestion is taken to cost, and so how long it waits.
_WORK = 3e8


class Suggestion(Heuristic):
    _is_used = False

    def applies(self, attempt: Attempt) -> bool:
        is_due = attempt.need == Need.START and self._context.search.work > _WORK
        return is_due and not self._is_used

    def propose(self, attempt: Attempt) -> None:
        self._is_used, suggest = True, self._run.problem.suggest
        with self._context.lock:
            if suggest is not None and (start := suggest()) is not None:
                attempt.start, attempt.need = start, Need.DESCENT
