"""Sums over samples that are undefined on a part of the box."""

import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import cutspheres as cs

SLOPES = np.linspace(-1, 0.5, 300)


@pytest.mark.parametrize("inner", [np.sqrt, lambda t: t**1.5, lambda t: -np.log(t)])
@pytest.mark.parametrize("reward", [1, -1])
def test_a_sum_over_samples_keeps_to_its_domain(inner, reward):
    def objective(x):
        return inner(1 + SLOPES * x[0]).mean() - reward * x[0]

    best = minimize_scalar(lambda x: objective([x]), bounds=(-2, 1), options={"xatol": 1e-9}).fun
    result = cs.minimize(objective, [(-5, 5)], maxiter=1000)
    assert result.status == "optimal"
    assert result.lower_bound <= best
    assert result.fun == pytest.approx(best, rel=2e-4)


def test_the_relaxation_knows_the_domain_of_a_sum_before_any_split():
    result = cs.minimize(lambda x: np.sqrt(1 + SLOPES * x[0]).mean() - x[0], [(-50, 50)], maxiter=1)
    assert -2 < result.lower_bound <= np.sqrt(1 + SLOPES).mean() - 1


def test_regions_outside_the_domain_of_a_large_expression_are_closed():
    def objective(x):
        return (np.sqrt(SLOPES * x[0] - 0.01) * np.cos(SLOPES * x[1])).mean()

    assert cs.minimize(objective, [(-5, 5)] * 2, maxiter=1000).status == "infeasible"
