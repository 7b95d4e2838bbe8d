"""Small problems for the paper's methods, with answers that do not come from them."""

import itertools

import numpy as np
import pytest
import scipy.optimize

import cutspheres as cs

each_method = pytest.mark.parametrize("method", ["exact", "restart", "inexact"])


def outside(centre, radius):
    centre = np.asarray(centre, dtype=float)
    return cs.Function(lambda x: (radius**2 - (x - centre) @ (x - centre), 2 * (centre - x)), 2.0)


def inside(centre, radius):
    centre = np.asarray(centre, dtype=float)
    return cs.Function(lambda x: ((x - centre) @ (x - centre) - radius**2, 2 * (x - centre)), 0.0)


def waves(rng, size, shift=0.0):
    """A random sum of sines. Its oracle also takes many points, as rows."""
    rates, phases = rng.normal(size=(3, size)) * 1.5, rng.uniform(0, 6, 3)

    def oracle(x):
        angles = x @ rates.T + phases
        return np.sin(angles).sum(axis=-1) + shift, np.cos(angles) @ rates

    return cs.Function(oracle, np.linalg.norm(rates, 2) ** 2)


def brute_force(objective, constraint, size):
    """The least value on [-1, 1]^size: the best of a grid, polished. None if that is infeasible."""
    axis = np.linspace(-1, 1, (2001, 151, 31)[size - 1])
    grid = np.array(list(itertools.product(axis, repeat=size)))
    grid = grid[constraint(grid) <= 0]
    if not len(grid):
        return None
    values = objective(grid)
    best = values.min()
    for start in grid[np.argsort(values)[:60:12]]:
        local = scipy.optimize.minimize(
            objective,
            start,
            method="SLSQP",
            bounds=[(-1, 1)] * size,
            constraints={"type": "ineq", "fun": lambda x: -constraint(x) - 1e-9},
            options={"ftol": 1e-12},
        )
        if constraint(local.x) <= 0:
            best = min(best, local.fun)
    return best


def assert_solves(result, optimum, tolerance=None):
    if tolerance is None:
        tolerance = max(1e-6, 1.01e-4 * abs(optimum))
    assert result.status == "optimal", result.message
    assert result.lower_bound <= optimum + 1e-12 * abs(optimum)
    assert result.maxcv <= 1e-6
    assert optimum - 1e-4 <= result.fun <= result.lower_bound + tolerance
