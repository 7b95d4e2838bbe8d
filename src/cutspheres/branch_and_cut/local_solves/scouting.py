"""Tries several random starts roughly, for about the cost of one real descent."""

from __future__ import annotations

import math

import numpy as np

from cutspheres._core.search import Scout
from cutspheres._core.tape import Evaluator
from cutspheres.branch_and_cut.local_solves.descent import Point, step_units
from cutspheres.branch_and_cut.local_solves.starts import Starts
from cutspheres.model.arrays import Floats
from cutspheres.runs.state import Run

_TRIES = 8
# Drawing a start, in the units of `Search.work`.
_DRAW_WORK = 2e5
# Scouting ends when this many more descents have failed to settle than have settled.
_MOST_UNSETTLED = 4


class Scouting:
    def __init__(self, run: Run, evaluator: Evaluator, lower: Floats, upper: Floats) -> None:
        self._run, self._evaluator, self._box = run, evaluator, (lower, upper)
        self._scout: Scout | None = None
        # An evaluation of a term is dear, so the fewer steps of a real descent cost less.
        self._credit = 0 if run.functions.program.terms else _MOST_UNSETTLED
        self.work = 0.0

    @property
    def is_useful(self) -> bool:
        return self._credit > 0 and self._run.x is not None

    def search(self, starts: Starts, relaxed: Floats) -> Floats | None:
        """A start for a real descent, or None if none of those tried leads below the cutoff."""
        run, scout = self._run, self._scout or self._scaled()
        for _ in range(_TRIES):
            start, work = starts.drawn(relaxed), scout.work
            x, fun, is_settled = scout.descend(start, max(starts.level, run.fun))
            self.work += _DRAW_WORK + scout.work - work
            self._credit = min(self._credit + (1 if is_settled else -1), 4 * _MOST_UNSETTLED)
            if not is_settled or fun < run.cutoff:
                return x if fun < math.inf else start
            starts.follow(Point(x, fun, 0.0), run.settings.tolerance(fun))
        return None

    def _scaled(self) -> Scout:
        assert self._run.x is not None
        x = np.clip(self._run.x, *self._box)
        unit = np.maximum(step_units(x, *self._box), 1e-100)
        with np.errstate(all="ignore"):
            # The objective is flat at its optimum, but not a step away.
            beside = np.clip(x + 0.3 * unit * np.cos(np.arange(len(x)) ** 2), *self._box)
            slopes = np.fmax(*(np.abs(self._evaluator.jacobian(at) * unit) for at in (x, beside)))
            sizes = slopes.max(axis=1)
        weight = 1 / np.where((sizes > 1e-100) & (sizes < 1e100), sizes, 1.0)
        self._scout = Scout(self._evaluator, *self._box, unit, weight)
        return self._scout
