"""Decides when points are sought, and passes each attempt through the heuristics."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from cutspheres._core.tape import TimeUp
from cutspheres.branch_and_cut.heuristics.attempt import Attempt, Context, Need
from cutspheres.branch_and_cut.heuristics.completion import Completion
from cutspheres.branch_and_cut.heuristics.descending import Descending
from cutspheres.branch_and_cut.heuristics.fitting import Fitting
from cutspheres.branch_and_cut.heuristics.kinks import Kinks
from cutspheres.branch_and_cut.heuristics.pieces import Pieces
from cutspheres.branch_and_cut.heuristics.scouting import Scouting
from cutspheres.branch_and_cut.heuristics.suggestion import Suggestion
from cutspheres.local.slsqp import expected_work
from cutspheres.local.task import Point
from cutspheres.model.arrays import Floats

_HEURISTICS = Suggestion, Fitting, Scouting, Descending, Completion, Pieces, Kinks
# While a fit's gap is large, the search gets at most this many times the work of its guesses.
_MOST_FIT_PATIENCE = 15.0
# The search will do little for a fit that lacks bounds, so these come before it.
_GUESSES_WITHOUT_BOUNDS = 16
# With integer variables, dives find most points, and local solves wait this many times longer.
_WHOLE_PATIENCE = 8.0


class Scheduler:
    """It counts in work, and tells the search when to ask again. Points go to `found`."""

    def __init__(self, context: Context, found: Callable[[Floats, float, float], None]) -> None:
        self._run, self._search, self._local = context.run, context.search, context.local
        self._heuristics = [kind(context) for kind in _HEURISTICS]
        self.starts, self._found = context.starts, found
        problem, fits = self._run.problem, context.outline.fits
        self._is_fit = len(fits) == 1
        lacks_bounds = self._is_fit and fits[0].fit not in context.outline.program.terms
        self._first = _GUESSES_WITHOUT_BOUNDS if lacks_bounds else 1
        self._failures = 0
        self._polished = math.inf
        """The value of the last incumbent that a local solve started from or ended at."""
        if problem.integers:
            cost = expected_work(problem.size, len(problem.constraints))
            self._search.next_local_solve, self._search.next_completion = 3 * cost, cost / 5

    @property
    def calls(self) -> int:
        return self._local.calls + sum(heuristic.calls for heuristic in self._heuristics)

    @property
    def _work(self) -> float:
        return self._search.work + self._local.work + sum(h.work for h in self._heuristics)

    def go_first(self) -> bool:
        """A large root takes long, and a hint should not wait for it. Returns whether one went."""
        run, hint = self._run, self._run.settings.x0
        if self._search.next_local_solve or not (self._is_fit or run.x is not None):
            return False
        self.improve(np.clip(np.ones(run.problem.size) if hint is None else hint, *run.problem.box))
        return True

    def improve(self, relaxed: Floats) -> None:
        """Make an attempt, perhaps from a relaxation's solution, and plan the next."""
        run, starts, before, cutoff = self._run, self.starts, self._work, self._run.cutoff
        point = self.polish() if run.fun < self._polished else self._attempt(Need.START, relaxed)
        tolerance = run.settings.tolerance(0.0 if point is None else point.fun)
        starts.note(point, tolerance, point is not None and point.fun < cutoff)
        if starts.record[0] >= self._first:
            patience = starts.patience * (_WHOLE_PATIENCE if run.problem.integers else 1.0)
            if self._is_fit and run.lower_bound < run.fun / 2:
                patience = min(patience, _MOST_FIT_PATIENCE)
            self._search.next_local_solve = self._search.work + (self._work - before) * patience

    def complete(self, relaxed: Floats) -> None:
        """Solve for the continuous variables, where a relaxation has left the rest whole."""
        before, cutoff = self._work, self._run.cutoff
        self._attempt(Need.WHOLE_NUMBERS, relaxed)
        self._failures = 0 if self._run.cutoff < cutoff else self._failures + 1
        patience = min(2.0 + 2 * self._failures, 30.0)
        self._search.next_completion = self._search.work + (self._work - before) * patience

    def settle(self, relaxed: Floats) -> None:
        self._attempt(Need.SETTLING, relaxed)

    def polish(self) -> Point | None:
        """Take the incumbent to its local optimum, unless it is known to be there."""
        if self._run.x is None or self._run.fun >= self._polished:
            return None
        self._polished = self._run.fun
        return self._attempt(Need.DESCENT, self._run.x)

    def _attempt(self, need: Need, start: Floats) -> Point | None:
        attempt = Attempt(need, start)
        try:
            for heuristic in self._heuristics:
                if attempt.need != Need.NOTHING and heuristic.applies(attempt):
                    heuristic.propose(attempt)
        except (TimeUp, KeyboardInterrupt):
            for point in filter(None, (attempt.point, self._local.task.best)):
                self._found(*point)
            raise
        if attempt.point is not None:
            if need != Need.SETTLING:
                self._polished = min(self._polished, attempt.point.fun)
            self._found(*attempt.point)
        return attempt.point
