"""Problems that the Lagrangian proves at once, against closed forms and other solvers."""

import numpy as np
import pytest
from scipy import optimize, special
from scipy.optimize import LinearConstraint, NonlinearConstraint
from sklearn import datasets

import cutspheres as cs

LIMITS = {"maxiter": 40, "time_limit": 60}


def least_on_ball(matrix, vector):
    """The dual of the trust-region problem, which has no gap."""
    values, vectors = np.linalg.eigh(matrix)
    parts = (vectors.T @ vector) ** 2 / 4
    floor = max(-values[0], 0.0) + 1e-12
    found = optimize.minimize_scalar(
        lambda m: m + np.sum(parts / (values + m)),
        bounds=(floor, floor + 1e3),
        options={"xatol": 1e-10},
    )
    return -found.fun


def assert_proves(result, optimum, nodes=1):
    assert result.status == "optimal"
    assert result.nit <= nodes
    assert result.lower_bound <= optimum + 1e-9 * abs(optimum)
    assert result.fun == pytest.approx(optimum, rel=1e-4, abs=1e-6)


@pytest.mark.parametrize("size", [10, 40, 520])
@pytest.mark.parametrize("pull", [1.0, 0.0])
def test_an_indefinite_quadratic_over_a_ball(size, pull):
    rng = np.random.default_rng(size)
    matrix, vector = rng.normal(size=(size, size)), pull * rng.normal(size=size)
    matrix += matrix.T
    ball = (lambda x: x @ x - 1) if pull else (lambda x: np.linalg.norm(x) - 1)
    result = cs.minimize(lambda x: x @ matrix @ x + vector @ x, [(-1, 1)] * size, ball, **LIMITS)
    assert_proves(result, least_on_ball(matrix, vector), 1 if size > 10 else 40)


def test_a_ball_with_a_centre_and_free_variables():
    rng = np.random.default_rng(0)
    matrix, centre = rng.normal(size=(30, 30)), rng.normal(size=30)
    matrix += matrix.T
    result = cs.minimize(
        lambda x: x @ matrix @ x,
        [(None, None)] * 30,
        lambda x: np.sum((x - centre) ** 2) - 1,
        **LIMITS,
    )
    assert_proves(result, least_on_ball(matrix, 2 * matrix @ centre) + centre @ matrix @ centre)


def test_a_quadratic_that_is_convex_only_on_its_equations():
    rng = np.random.default_rng(1)
    rows, vector = rng.normal(size=(5, 50)), rng.normal(size=50)
    matrix = np.eye(50) - rows.T @ rows
    system = np.block([[2 * matrix, rows.T], [rows, np.zeros((5, 5))]])
    x = np.linalg.solve(system, np.append(-vector, np.ones(5)))[:50]
    equations = LinearConstraint(rows, 1, 1)
    result = cs.minimize(lambda x: x @ matrix @ x + vector @ x, [(-9, 9)] * 50, equations, **LIMITS)
    assert_proves(result, x @ matrix @ x + vector @ x)


PRIOR = np.linspace(0.5, 1.5, 12) / 10
DIVERGENCES = [
    lambda p, q: p * np.log(p / q),
    lambda p, q: p * (np.log(p) - np.log(q)),
    lambda p, q: special.xlogy(p, p / q),
    lambda p, q: special.xlogy(p, p) - special.xlogy(p, q),
    lambda p, q: -special.entr(p) - p * np.log(q),
    special.rel_entr,
    lambda p, q: special.kl_div(p, q) + p - q,
]


@pytest.mark.parametrize("divergence", DIVERGENCES)
def test_a_divergence_from_a_constant(divergence):
    result = cs.minimize(
        lambda p: divergence(p, PRIOR).sum(),
        [(0, 1)] * 12,
        LinearConstraint(np.ones(12), 1, 1),
        **LIMITS,
    )
    # Some spellings are left to the planes, which may pass over the root more than once.
    assert_proves(result, -np.log(PRIOR.sum()), 5)


@pytest.mark.parametrize("divergence", DIVERGENCES)
def test_a_divergence_between_two_unknowns(divergence):
    # By the log-sum inequality, only the two totals matter.
    totals = LinearConstraint(np.kron(np.eye(2), np.ones(6)), [1, 2], [1, 2])
    result = cs.minimize(lambda x: divergence(x[:6], x[6:]).sum(), [(0, 2)] * 12, totals, **LIMITS)
    assert_proves(result, -np.log(2))


def test_other_convex_compounds():
    total = LinearConstraint(np.ones(8), 1, 1)
    for function, optimum in (
        (lambda x: -np.sum(np.sqrt(x[:4] * x[4:])), -0.5),
        (lambda x: np.sum((x[:4] + 1) ** 2 / x[4:]), 16.0),
        (lambda x: np.log(np.sum(np.exp(3 * x))), np.log(8) + 3 / 8),
    ):
        assert_proves(cs.minimize(function, [(0, 1)] * 8, total, **LIMITS), optimum)


