"""SciPy's differential evolution with its defaults, which proves nothing."""

from __future__ import annotations

import time

import numpy as np
from scipy.optimize import NonlinearConstraint, differential_evolution
from scipy.special import expit

from cutspheres.model.arrays import Floats

from ..measure import Outcome
from ..models import Classification


def warm_up() -> None:
    ring = NonlinearConstraint(lambda x: x @ x, 1, np.inf)
    differential_evolution(np.prod, [(-1, 2)] * 2, constraints=ring, maxiter=2, seed=0)


def classify(limit: float, model: Classification) -> Outcome:
    deadline = time.perf_counter() + limit
    count = model.shape[0]
    terms = [model.margins(own) for own in range(count)]

    def loss(x: Floats, own: int = 0) -> float:
        matrix, weight = terms[own]
        return weight * expit(matrix @ x).sum()

    def excess(x: Floats) -> Floats:
        losses = [loss(x, own) - model.max_loss for own in range(1, count)]
        return np.append(losses, np.linalg.norm(x.reshape(model.shape), axis=1) - model.max_norm)

    result = differential_evolution(
        loss,
        model.bounds,
        constraints=NonlinearConstraint(excess, -np.inf, 0),
        callback=lambda x, convergence: time.perf_counter() > deadline,
        seed=0,
    )
    status = "time_limit" if time.perf_counter() > deadline else "no proof"
    return Outcome(status, float(result.fun), x=result.x.tolist(), calls=int(result.nfev))
