"""The status `unbounded` comes with a proof, and never without one."""

import math
from fractions import Fraction

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import cutspheres as cs
from cutspheres._core.tape import Clock
from cutspheres.model.evaluation import Functions
from cutspheres.modelling.problems import minimization
from cutspheres.rays.proof import Checker, Effort, Ray

FREE, POSITIVE = (None, None), (0, None)


def equation(function):
    return {"type": "eq", "fun": function}


UNBOUNDED = {
    "along a row": (lambda x: -x[0] - x[1], [POSITIVE] * 2, lambda x: x[0] - x[1] - 1),
    "along an equation": (
        lambda x: x[0],
        [FREE] * 3,
        LinearConstraint([[0.1, 0.3, 0.7], [1, -3, 0.2]], [1, 0.3], [1, 0.3]),
    ),
    "in a strip": (lambda x: -x[0], [FREE] * 2, LinearConstraint([[0.1, -0.7]], 3, 3.5)),
    "a cubic": (lambda x: x[0] ** 3 + 100 * x[0] ** 2, [FREE], ()),
    "a saddle": (lambda x: x[0] ** 2 + x[1] ** 2 - 3 * x[0] * x[1], [FREE] * 2, ()),
    "a product": (lambda x: -x[0] * x[1] ** 2, [(1, 2), POSITIVE], ()),
    "a logarithm": (lambda x: -np.log(x[0]), [(1, None)], ()),
    "a root": (lambda x: np.sqrt(x[0]) - x[0] + np.sin(x[0]), [POSITIVE], ()),
    "an exponential": (lambda x: x[0] ** 2 - np.exp(x[0]), [POSITIVE], ()),
    "a kink": (lambda x: abs(x[0] - 3) - 2 * x[0], [FREE], ()),
    "steps": (lambda x: -np.floor(x[0]), [POSITIVE], ()),
    "above a parabola": (lambda x: x[0] - x[1], [FREE] * 2, lambda x: x[0] ** 2 - x[1]),
    "beyond a hyperbola": (lambda x: -x[0], [POSITIVE] * 2, lambda x: 1 - x[0] * x[1]),
    "a defined objective": (
        lambda x: x[2],
        [(1, 2), FREE, FREE],
        equation(lambda x: x[0] ** 2 - x[1] - x[2]),
    ),
    "beside a circle": (
        lambda x: x[0] - x[2],
        [(-2, 2), (-2, 2), FREE],
        equation(lambda x: x[0] ** 2 + x[1] ** 2 - 3),
    ),
}


@pytest.mark.parametrize("name", UNBOUNDED)
def test_an_unbounded_problem_is_proven_so(name):
    objective, *rest = UNBOUNDED[name]
    result = cs.minimize(objective, *rest)
    assert (result.status, result.success, result.lower_bound) == ("unbounded", False, -np.inf)
    assert result.maxcv <= 1e-6
    assert result.fun == objective(result.x)


@pytest.mark.parametrize("method", ["branch-and-cut", "exact", "restart", "inexact"])
def test_the_message_names_the_way_out(method):
    result = cs.minimize(lambda x: x[0] + x[1], [(0, 1), (None, 5)], method=method)
    assert result.status == "unbounded"
    assert result.message.endswith("on which variable x[1] falls.")


def test_a_linear_program_with_dense_equations():
    rng = np.random.default_rng(0)
    rows, limits = rng.normal(size=(30, 40)), rng.normal(size=30)
    lower = np.where(np.arange(30) < 12, limits, -np.inf)
    result = cs.minimize(lambda x: x[0], [FREE] * 40, LinearConstraint(rows, lower, limits))
    assert (result.status, result.maxcv <= 1e-6) == ("unbounded", True)


