"""`result.multipliers`, against closed forms and HiGHS."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, linprog

import cutspheres as cs

BOX = [(-2, 2)] * 2


def plane(x):
    return 3 * x[0] + 4 * x[1]


@pytest.mark.parametrize(
    ("disc", "expected"),
    [
        (lambda x: x @ x - 1, 2.5),
        (lambda x: np.linalg.norm(x) - 1, 5.0),
        (cs.Function(lambda x: (x @ x - 1, 2 * x), 0.0), 2.5),
        (NonlinearConstraint(lambda x: x @ x, 0.5, 1), 2.5),
        (NonlinearConstraint(lambda x: -x @ x, -1, np.inf), -2.5),
        ({"type": "ineq", "fun": lambda x: 1 - x @ x}, -2.5),
        ({"type": "eq", "fun": lambda x: 10 * (x @ x - 1)}, 0.25),
    ],
)
def test_a_multiplier_belongs_to_the_function_as_it_was_given(disc, expected):
    (found,) = cs.minimize(plane, BOX, disc).multipliers
    assert found == pytest.approx([expected], rel=1e-3)


def test_slack_and_unlimited_rows_get_zero():
    rows = LinearConstraint([[1, 1], [1, 0], [0, 1]], [-np.inf, -1, -5], np.inf)
    first, second = cs.minimize(plane, BOX, [rows, lambda x: x @ x - 100]).multipliers
    assert first == pytest.approx([0, -3, 0])
    assert second.tolist() == [0]


@pytest.mark.parametrize("size", [6, 700])
def test_against_highs(size):
    rng = np.random.default_rng(size)
    cost, rows = rng.normal(size=size), rng.normal(size=(8, size))
    reference = linprog(cost, rows, np.full(8, 0.1), bounds=(-1, 1))
    limits = LinearConstraint(rows, ub=0.1)
    result = cs.minimize(lambda x: cost @ x, [(-1, 1)] * size, limits, time_limit=60)
    assert result.multipliers[0] == pytest.approx(-reference.ineqlin.marginals, abs=1e-5)


def test_a_projection_weighs_the_squared_distance():
    assert cs.project([0.3, 0.4], lambda x: 1 - x @ x).multipliers[0] == pytest.approx(0.5, 1e-3)


def test_without_constraints_the_list_is_empty():
    assert cs.minimize(plane, BOX).multipliers == []


def test_there_are_none_without_a_point_or_at_a_kink():
    assert cs.minimize(plane, BOX, lambda x: x @ x + 1).multipliers is None
    assert cs.minimize(plane, BOX, lambda x: np.abs(x).max() - 1).multipliers is None


def test_there_are_none_at_a_point_that_is_not_stationary():
    result = cs.minimize(plane, BOX, lambda x: x @ x - 1, x0=[0.1, 0.1], time_limit=1e-9)
    assert result.x is not None
    assert result.multipliers is None


def test_a_limit_that_is_only_near_gets_zero():
    limits = [LinearConstraint([[1, 0]], least, np.inf) for least in (1e4 - 0.05, 1e4)]
    result = cs.minimize(lambda x: x[0] + x[1] ** 2, [(0, 2e4), (-1, 1)], limits)
    assert np.concatenate(result.multipliers) == pytest.approx([0, -1])


@pytest.mark.parametrize(("shift", "scale"), [(0, 1), (1, 1e-3), (0, 1e-6)])
def test_a_small_slope_does_not_excuse_a_bad_fit(shift, scale):
    result = cs.minimize(
        lambda x: shift + scale * np.maximum(x[0], 3 * x[1]),
        BOX,
        LinearConstraint([1, 1], 1, np.inf),
        rtol=1e-9,
        atol=1e-8 * scale,
    )
    assert result.multipliers is None


def test_an_optimum_inside_the_constraints_has_zeros():
    result = cs.minimize(lambda x: np.sum(np.cosh(x - 0.1)) - 2, BOX, lambda x: x @ x - 1)
    assert result.multipliers[0].tolist() == [0]


BRANCHING = {
    "where": (lambda u: np.where(u > 1, u**3, 3 * u - 2), 12),
    "if": (lambda u: np.exp(u) if u > 0 else 5.0, np.exp(2)),
    "guarded root": (lambda u: np.where(u > 1, np.sqrt(u - 1), 0), 0.5),
    "untaken root": (lambda u: np.where(u > 2.5, 9 + np.sqrt(u - 2.5), u**2), 4),
    "root of a hinge": (lambda u: 3 * u + np.sqrt(np.maximum(u - 2.5, 0)), 3),
    "clip": (lambda u: np.clip(u**2, 1, 7), 4),
    "abs": (lambda u: -np.abs(u - 5) * 2, 2),
    "floor": (lambda u: np.floor(u + 0.5) * u**2, 8),
    "remainder": (lambda u: 9 * u + (u % 1.5) ** 2, 10),
}


@pytest.mark.parametrize("name", BRANCHING)
def test_multipliers_follow_the_branch_that_is_taken(name):
    rising, slope = BRANCHING[name]
    in_objective = cs.minimize(lambda x: rising(x[0]), [(0, 3)], lambda x: 2 - x[0])
    assert in_objective.multipliers[0] == pytest.approx([slope], rel=1e-4)
    with np.errstate(all="ignore"):
        level = float(rising(np.float64(2)))
    in_constraint = cs.minimize(lambda x: -x[0], [(0, 3)], lambda x: rising(x[0]) - level)
    assert in_constraint.multipliers[0] == pytest.approx([1 / slope], rel=1e-4)
