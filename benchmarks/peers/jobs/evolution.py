"""SciPy's differential evolution with its defaults, which proves nothing."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution
from scipy.special import expit

from cutspheres.model.arrays import Floats

from ..measure import Outcome
from ..models import Classification
from ..nist import Regression


def warm_up() -> None:
    ring = NonlinearConstraint(lambda x: x @ x, 1, np.inf)
    differential_evolution(np.prod, [(-1, 2)] * 2, constraints=ring, maxiter=2, seed=0)


def fit(limit: float, problem: Regression) -> Outcome:
    return _evolve(limit, problem.value, problem.bounds)


def classify(limit: float, model: Classification) -> Outcome:
    count = model.shape[0]
    terms = [model.margins(own) for own in range(count)]

    def loss(x: Floats, own: int = 0) -> float:
        matrix, weight = terms[own]
        return weight * expit(matrix @ x).sum()

    def excess(x: Floats) -> Floats:
        losses = [loss(x, own) - model.max_loss for own in range(1, count)]
        return np.append(losses, np.linalg.norm(x.reshape(model.shape), axis=1) - model.max_norm)

    return _evolve(limit, loss, model.bounds, constraints=NonlinearConstraint(excess, -np.inf, 0))


def _evolve(
    limit: float, objective: Callable[[Floats], float], bounds: Any, **more: Any
) -> Outcome:
    deadline = time.perf_counter() + limit
    result = differential_evolution(
        objective,
        bounds,
        callback=lambda x, convergence: time.perf_counter() > deadline,
        seed=0,
        **more,
    )
    status = "time_limit" if time.perf_counter() > deadline else "no proof"
    return Outcome(status, float(result.fun), x=result.x.tolist(), calls=int(result.nfev))
