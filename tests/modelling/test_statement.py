"""The forms that `minimize` and `project` take, solved from end to end."""

import doctest

import numpy as np
import pytest
from scipy import sparse, special
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, rosen
from support.datasets import IRIS_OPTIMUM, iris_scale

import cutspheres as cs

BOX = [(-2, 2)] * 2


def assert_proves(result, optimum):
    assert result.status == "optimal"
    assert result.lower_bound <= optimum + 1e-9 * max(1, abs(optimum))
    assert result.fun == pytest.approx(optimum, rel=2e-4, abs=1e-5)
    assert result.maxcv <= 1e-6


def _styblinski_tang_minimum():
    roots = np.roots([4, 0, -32, 5])
    return np.min(roots**4 - 16 * roots**2 + 5 * roots) / 2


def _ackley(x):
    bowl = -20 * np.exp(-0.2 * np.sqrt(np.mean(x**2)))
    return bowl - np.exp(np.mean(np.cos(2 * np.pi * x))) + 20 + np.e


@pytest.mark.parametrize(
    ("objective", "bounds", "optimum"),
    [
        (
            lambda x: np.sum(x**4 - 16 * x**2 + 5 * x) / 2,
            [(-5, 5)] * 3,
            3 * _styblinski_tang_minimum(),
        ),
        (rosen, [(-2, 2)] * 3, 0),
        (_ackley, [(-20, 30)] * 3, 0),
        (lambda x: x @ np.array([[2, 1], [1, 2]]) @ x - 6 * x.sum(), [(None, None)] * 2, -6),
        (lambda x: -np.abs(x - 0.5).sum(), BOX, -5),
        (lambda x: x[0] * np.log(x[0]), [(-1, 1)], -1 / np.e),
        (lambda x: x[0] + 0 * np.sqrt(x[0] - 0.25), [(-1, 1)], 0.25),
        (lambda x: np.sqrt(1 - x @ x) + 0.6 * x[0] + 0.8 * x[1], BOX, -1),
        (lambda x: x[0] ** x[0], [(0.1, 2)], np.exp(-1 / np.e)),
        (lambda x: x[:1] ** 2 + 1, BOX, 1),
        (lambda x: 3, BOX, 3),
    ],
)
def test_known_minimum(objective, bounds, optimum):
    result = cs.minimize(objective, bounds, time_limit=30)
    assert_proves(result, optimum)
    assert result.fun == objective(result.x)


def test_a_function_that_is_defined_nowhere_is_infeasible():
    assert cs.minimize(lambda x: np.log(x[0] - 3), BOX, time_limit=30).status == "infeasible"


def test_least_squares_against_lapack():
    rng = np.random.default_rng(0)
    data, targets = rng.normal(size=(5000, 4)), rng.normal(size=5000)
    result = cs.minimize(lambda x: np.sum((data @ x - targets) ** 2), None, x0=np.zeros(4))
    assert_proves(result, np.linalg.lstsq(data, targets, rcond=None)[1][0])


def test_a_frequency_fit_against_a_grid():
    times = np.linspace(0, 4, 150)
    signal = np.sin(7 * times) + np.cos(31 * times**2) / 3

    def misfit(x):
        return np.sum((np.sin(x[..., :1] * times) - signal) ** 2, axis=-1)

    result = cs.minimize(misfit, [(0, 12)], time_limit=30)
    assert_proves(result, misfit(np.linspace(0, 12, 24_001)[:, None]).min())


def test_iris():
    features, classes = iris_scale()

    def loss(x, k):
        scores = features[classes == k] @ x.reshape(3, 4).T
        return special.expit(np.delete(scores, k, axis=1) - scores[:, [k]]).sum(axis=1).mean()

    constraints = [
        lambda x: [loss(x, 1) - 0.92, loss(x, 2) - 0.92],
        lambda x: np.linalg.norm(x.reshape(3, 4), axis=1) - 0.3,
    ]
    result = cs.minimize(lambda x: loss(x, 0), [(-0.3, 0.3)] * 12, constraints, time_limit=30)
    assert_proves(result, IRIS_OPTIMUM[0.3] + 1e-6)


def _disc(x):
    return x @ x - 2


DECLARED_DISC = cs.Function(lambda x: (_disc(x), 2 * x), 0)


