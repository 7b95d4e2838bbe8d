"""The search for the best fit, which looks at a few of very many samples first."""

from __future__ import annotations

import contextlib
import dataclasses
import functools
import math
import time
from typing import NamedTuple

import numpy as np
from scipy.optimize import Bounds

from cutspheres._core.tape import Clock, TimeUp
from cutspheres.applications.curve_fitting.local_analysis import unbounded_nonlinear
from cutspheres.applications.curve_fitting.residuals import LOSSES, Residuals
from cutspheres.dispatch import state_and_solve
from cutspheres.errors import MissingBoundError
from cutspheres.model.arrays import Floats
from cutspheres.model.problem import Problem
from cutspheres.model.subprograms import Mask
from cutspheres.modelling.problems import minimization
from cutspheres.result import Result, Status
from cutspheres.runs.settings import Settings

# What a search gets that cannot end in a proof.
_SHORT_SECONDS, _SHORT_NODES = 10.0, 20
# From this many samples, stating the problem may take all the time. A hint is then found from the
# second number of them, in so many nodes.
_MANY_SAMPLES, _FEW_SAMPLES, _HINT_NODES = 50_000, 2000, 40
_REWEIGHTINGS = 4


class Search(NamedTuple):
    names: list[str]
    box: tuple[Floats, Floats]
    is_whole: Mask
    loss: str
    scale: float
    weights: Floats | None = None
    """Of the residuals, in a plain fit that stands in for a robust one."""

    def best_fit(
        self, residuals: Residuals, settings: Settings, started: float
    ) -> tuple[Result, list[int]]:
        """The result, and the parameters whose lack of a bound prevents a proof."""
        few = residuals.thinned(_FEW_SAMPLES) if residuals.count >= _MANY_SAMPLES else None
        if lacking := self._lacking(few or residuals):
            settings = _shortened(settings, residuals.start)
        residuals.release()
        hint = None if few is None else self._hint(few, settings, started)
        if hint is not None:
            settings = dataclasses.replace(settings, x0=hint)
        if residuals.count >= _MANY_SAMPLES and (limit := settings.time_limit) is not None:
            # For two Jacobians by differences, and the algebra on them.
            reserve = len(self.names) * (4 * residuals.seconds_per_call + 1e-7 * residuals.count)
            settings = dataclasses.replace(settings, time_limit=max(limit - reserve, 0.0))
        result, missing = self._solve(residuals, settings, started)
        if result.x is None and result.status == Status.TIME_LIMIT and hint is not None:
            with np.errstate(all="ignore"):
                fun = float(residuals.objective(self.loss, self.scale)(hint))
            if math.isfinite(fun):
                result.update(x=hint, fun=fun, lower_bound=0.0, gap=fun, maxcv=0.0)
        return result, lacking or missing

    def _lacking(self, residuals: Residuals) -> list[int]:
        is_open = np.isinf(self.box).any(axis=0)
        lacking = set(np.flatnonzero(is_open & (self.is_whole | (self.loss != "linear"))).tolist())
        if self.loss == "linear":
            with contextlib.suppress(TimeUp):
                lacking.update(unbounded_nonlinear(residuals, *self.box, residuals.start))
        return sorted(lacking)

    def _hint(self, few: Residuals, settings: Settings, started: float) -> Floats | None:
        seconds = math.inf if settings.time_limit is None else settings.time_limit
        seconds = min(seconds / 2, started + seconds - time.perf_counter())
        own = Settings(
            atol=settings.atol,
            is_atol_given=True,
            time_limit=seconds,
            maxiter=_HINT_NODES,
            x0=settings.x0,
        )
        try:
            return self._solve(few, own, time.perf_counter())[0].x
        except KeyboardInterrupt as interrupt:
            vars(interrupt).pop("result", None)  # its value and bound are of other data
            raise

    def _reweighted(self, every: Residuals, settings: Settings, started: float) -> Floats | None:
        """Plain fits that lead to a robust one: only those solve for their linear parameters."""
        few = (every.count > _FEW_SAMPLES and every.thinned(_FEW_SAMPLES)) or every
        plain, loss, x = self._replace(loss="linear"), LOSSES[self.loss], None
        for _ in range(_REWEIGHTINGS if few.count < _MANY_SAMPLES else 0):
            if (found := plain._hint(few, dataclasses.replace(settings, x0=x), started)) is None:
                break
            x, sizes = found, np.clip(np.abs(few.at(found)) / self.scale, 1e-3, 1e5)
            # The loss's slope in the square of the residual, but for a constant factor.
            slopes = np.abs(loss(1.01 * sizes) - loss(sizes)) / sizes**2
            plain = plain._replace(weights=np.sqrt(50 * slopes + 1e-12))
        return x

    def _solve(
        self, residuals: Residuals, settings: Settings, started: float
    ) -> tuple[Result, list[int]]:
        reweighted = functools.partial(self._reweighted, residuals, settings, started)
        suggest = None if self.loss == "linear" else functools.cache(reweighted)

        def state(clock: Clock) -> Problem:
            objective = residuals.objective(self.loss, self.scale, self.weights)
            problem = minimization(
                objective, Bounds(*self.box), clock=clock, integrality=self.is_whole
            )
            return dataclasses.replace(problem, names=self.names, floor=0.0, suggest=suggest)

        try:
            return state_and_solve(state, settings, started), []
        except MissingBoundError as error:
            return error.result, [self.names.index(error.args[0])]


def _shortened(settings: Settings, start: Floats) -> Settings:
    seconds = _SHORT_SECONDS if settings.time_limit is None else settings.time_limit
    nodes = _SHORT_NODES if settings.maxiter is None else settings.maxiter
    return dataclasses.replace(
        settings, x0=start, time_limit=min(seconds, _SHORT_SECONDS), maxiter=nodes
    )
