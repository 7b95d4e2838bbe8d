"""Tries several random starts roughly, for about the cost of one real descent."""

from __future__ import annotations

import math

import numpy as np

from cutspheres._core.search import Scout
from cutspheres.branch_and_cut.heuristics.attempt import Attempt, Context, Heuristic, Need
from cutspheres.local.task import Point
from cutspheres.model.points import step_units

_TRIES = 8
# Drawing a start, in the units of `Search.work`.
_DRAW_WORK = 2e5
# Scouting ends when this many more descents have failed to settle than have settled.
_MOST_UNSETTLED = 4


class Scouting(Heuristic):
    def __init__(self, context: Context) -> None:
        super().__init__(context)
        self._scout: Scout | None = None
        # An evaluation of a term is dear, so the fewer steps of a real descent cost less.
        self._credit = 0 if context.run.functions.program.terms else _MOST_UNSETTLED

    def applies(self, attempt: Attempt) -> bool:
        is_due = attempt.need == Need.START and self._context.starts.is_random_turn
        return is_due and self._credit > 0 and self._run.x is not None

    def propose(self, attempt: Attempt) -> None:
        """A start for a real descent, if one of those tried leads below the cutoff."""
        run, starts, scout = self._run, self._context.starts, self._scout or self._scaled()
        for _ in range(_TRIES):
            start, work = starts.drawn(attempt.start), scout.work
            x, fun, is_settled = scout.descend(start, max(starts.level, run.fun))
            self.work += _DRAW_WORK + scout.work - work
            self._credit = min(self._credit + (1 if is_settled else -1), 4 * _MOST_UNSETTLED)
            if not is_settled or fun < run.cutoff:
                attempt.start, attempt.need = x if fun < math.inf else start, Need.DESCENT
                return
            starts.follow(Point(x, fun, 0.0), run.settings.tolerance(fun))
        attempt.need = Need.NOTHING

    def _scaled(self) -> Scout:
        assert self._run.x is not None
        evaluator, box = self._context.evaluator, self._context.box
        x = np.clip(self._run.x, *box)
        unit = np.maximum(step_units(x, *box), 1e-100)
        with np.errstate(all="ignore"):
            # The objective is flat at its optimum, but not a step away.
            beside = np.clip(x + 0.3 * unit * np.cos(np.arange(len(x)) ** 2), *box)
            slopes = np.fmax(*(np.abs(evaluator.jacobian(at) * unit) for at in (x, beside)))
            sizes = slopes.max(axis=1)
        weight = 1 / np.where((sizes > 1e-100) & (sizes < 1e100), sizes, 1.0)
        self._scout = Scout(evaluator, *box, unit, weight)
        return self._scout
