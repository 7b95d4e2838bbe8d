"""A model's weighted residuals, their exact Jacobian, and the objective that is made of them."""

from __future__ import annotations

import contextlib
import itertools
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from cutspheres._core.algebra import one_sided_slopes
from cutspheres._core.tape import Clock, TimeUp
from cutspheres.applications.curve_fitting.observations import Observations, accepted
from cutspheres.model.arrays import Floats, Ints
from cutspheres.modelling.following.calling import Plain
from cutspheres.modelling.tracer import record_in_time
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.risks import is_doubtful

_MOST_KEPT = 1_000_000
# A trace is begun only if there is so much time for it.
_SECONDS_PER_SAMPLE = 2e-6
# As in `scipy.optimize.least_squares`, but of the residual and not of its square.
LOSSES: dict[str, Callable[[Any], Any]] = {
    "linear": lambda r: r**2,
    "soft_l1": lambda r: 2 * (np.sqrt(1 + r**2) - 1),
    "huber": lambda r: r**2 - np.maximum(np.abs(r) - 1, 0) ** 2,
    "cauchy": lambda r: np.log1p(r**2),
    "arctan": lambda r: np.arctan(r**2),
}


class Residuals:
    def __init__(
        self,
        f: Callable[..., Any],
        data: Observations,
        box: tuple[Floats, Floats],
        start: Floats,
        clock: Clock,
    ) -> None:
        """The model is tried once at `start`, so that errors in it and in its shape show."""
        self._data, self._box, self.start, self.count = data, box, start, data.y.size
        self.clock, began = clock, time.perf_counter()
        (x, tried), y = accepted(f, data.x, start, box, data.y.size), data.y
        self.seconds_per_call = time.perf_counter() - began
        self._f, self._x = f, x
        self._trace: tuple[Recording, Ints] | None = None
        if (shape := np.shape(tried)) not in (y.shape, (), (1,)):
            raise ValueError(
                f"the model returns shape {shape} for xdata of shape {np.shape(x)}, but ydata has "
                f"shape {y.shape}: their lengths must agree"
            )

        def differences(parameters: Any) -> Any:
            values = f(x, *parameters)
            return np.ravel(getattr(values, "values", values) - y)

        self._differences = differences
        self._name = differences.__name__ = getattr(f, "__name__", "<lambda>")

    def at(self, parameters: Floats) -> Floats:
        with np.errstate(all="ignore"):
            return np.asarray(self._data.weighted(self._differences(parameters)), float)

    def objective(
        self, loss: str, scale: float, weights: Floats | None = None
    ) -> Callable[[Any], Any]:
        differences, data, each = self._differences, self._data, LOSSES[loss]
        if data.whitener is not None and loss == "linear" and weights is None:
            # A reflection keeps the sum and fills the matrix, so that all rows are one formula.
            normal = 2 + np.cos(np.arange(data.y.size) ** 2)
            normal *= np.sqrt(2) / np.linalg.norm(normal)
            data = data._replace(whitener=data.whitener - np.outer(normal, normal @ data.whitener))

        def total(parameters: Any) -> Any:
            residuals = data.weighted(differences(parameters))
            if loss == "linear":
                return np.sum((residuals if weights is None else weights * residuals) ** 2)
            return scale**2 * np.sum(each(residuals / scale))

        total.__name__ = self._name
        return total

    def jacobian(self, parameters: Floats) -> Floats | None:
        """Exact while there is time for a trace. None outside the model's domain."""
        try:
            slopes = self._exact_slopes(parameters)
        except TimeUp:
            slopes = self._differenced_slopes(parameters)
        if slopes is None or self._data.whitener is not None:
            return None if slopes is None else self._data.weighted(slopes)
        return np.asarray(self._data.weighted(slopes.T).T)

    def release(self) -> None:
        """Give up the memory of a large trace until it is needed again."""
        if self._trace is not None and len(self._trace[0]) > _MOST_KEPT:
            self._trace = None

    def thinned(self, count: int) -> Residuals | None:
        """Of about so many random samples, if the model treats each sample by itself."""
        data, x = self._data, self._x
        if data.whitener is not None or data.y.ndim != 1:
            return None
        kept = np.unique(np.random.default_rng(0).integers(len(data.y), size=count))
        # The model may fail in any way on other predictors than it was written for.
        with contextlib.suppress(Exception):
            x = x.take(kept, axis=x.shape.index(len(data.y)))
            part = Observations(x, data.y[kept], None if data.sigma is None else data.sigma[kept])
            few = Residuals(self._f, part, self._box, self.start, self.clock)
            if np.allclose(few.at(self.start), self.at(self.start)[kept], 1e-9, 0, True):
                return few
        return None

    def may_meet_nan(self) -> bool:
        """Whether any step of the model may be undefined somewhere in the box."""
        record = self._traced()[0]
        return is_doubtful(record, np.arange(len(record)))

    def _traced(self) -> tuple[Recording, Ints]:
        if self._trace is None:
            record = Recording(*self._box, clock=self.clock)
            plain = Plain(self._differences, "the model")
            self._trace = record, record_in_time(record, plain, lambda: self.start).outputs
        return self._trace

    def _exact_slopes(self, parameters: Floats) -> Floats | None:
        if self._trace is None and self.clock.remaining < _SECONDS_PER_SAMPLE * self.count:
            raise TimeUp
        record, outputs = self._traced()
        sides = np.where(parameters < self._box[1], 1.0, -1.0)
        return one_sided_slopes(record, parameters, outputs, sides)

    def _differenced_slopes(self, parameters: Floats) -> Floats | None:
        """Of the quotients to either side the smaller counts, since one may span a jump."""
        lower, upper = self._box
        with np.errstate(all="ignore"):
            if not np.isfinite(values := self._differences(parameters)).all():
                return None
            steps = 1e-7 * (np.abs(parameters) + 1e-3 * np.minimum(upper - lower, 1.0))
            slopes = np.full((len(parameters), len(values)), np.inf)
            for j, sign in itertools.product(range(len(parameters)), (1, -1)):
                moved = parameters.copy()
                moved[j] = np.clip(moved[j] + sign * steps[j], lower[j], upper[j])
                if moved[j] != parameters[j]:
                    quotients = (self._differences(moved) - values) / (moved[j] - parameters[j])
                    np.copyto(slopes[j], quotients, where=np.abs(quotients) < np.abs(slopes[j]))
        slopes[lower == upper] = 0.0
        return slopes.T
