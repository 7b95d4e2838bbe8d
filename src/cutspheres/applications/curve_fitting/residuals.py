"""A model's weighted residuals, their exact Jacobian, and the objective that is made of them."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from cutspheres._core.minorants import sparse_slopes
from cutspheres._core.tape import Clock, Dependencies, Evaluator, Tape
from cutspheres.applications.curve_fitting.observations import Observations, simplest
from cutspheres.model.arrays import Floats
from cutspheres.model.subprograms import subprogram
from cutspheres.modelling.following.calling import Plain, record_call
from cutspheres.modelling.tracing.recording import Recording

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
        self, f: Callable[..., Any], data: Observations, box: tuple[Floats, Floats], start: Floats
    ) -> None:
        """The model is tried once at `start`, so that errors in it and in its shape show."""
        self._data, self._box, self._start = data, box, start
        (x, tried), y = simplest(f, data.x, start), data.y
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

    def objective(self, loss: str, scale: float) -> Callable[[Any], Any]:
        differences, data, each = self._differences, self._data, LOSSES[loss]
        if data.whitener is not None and loss == "linear":
            # A reflection keeps the sum and fills the matrix, so that all rows are one formula.
            normal = 2 + np.cos(np.arange(data.y.size) ** 2)
            normal *= np.sqrt(2) / np.linalg.norm(normal)
            data = data._replace(whitener=data.whitener - np.outer(normal, normal @ data.whitener))

        def total(parameters: Any) -> Any:
            residuals = data.weighted(differences(parameters))
            if loss == "linear":
                return np.sum(residuals**2)
            return scale**2 * np.sum(each(residuals / scale))

        total.__name__ = self._name
        return total

    def jacobian(self, parameters: Floats) -> Floats | None:
        """None outside the model's domain."""
        evaluator, outputs, inputs = self._traced
        found = sparse_slopes(evaluator, parameters[inputs], outputs) if len(inputs) else None
        if found is None:
            return None
        slopes = np.zeros((len(outputs), len(parameters)))
        slopes[:, inputs] = sparse.csr_array(found, (len(outputs), len(inputs))).toarray()
        if self._data.whitener is not None:
            return self._data.whitener @ slopes
        return np.asarray(self._data.weighted(slopes.T).T)

    @functools.cached_property
    def _traced(self) -> tuple[Evaluator, Any, Any]:
        record = Recording(*self._box)
        outputs = record_call(record, Plain(self._differences, "the model"), lambda: self._start)
        program = record.program()
        used = Dependencies(program).of(outputs)
        part, outputs = subprogram(program, used), np.searchsorted(used, outputs).astype(np.int32)
        nothing = np.zeros(len(outputs))
        return Evaluator(Tape(part, Clock()), outputs, nothing, nothing), outputs, used[: part.size]