@pytest.mark.parametrize("order", [1, np.inf])
def test_kinks_against_highs(order):
    rng = np.random.default_rng(2)
    rows, data = rng.normal(size=(80, 50)), rng.normal(size=80)
    slack = np.eye(80) if order == 1 else np.ones((80, 1))
    reference = optimize.linprog(
        np.append(np.zeros(50), np.ones(slack.shape[1])),
        np.block([[rows, -slack], [-rows, -slack]]),
        np.append(data, -data),
        bounds=[(-1, 1)] * 50 + [(0, None)] * slack.shape[1],
    )
    result = cs.minimize(lambda x: np.linalg.norm(rows @ x - data, order), [(-1, 1)] * 50, **LIMITS)
    assert_proves(result, reference.fun)


def test_free_least_squares():
    rng = np.random.default_rng(3)
    rows, data = rng.normal(size=(90, 60)), rng.normal(size=90)
    result = cs.minimize(lambda x: np.sum((rows @ x - data) ** 2), [(None, None)] * 60, **LIMITS)
    assert_proves(result, np.linalg.lstsq(rows, data, rcond=None)[1][0])


def test_the_most_variables():
    slopes = np.linspace(0.5, 2, 2000)
    result = cs.minimize(lambda x: np.sum(np.exp(x) - slopes * x), [(-2, 2)] * 2000, **LIMITS)
    assert_proves(result, np.sum(slopes - slopes * np.log(slopes)))


def cancer():
    features, labels = datasets.load_breast_cancer(return_X_y=True)
    return 2 * (features - features.min(axis=0)) / np.ptp(features, axis=0) - 1, labels


@pytest.mark.parametrize(("norm", "loss", "nodes"), [(0.3, 0.3, 1), (1.0, 0.2, 40)])
def test_a_classifier_of_sixty_variables_against_slsqp(norm, loss, nodes):
    features, labels = cancer()

    def losses(x):
        margins = features @ (x[30:] - x[:30])
        return special.expit(margins[labels == 0]).mean(), special.expit(
            -margins[labels == 1]
        ).mean()

    limits = NonlinearConstraint(
        lambda x: [losses(x)[1], x[:30] @ x[:30], x[30:] @ x[30:]],
        -np.inf,
        [loss, norm**2, norm**2],
    )
    local = optimize.minimize(
        lambda x: losses(x)[0], np.zeros(60), method="SLSQP", constraints=limits, tol=1e-12
    )
    fitted = cs.NeymanPearsonClassifier(norm, loss, **LIMITS).fit(features, labels)
    assert_proves(fitted.result_, local.fun, nodes)


def test_a_ball_pays_for_the_curvature_of_an_oracle():
    rng = np.random.default_rng(4)
    matrix, vector, calls = rng.normal(size=(25, 25)), rng.normal(size=25), []
    matrix += matrix.T
    values, vectors = np.linalg.eigh(matrix)

    def oracle(x):
        calls.append(x)
        return x @ matrix @ x + vector @ x, 2 * matrix @ x + vector

    function = cs.Function(oracle, 2 * (vectors * np.maximum(-values, 0)) @ vectors.T)
    result = cs.minimize(function, [(-1, 1)] * 25, lambda x: x @ x - 1, **LIMITS)
    assert_proves(result, least_on_ball(matrix, vector), 40)
    assert result.nfev == len(calls) < 300


def test_a_proof_at_the_root_is_kept_in_a_checkpoint(tmp_path):
    slopes = np.linspace(0.5, 2, 60)
    arguments = lambda x: np.sum(np.exp(x) - slopes * x) + x.sum() ** 2, [(-2, 2)] * 60
    first = cs.minimize(*arguments, checkpoint=tmp_path / "search", **LIMITS)
    again = cs.minimize(*arguments, checkpoint=tmp_path / "search", time_limit=1e-9)
    assert first.status == again.status == "optimal"
    assert (again.fun, again.lower_bound, again.nit) == (first.fun, first.lower_bound, 0)


def test_many_negative_directions_are_split_by_variables():
    rng = np.random.default_rng(3)
    matrix, vector = rng.normal(size=(20, 20)), rng.normal(size=20)
    # With no positive diagonal, some corner is optimal.
    np.fill_diagonal(matrix, 0.0)
    halves = (np.arange(1024)[:, None] >> np.arange(10)) & 1
    first, second = np.pad(halves, ((0, 0), (0, 10))), np.pad(halves, ((0, 0), (10, 0)))
    own = [((half @ matrix) * half).sum(axis=1) + half @ vector for half in (first, second)]
    corners = own[0][:, None] + own[1] + first @ (matrix + matrix.T) @ second.T
    result = cs.minimize(lambda x: x @ matrix @ x + vector @ x, [(0, 1)] * 20, time_limit=60)
    assert_proves(result, corners.min(), 1000)
