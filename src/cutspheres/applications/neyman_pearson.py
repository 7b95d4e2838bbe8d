"""The multiclass Neyman-Pearson problem."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import EPSILON, Floats
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.matrices import Matrix
from cutspheres.model.problem import Constraint, Problem, check_size
from cutspheres.modelling.lowering.ridges import Samples, ridge_sum


def neyman_pearson_problem(
    features: Floats, classes: NDArray[np.intp], priority: int, max_norm: float, max_loss: Floats
) -> Problem:
    """Minimise the loss of class `priority`, with class k's at most ``max_loss[k]``.

    `classes` numbers the samples' classes from 0. The variables are the classes' weight vectors,
    one after the other, each of length at most `max_norm`.
    """
    count, width = len(max_loss), features.shape[1]
    check_size(count * width)
    graph = Graph(count * width)
    upper = np.full(graph.size, max_norm)
    blocks = [list(range(k * width, (k + 1) * width)) for k in range(count)]

    def loss(k: int) -> Affine:
        samples = features[classes == k]
        margins = Matrix.exact(np.hstack([-samples, samples, np.zeros((len(samples), 1))]))
        weights = np.full(len(samples), 1 / len(samples))
        pairs = [np.array(blocks[k] + other) for other in blocks if other is not blocks[k]]
        return Affine.sum(
            ridge_sum(graph, Op.EXPIT, 0.0, Samples(margins, pair, weights, EPSILON), -upper, upper)
            for pair in pairs
        )

    objective = loss(priority)
    constraints = [
        Constraint(loss(k), upper=float(max_loss[k]), name=f"the loss of class {k}")
        for k in range(count)
        if k != priority and max_loss[k] < count - 1
    ]
    for k, block in enumerate(blocks):
        length = graph.norm([graph.variable(j) for j in block])
        constraints.append(Constraint(length, upper=max_norm, name=f"the norm of class {k}"))
    return Problem(graph, -upper, upper, objective, constraints)


def class_losses(features: Floats, classes: NDArray[np.intp], weights: Floats) -> Floats:
    """Each class's loss under `weights`, which has one row per class."""
    scores = features @ weights.T
    margins = scores[np.arange(len(classes)), classes, np.newaxis] - scores
    # The own class has margin 0, and so adds 1/2.
    losses = ((1 - np.tanh(margins / 2)) / 2).sum(axis=1) - 0.5
    totals: Floats = np.bincount(classes, losses, len(weights)) / np.bincount(classes)
    return totals
