"""Rough descents end where real ones would."""

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint

from cutspheres._core.search import Scout
from cutspheres._core.tape import Clock
from cutspheres.model.evaluation import Functions
from cutspheres.modelling.problems import minimization


def scout_of(objective, bounds, constraints=()):
    problem = minimization(objective, bounds, constraints)
    evaluator = Functions.of(problem).evaluator(Clock())
    weights = np.ones(1 + len(problem.constraints))
    return Scout(evaluator, *problem.box, np.ones(problem.size), weights)


@pytest.mark.parametrize("least", [-np.inf, 1])
def test_the_least_sum_on_a_ball_and_a_bound(least):
    ball = NonlinearConstraint(lambda x: x @ x, least, 1)
    scout = scout_of(np.sum, [(-0.2, 1), (-1, 1), (-1, 1)], ball)
    x, fun, is_settled = scout.descend(np.array([0.5, -0.1, 0.2]), np.inf)
    assert is_settled
    assert fun == pytest.approx(-0.2 - np.sqrt(2 * 0.96), abs=1e-5)
    assert x == pytest.approx([-0.2, -np.sqrt(0.48), -np.sqrt(0.48)], abs=1e-3)


def test_it_backs_away_from_the_edge_of_the_domain():
    scout = scout_of(lambda x: 30 * x[0] - np.log(x[0]), [(-1, 1)])
    assert scout.descend(np.array([0.9]), np.inf)[1] == pytest.approx(1 + np.log(30), abs=1e-6)
    assert scout.descend(np.array([-0.5]), np.inf)[1:] == (np.inf, False)
