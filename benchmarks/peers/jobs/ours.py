"""cutspheres, through its public interface and its command line."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint
from scipy.special import expit

import cutspheres as cs
from cutspheres import NeymanPearsonClassifier
from cutspheres.cli.solve import solve_file
from cutspheres.model.arrays import Floats

from ..measure import ATOL, FEASTOL, RTOL, Outcome
from ..models import Classification, Waves

_EXPIT_CURVATURE = 1 / (6 * math.sqrt(3))
"""The largest size of expit's second derivative."""


def warm_up() -> None:
    cs.minimize(lambda x: x[0] * x[1], [(-1, 2)] * 2, lambda x: 1 - x @ x, time_limit=5)


def pack(limit: float, radii: Floats, **settings: Any) -> Outcome:
    return outcome_of(cs.pack_circles(radii, **common(limit), **settings))


def classify(limit: float, model: Classification) -> Outcome:
    classifier = NeymanPearsonClassifier(model.max_norm, model.max_loss, **common(limit))
    try:
        return outcome_of(classifier.fit(model.features, model.classes).result_)
    except RuntimeError as stopped:
        return outcome_of(stopped.result)


def classify_traced(limit: float, model: Classification) -> Outcome:
    count = model.shape[0]

    def loss(x: Floats, own: int) -> float:
        scores = model.features[model.classes == own] @ x.reshape(model.shape).T
        others = [other for other in range(count) if other != own]
        return sum(np.mean(expit(scores[:, other] - scores[:, own])) for other in others)

    def norms(x: Floats) -> Floats:
        return np.linalg.norm(x.reshape(model.shape), axis=1)

    constraints = [
        *(lambda x, own=own: loss(x, own) - model.max_loss for own in range(1, count)),
        NonlinearConstraint(norms, -np.inf, model.max_norm),
    ]
    return outcome_of(cs.minimize(lambda x: loss(x, 0), model.bounds, constraints, **common(limit)))


def classify_by_oracles(limit: float, model: Classification) -> Outcome:
    count, width = model.shape

    def loss(own: int, allowed: float) -> cs.Function:
        matrix, weight = model.margins(own)

        def oracle(x: Floats) -> tuple[float, Floats]:
            terms = expit(matrix @ x)
            return weight * terms.sum() - allowed, weight * ((terms * (1 - terms)) @ matrix)

        return cs.Function(oracle, _EXPIT_CURVATURE * weight * matrix.T @ matrix)

    def norm(own: int) -> cs.Function:
        mask = np.repeat(np.eye(count)[own], width)

        def oracle(x: Floats) -> tuple[float, Floats]:
            part = mask * x
            length = math.sqrt(part @ part)
            return length - model.max_norm, part / (length or 1.0)

        return cs.Function(oracle, 0.0)

    constraints = [
        *(loss(own, model.max_loss) for own in range(1, count)),
        *map(norm, range(count)),
    ]
    return outcome_of(cs.minimize(loss(0, 0.0), model.bounds, constraints, **common(limit)))


def separable(limit: float, size: int) -> Outcome:
    def styblinski_tang(x: Floats) -> float:
        return np.sum(x**4 - 16 * x**2 + 5 * x) / 2

    return outcome_of(cs.minimize(styblinski_tang, [(-5, 5)] * size, **common(limit)))


def waves_traced(limit: float, size: int) -> Outcome:
    waves = Waves.of_size(size)
    return outcome_of(cs.minimize(waves.value, waves.bounds, **common(limit)))


def waves_declared(limit: float, size: int) -> Outcome:
    waves = Waves.of_size(size)
    curvature = waves.matrix.T @ waves.matrix
    function = cs.Function(lambda x: (waves.value(x), waves.gradient(x)), curvature)
    return outcome_of(cs.minimize(function, waves.bounds, **common(limit)))


def solve_nl(limit: float, path: Path) -> Outcome:
    report = solve_file(path, common(limit))
    outcome = outcome_of(report.result)
    outcome.objective, outcome.bound = _finite(report.objective), _finite(report.bound)
    return outcome


def common(limit: float) -> Any:
    return {"time_limit": limit, "rtol": RTOL, "atol": ATOL, "feastol": FEASTOL}


def outcome_of(result: Any) -> Outcome:
    return Outcome(
        str(result.status),
        _finite(result.fun),
        _finite(result.lower_bound),
        None if result.x is None else result.x.tolist(),
        int(result.nit),
        int(result.nfev),
    )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