@pytest.mark.parametrize(
    "constraints",
    [
        _disc,
        DECLARED_DISC,
        [DECLARED_DISC, lambda x: x[0] - 1],
        (g for g in [_disc]),
        lambda x: -1 - x,
        lambda x: (-1 - x[0], -1 - x[1]),
        lambda x: -1 - x.reshape(2, 1),
        [lambda x: x[:0], _disc, lambda x: -1.0],
        NonlinearConstraint(_disc, 0, 0),
        NonlinearConstraint(lambda x: x @ x, 1, 2),
        NonlinearConstraint(lambda x: [x[0] ** 3, x[1], x @ x], [-1, -1, -np.inf], np.inf),
        NonlinearConstraint(DECLARED_DISC, -np.inf, 0),
        LinearConstraint([1, 1], -2),
        LinearConstraint(sparse.csr_array(np.eye(2, dtype=int)), -1, [0, 1]),
        {"type": "ineq", "fun": lambda x, limit: limit - x @ x, "args": (2,)},
        [{"type": "EQ", "fun": _disc, "jac": None}],
    ],
)
def test_constraint_forms(constraints):
    assert_proves(cs.minimize(np.sum, BOX, constraints, time_limit=30), -2)


def test_a_declared_objective_is_not_called_again_for_the_audit():
    calls = []

    def oracle(x):
        calls.append(x)
        return x.sum(), np.ones(2)

    result = cs.minimize(cs.Function(oracle, 0), BOX, _disc, time_limit=30)
    assert_proves(result, -2)
    assert len(calls) == result.nfev


def _read_only(array):
    array.flags.writeable = False
    return array


@pytest.mark.parametrize(
    ("bounds", "x0"),
    [
        (Bounds(-1, 2), [0, 0]),
        (Bounds([-1, -1], 2), None),
        (zip([-1, -1], [2, None], strict=True), None),
        (np.array([[-1, 2], [-1, 2]]), np.zeros(4, int)[::2]),
        (_read_only(np.float32([[-1, -1], [2, 2]]).T), _read_only(np.float32([9, 9]))),
        ([(np.array([-1]), np.inf), (-1, 2)], None),
    ],
)
def test_bound_forms(bounds, x0):
    assert_proves(cs.minimize(np.sum, bounds, x0=x0, time_limit=30), -2)


def test_project():
    z = _read_only(np.float32([0.25, 9, 0])[::2])
    assert_proves(cs.project(z, lambda x: 1 - np.abs(x).sum(), time_limit=30), 0.75**2 / 2)


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"objective": 3}, TypeError, "objective must be a function"),
        ({"objective": lambda x: x}, ValueError, "objective must return one number"),
        ({"bounds": None}, ValueError, "bounds"),
        ({"bounds": (0, 1)}, ValueError, "pairs"),
        ({"bounds": []}, ValueError, "bounds"),
        ({"bounds": [(0, 1), (1, 0)]}, ValueError, r"bounds\[1\]"),
        ({"bounds": [(0, np.nan)]}, ValueError, "bounds holds NaN"),
        ({"bounds": [("0", "1")]}, ValueError, "bounds must hold real numbers"),
        ({"bounds": [(0, 1)] * 2001}, ValueError, "limit is 2,000"),
        ({"x0": [0, 0, 0]}, ValueError, "x0"),
        ({"x0": [[0, 0]]}, ValueError, "x0"),
        ({"constraints": [_disc, 3]}, TypeError, r"constraints\[1\]"),
        ({"constraints": "x"}, TypeError, r"constraints\[0\]"),
        ({"constraints": {"fun": _disc}}, ValueError, "'type'"),
        ({"constraints": {"type": "eq"}}, ValueError, "'fun'"),
        ({"constraints": {"type": "eq", "fun": 1}}, TypeError, "'fun'"),
        ({"constraints": {"type": "ineq", "fun": DECLARED_DISC}}, ValueError, "lower limit"),
        ({"constraints": NonlinearConstraint(_disc, [0, 0], 1)}, ValueError, "limits of shape"),
        ({"constraints": NonlinearConstraint(_disc, 1, 0)}, ValueError, "crossed"),
        ({"constraints": NonlinearConstraint(_disc, np.nan, 0)}, ValueError, "NaN"),
        ({"constraints": LinearConstraint([1, 1, 1], 0, 1)}, ValueError, "3 columns"),
    ],
)
def test_bad_argument(arguments, error, message):
    with pytest.raises(error, match=message):
        cs.minimize(**{"objective": np.sum, "bounds": BOX, "time_limit": 5, **arguments})


@pytest.mark.parametrize("function", [cs.minimize, cs.project, cs.scipy_method])
def test_docstring_examples(function):
    (examples,) = doctest.DocTestFinder().find(function, globs={})
    failed, attempted = doctest.DocTestRunner().run(examples)
    assert attempted > 0
    assert failed == 0
