"""Large sparse problems, which go to HiGHS and POUNCE, and cones written as quadratics."""

import os
import signal

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.optimize import LinearConstraint, NonlinearConstraint

import cutspheres as cs
from cutspheres._core.tape import Clock
from cutspheres.branch_and_cut.lagrangian.model import Lagrangian
from cutspheres.branch_and_cut.workers import worker
from cutspheres.local import sparse_interior
from cutspheres.model.evaluation import Functions
from cutspheres.modelling.problems import minimization


def assert_proves(result, optimum):
    assert result.status == "optimal"
    assert result.lower_bound <= optimum + 1e-7 * abs(optimum)
    assert result.fun == pytest.approx(optimum, rel=1e-4, abs=1e-6)


def chain(size):
    pull = np.random.default_rng(0).normal(size=size)
    return lambda x: np.sum(np.exp(x) - pull * x) + 5 * np.sum(np.diff(x) ** 2), pull


def test_a_convex_chain():
    objective, pull = chain(600)

    def gradient(x):
        return np.exp(x) - pull - 10 * np.diff(np.diff(x), prepend=0, append=0)

    bounds = [(-3, 3)] * 600
    expected = optimize.minimize(objective, 0 * pull, jac=gradient, bounds=bounds, tol=1e-13)
    assert_proves(cs.minimize(objective, bounds, maxiter=1), expected.fun)


@pytest.mark.parametrize("count", [5000, 10_000])
def test_a_convex_problem_with_more_rows_than_a_dense_jacobian_may_have(count):
    rng, size = np.random.default_rng(0), 2000
    columns = rng.integers(size - 2, size=(count, 1)) + np.arange(3)
    entries = rng.normal(size=3 * count), columns.ravel(), 3 * np.arange(count + 1)
    rows, best = sparse.csr_array(entries, (count, size)), rng.uniform(-1, 1, size)
    # Built backwards from its optimum, at which a tenth of the rows are active.
    multipliers = rng.random(count) * (rng.random(count) < 0.1)
    limits = rows @ best + (multipliers == 0) * rng.uniform(0.1, 1, count)
    pull = np.exp(best) + multipliers @ rows

    def objective(x):
        return np.sum(np.exp(x) - pull * x)

    result = cs.minimize(objective, [(-3, 3)] * size, LinearConstraint(rows, ub=limits), maxiter=1)
    assert_proves(result, objective(best))


def test_a_linear_program_with_two_concave_costs():
    rng, size = np.random.default_rng(1), 800
    rows = sparse.diags([rng.random(size) + 0.5 for _ in range(3)], [0, 1, 7], (size - 7, size))
    limits, cost = rows @ rng.random(size), rng.normal(size=size)
    # Each cost is the lesser of two lines, so the optimum is the least of four linear programs.
    optima = []
    for first, second in np.ndindex(2, 2):
        slopes = cost.copy()
        slopes[[5, 400]] += 3 * (1 - 2 * np.array([first, second]))
        found = optimize.linprog(slopes, rows, limits, bounds=(0, 1))
        optima.append(found.fun + 3 * (first + second))

    def objective(x):
        return cost @ x + 3 * np.sum(np.minimum(x[[5, 400]], 1 - x[[5, 400]]))

    result = cs.minimize(objective, [(0, 1)] * size, LinearConstraint(rows, ub=limits), maxiter=50)
    assert_proves(result, min(optima))
    assert (result.multipliers[0] >= 0).all()


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("bounds", [(-5, 5), (None, None)])
def test_highs_serves_a_whole_tree(monkeypatch, workers, bounds):
    def objective(x):
        return np.sum(x**4 - 16 * x**2 + 5 * x) / 2 + 3 * x[0] * x[1] - 4 * x[1] * x[2]

    ball = NonlinearConstraint(lambda x: x @ x, 1, 20)
    expected = cs.minimize(objective, [bounds] * 3, ball)
    monkeypatch.setattr(worker, "MOST_DENSE", 0)
    assert_proves(cs.minimize(objective, [bounds] * 3, ball, workers=workers), expected.fun)
    assert (
        cs.minimize(objective, [bounds] * 3, [ball, lambda x: 8 - x.sum()]).status == "infeasible"
    )


