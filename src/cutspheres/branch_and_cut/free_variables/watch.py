"""Watches a search whose variables lack bounds: derives them, or says why it cannot."""

from __future__ import annotations

import contextlib
import dataclasses
import math

import numpy as np

from cutspheres._core.tape import TimeUp
from cutspheres.branch_and_cut.free_variables.growth import bound_variables
from cutspheres.branch_and_cut.rewriting.outline import Outline
from cutspheres.branch_and_cut.workers.team import Team
from cutspheres.errors import MissingBoundError
from cutspheres.model.problem import Problem
from cutspheres.rays.candidates import prove_unbounded
from cutspheres.result import Status
from cutspheres.runs.state import Run, Stop

# In the units of `Run.work`. Most searches find their bounds before the first derivation.
_FIRST_DERIVATION = 2e7
_LAST_DERIVATION = 1e9
# A bound that has not moved in the last three quarters of this much work never will.
_PATIENCE = 6e8


class FreeVariables:
    def __init__(self, run: Run, problem: Problem, plan: Outline, team: Team) -> None:
        self._run, self._problem, self._plan, self._team = run, problem, plan, team
        self._is_free = not np.isfinite([problem.lower, problem.upper]).all()
        self._next_derivation, self._next_mark = _FIRST_DERIVATION, _PATIENCE / 4
        self._next_ray = _FIRST_DERIVATION
        self._marks: list[float] = []
        """The search's bound each time that its work had doubled."""

    def review(self) -> Problem | None:
        """The problem with more bounds, if the search should start again. May raise instead."""
        if not self._is_free:
            return None
        work, missing = self._team.work, self._missing()
        if missing is not None:
            with contextlib.suppress(TimeUp):
                self._team.lead.polish()
            if self._team.setback.missing and self._team.setback.bound >= self._run.cutoff:
                missing = self._missing()
        if missing is not None:
            if (narrower := self._derive(_LAST_DERIVATION)) is not None:
                return narrower
            raise MissingBoundError(self._problem.variable_name(missing[0]), missing[1])
        if work >= self._next_derivation and self._team.open_bound == -math.inf:
            self._next_derivation = 8 * work
            if (narrower := self._derive(min(work / 2, _LAST_DERIVATION))) is not None:
                return narrower
        if work >= self._next_ray:
            self._next_ray = 4 * work
            if (proof := prove_unbounded(self._run, work)) is not None:
                raise Stop(Status.UNBOUNDED, proof)
        return None

    def _derive(self, work: float) -> Problem | None:
        problem = self._problem
        lower, upper = bound_variables(self._plan, self._run.fun, work, self._run.clock)
        if np.isinf([lower, upper]).sum() == np.isinf(self._root_box()).sum():
            return None
        return dataclasses.replace(problem, lower=lower, upper=upper)

    def _root_box(self) -> np.ndarray[tuple[int, ...], np.dtype[np.float64]]:
        assert self._team.lead.root is not None
        return np.array(self._team.lead.root)[:, : self._problem.size]

    def _missing(self) -> tuple[int, str] | None:
        """The variable and the side whose lack of a bound keeps the search from ending."""
        team, cutoff = self._team, self._run.cutoff
        bound, missing = team.setback
        if missing is not None and bound < cutoff and bound <= team.open_bound:
            return missing
        if team.work < self._next_mark:
            return None
        self._next_mark = 2 * team.work
        self._marks.append(bound := min(team.open_bound, bound))
        if len(self._marks) < 3 or bound >= cutoff:
            return None
        if bound > -math.inf and not bound - self._marks[-3] <= 1e-3 * (cutoff - bound) < math.inf:
            return None
        if missing is not None and team.setback.bound < cutoff:
            return missing
        return self._unbounded_at(bound)

    def _unbounded_at(self, bound: float) -> tuple[int, str] | None:
        """A missing bound that is to blame for a search which has stalled at `bound`."""
        regions, size = self._team.export(), self._problem.size
        is_open = np.isinf([regions.lower[:, :size], regions.upper[:, :size]])
        # A range that no region has limited does not matter to the search, like that of a slack.
        is_split = np.asarray(is_open.any(axis=1) & ~is_open.all(axis=1))
        # Nor does that of a fit's linear parameter, whose bound may stay at 0 for long.
        for fit, variables in self._plan.fits:
            is_split[:, variables[fit.model.layout.size :]] &= fit not in self._plan.program.terms
        if bound > -math.inf:
            stalled = regions.bounds <= bound + 1e-3 * (self._run.cutoff - bound)
            is_split &= is_open[:, stalled].any(axis=1)
        for side, variable in np.argwhere(is_split).tolist():
            return variable, "upper" if side else "lower"
        return None
