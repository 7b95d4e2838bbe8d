"""cutspheres on the Neyman-Pearson problem, stated in several ways."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy.optimize import NonlinearConstraint
from scipy.special import expit

import cutspheres as cs
from cutspheres import NeymanPearsonClassifier
from cutspheres.model.arrays import Floats

from ..measure import Outcome
from ..models import Classification
from .ours import common, outcome_of, warm_up

__all__ = ["warm_up"]

_EXPIT_CURVATURE = 1 / (6 * math.sqrt(3))
"""The largest size of expit's second derivative."""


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


def classify_by_oracles(limit: float, model: Classification, traced_norms: bool = False) -> Outcome:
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

    constraints: list[Any] = [loss(own, model.max_loss) for own in range(1, count)]
    if traced_norms:
        constraints.append(
            lambda x: np.linalg.norm(x.reshape(model.shape), axis=1) - model.max_norm
        )
    else:
        constraints += map(norm, range(count))
    return outcome_of(cs.minimize(loss(0, 0.0), model.bounds, constraints, **common(limit)))