def test_sparse_derivatives_agree_with_dense_ones():
    def objective(x):
        return np.sum(np.sin(x[1:] * x[:-1]) + np.hypot(x[1:], 1 + x[:-1]) + x[1:] ** x[:-1])

    def constraints(x):
        return np.exp(x[2:]) / x[:-2] - np.log(x[1:-1]) * x[2:]

    problem = minimization(objective, [(0.5, 2)] * 150, constraints)
    model = Lagrangian(problem, Functions.of(problem), 1e-6, Clock())
    # Slopes that vanish where the pattern is found must stay in it.
    derivatives = model.sparse_near(np.ones(150))
    rng = np.random.default_rng(0)
    x, multipliers = rng.uniform(0.5, 2, 150), rng.normal(size=149)
    for pattern, entries, expected in (
        (derivatives.jacobian_pattern, derivatives.jacobian(x), model.evaluator.jacobian(x)),
        (
            derivatives.hessian_pattern,
            derivatives.hessian(x, multipliers),
            np.tril(model.hessian(x, multipliers)),
        ),
    ):
        found = sparse.coo_array((entries, (pattern.row, pattern.col)), pattern.shape)
        assert found.toarray() == pytest.approx(expected, abs=1e-10)


def test_ctrl_c_is_not_lost_in_the_sparse_solver(monkeypatch):
    goes_on = sparse_interior._Callbacks.intermediate

    def interrupt(self, *args, **keywords):
        if self.steps == 1:
            os.kill(os.getpid(), signal.SIGINT)
        return goes_on(self, *args, **keywords)

    monkeypatch.setattr(sparse_interior._Callbacks, "intermediate", interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        cs.minimize(chain(450)[0], [(-3, 3)] * 450)
    assert caught.value.result.status == "interrupted"


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("count", [3, 30])
def test_distances_as_quadratic_cones(sign, count):
    angles = 2 * np.pi * np.arange(count) / count
    # The middle of a regular polygon is nearest to its corners and to itself, at a cone's tip.
    sites = np.vstack([np.column_stack([np.cos(angles), np.sin(angles)]), [0, 0]]) + 0.3

    def cones(x):
        return ((x[:2] - sites) ** 2).sum(axis=1) - x[2:] ** 2

    bounds = [(-2, 2)] * 2 + [(0, None) if sign > 0 else (None, 0)] * (count + 1)
    result = cs.minimize(lambda x: sign * x[2:].sum(), bounds, cones, maxiter=5)
    assert_proves(result, count)


def test_a_rotated_cone_whose_signs_come_from_constraints():
    weights = np.linspace(1, 2, 20)
    constraints = [
        lambda x: x[2:] @ x[2:] - x[0] * x[1],
        LinearConstraint(np.eye(2, 22), 0, np.inf),
        {"type": "eq", "fun": lambda x: weights @ x[2:] - 1},
    ]
    result = cs.minimize(lambda x: x[0] + 4 * x[1], [(-9, 9)] * 22, constraints, maxiter=5)
    assert_proves(result, 4 / np.linalg.norm(weights))


def test_both_halves_of_a_double_cone_are_searched():
    def cone(x):
        return x[0] ** 2 + x[1] ** 2 - x[2] ** 2

    result = cs.minimize(lambda x: x[0] + x[1] + 0.1 * x[2], [(-9, 9), (-9, 9), (-2, 1)], cone)
    assert_proves(result, -2 * np.sqrt(2) - 0.2)


def test_a_lopsided_rotated_cone():
    def cone(x):
        return x[0] ** 2 - x[1] * x[2]

    empty = cs.minimize(np.sum, [(2, 3), (0, 1e7), (0, 1e-7)], cone, maxiter=20)
    assert empty.status == "infeasible"
    result = cs.minimize(lambda x: x[1], [(1e6, 2e6), (0, 1e13), (0, 1)], cone, maxiter=20)
    assert_proves(result, 1e12)
