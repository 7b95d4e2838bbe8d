"""Functions as people write them are proven, and brute force finds nothing below the bound."""

import itertools

import numpy as np
import pytest
from support.posted_functions import POSTED

import cutspheres as cs


def value_at(function, x):
    try:
        with np.errstate(all="ignore"):
            return float(np.nan_to_num(function(np.array(x)), nan=np.inf, posinf=np.inf))
    except ValueError:
        return np.inf


def brute_force(function, bounds):
    """A grid, and then ever finer ones round its best point."""
    lower, upper = np.array(bounds, float).T
    low, high, best = lower, upper, (np.inf, ())
    for points in (700, 130, 130, 130):
        count = round(points ** (1 / len(bounds))) | 1
        grid = itertools.product(*np.linspace(low, high, count).T)
        best = min(best, *((value_at(function, x), x) for x in grid))
        low, high = np.clip(best[1] + np.outer([-1, 1], (high - low) / count), lower, upper)
    return best[0]


def test_there_are_many():
    assert len(POSTED) >= 60


@pytest.mark.parametrize("name", POSTED)
def test_proven_and_right(name):
    function, bounds = POSTED[name]
    result, least = cs.minimize(function, bounds, maxiter=30_000), brute_force(function, bounds)
    assert result.lower_bound <= least + 1e-12 * abs(least)
    assert result.status == "optimal"
    assert result.fun == value_at(function, result.x)


@pytest.mark.parametrize("size", [100, 300])
def test_independent_branches_do_not_multiply(size):
    def total(x):
        cost = 0.0
        for i, v in enumerate(x):
            if v > 0.3 + i / 1000:
                cost += 1 + (v - 0.2) ** 2
            else:
                cost += 2 + np.cos(9 * v) * (i % 3)
        return cost

    shifts = np.arange(size)
    result = cs.minimize(total, [(-1, 1)] * size, maxiter=200)
    assert result.success
    assert result.fun == total(result.x)
    left = 2 - shifts % 3
    assert result.lower_bound <= np.minimum(left, 1 + (0.1 + shifts / 1000) ** 2).sum() + 1e-9


def test_a_jump_in_a_constraint():
    result = cs.minimize(lambda x: x @ x, [(0, 9)] * 2, lambda x: 7 - np.floor(x[0]) * round(x[1]))
    assert result.success
    assert result.lower_bound <= 3**2 + 2.5**2 < result.fun


def test_curve_fit_finds_a_change_point_with_free_levels():
    t = np.arange(200.0)
    y = np.where(t < 130.5, 1, 1.6) + np.random.default_rng(0).normal(0, 0.3, 200)
    bounds = [1, -np.inf, -np.inf], [198, np.inf, np.inf]
    with pytest.warns(match="Covariance"):
        _, _, info, _, flag = cs.curve_fit(
            lambda t, at, a, b: np.where(t < at, a, b), t, y, bounds=bounds, full_output=True
        )
    best = min(y[:k].var() * k + y[k:].var() * (200 - k) for k in range(1, 199))
    assert flag == 1
    assert info["result"].lower_bound <= best == pytest.approx(info["result"].fun)


def test_threads_and_a_checkpoint(tmp_path):
    function, bounds = POSTED["gear_train"]
    first = cs.minimize(function, bounds, checkpoint=tmp_path / "run", maxiter=5)
    result = cs.minimize(function, bounds, checkpoint=tmp_path / "run", workers=2)
    assert (first.status, result.status) == ("iteration_limit", "optimal")
    assert result.fun == min(function([a, b]) for a in range(12, 31) for b in range(12, 61))


def test_the_papers_methods_refuse_a_jump():
    with pytest.raises(ValueError, match=r"makes a jump.*branch-and-cut"):
        cs.minimize(*POSTED["sawtooth"], method="exact")


@pytest.mark.parametrize("modulus", [2, 3, 5])
def test_a_whole_number_does_not_creep_up_to_a_jump(modulus):
    def cost(x):
        count = 5 * np.floor(x[0]) - 5 * np.floor(x[0]) * (1.0 * (x @ x >= 2))
        return 0.1 * x[0] + 0.01 * x[1] ** 2 - count % modulus

    result = cs.minimize(cost, [(-2, 2.5)] * 2, maxiter=200)
    assert result.success
    assert result.lower_bound <= brute_force(cost, [(-2, 2.5)] * 2)