@pytest.mark.parametrize(
    ("objective", "bounds", "constraint"),
    [
        (cs.Function(lambda x: (-x[0], [-1.0]), 0), [POSITIVE], ()),
        # Only a curve leads out.
        (lambda x: -x[0], [FREE] * 2, equation(lambda x: x[0] ** 2 - x[1])),
    ],
)
def test_without_a_proof_the_missing_bound_is_named(objective, bounds, constraint):
    with pytest.raises(ValueError, match="has no upper bound"):
        cs.minimize(objective, bounds, constraint, method="exact")


def proves(objective, bounds, constraint, start, direction):
    problem = minimization(objective, bounds, constraint)
    checker = Checker(problem, Functions.of(problem), Effort(math.inf, Clock()))
    return checker.proves(Ray([*map(Fraction, start)], [*map(Fraction, direction)]))


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: 1e-300 * x[0] ** 2 - x[0],
        lambda x: np.exp(1e-9 * x[0]) - x[0] ** 70,
        lambda x: np.exp(-x[0]),
        lambda x: 1 / (1 + x[0]),
        lambda x: -np.arctan(x[0]),
        lambda x: x[0] * np.sin(x[0]) ** 2,
        lambda x: 1e-9 * x[0] ** 0.01 - np.log(x[0] + 1),
        lambda x: np.sqrt(x[0] ** 2 + 1) - x[0],
        lambda x: np.maximum(-x[0], -1e200),
        lambda x: np.floor(x[0]) - x[0],
        lambda x: -x[0] if x[0] < 1e200 else 0.0,
        lambda x: -x[0] + 0 * np.sqrt(1e200 - x[0]),
        lambda x: -x[0] + np.log(1e200 - x[0]),
        # In doubles the slope is negative, but in exact arithmetic it is not.
        lambda x: (x[0] + 1e-17 * x[0] + 1e-17 * x[0]) - x[0] - 1e-17 * x[0],
    ],
)
def test_an_objective_that_stops_falling_proves_nothing(objective):
    assert not proves(objective, [POSITIVE], (), [1], [1])


@pytest.mark.parametrize(
    ("constraint", "start", "direction"),
    [
        (LinearConstraint([[1, -1], [-1, 1 + 2**-52]], ub=1), [0, 0], [1, 1]),
        (lambda x: 1e-300 * x[0] - 1, [0, 0], [1, 0]),
        (lambda x: np.sin(x[0]) - 0.999999999, [0, 0], [1, 0]),
        (lambda x: np.exp(-x[0]), [0, 0], [1, 0]),
        (equation(lambda x: x[0] - x[1]), [0, 1e-12], [1, 1]),
        (lambda x: x[0] - x[1], [0, 0], [1, 0]),
    ],
)
def test_a_ray_that_leaves_the_constraints_proves_nothing(constraint, start, direction):
    assert proves(lambda x: -x[0], [FREE] * 2, (), start, direction)
    assert not proves(lambda x: -x[0], [FREE] * 2, constraint, start, direction)


def test_neither_a_tolerance_nor_a_bound_is_used_up():
    bounds = [FREE, (0, 1)]
    assert proves(lambda x: -x[0] * x[1], bounds, (), [0, 1e-9], [1, 0])
    assert not proves(lambda x: -x[0] * x[1], bounds, lambda x: x[1] ** 2, [0, 1e-9], [1, 0])
    assert not proves(lambda x: -x[0] * x[1], bounds, (), [0, 0], [1, 1e-300])


@pytest.mark.parametrize(
    "objective",
    [
        lambda x: 2 * np.cbrt(x[0]) ** 3 - x[0],
        lambda x: 2 * np.linalg.norm([x[0], 1], 3) - x[0],
        lambda x: (
            2 * x[0] ** 0.1 * (x[0] ** 0.2 * x[0] ** 0.3) - x[0] ** 0.1 * x[0] ** 0.2 * x[0] ** 0.3
        ),
    ],
)
def test_a_rounded_exponent_does_not_decide_which_term_leads(objective):
    assert not proves(objective, [(1, None)], (), [1], [1])
