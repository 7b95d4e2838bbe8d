"""Gaps, far wells, singular matrices and wrong multipliers may weaken a bound, and no more."""

import itertools
import time
from fractions import Fraction

import numpy as np
import pytest
from proof_check.follow import PointLost, follow
from scipy import special

import cutspheres as cs
from cutspheres._core.tape import Clock
from cutspheres.branch_and_cut.lagrangian import balls, certificates, model
from cutspheres.branch_and_cut.lagrangian.certificates import Certifier
from cutspheres.branch_and_cut.lagrangian.directions import DirectionTree
from cutspheres.branch_and_cut.lagrangian.model import Lagrangian
from cutspheres.branch_and_cut.lagrangian.quadratics import Quadratic, Slabs, least
from cutspheres.model.evaluation import Functions
from cutspheres.modelling.problems import minimization
from cutspheres.runs.settings import Settings
from cutspheres.runs.state import Run


def lagrangian(*arguments):
    problem = minimization(*arguments)
    return Lagrangian(problem, Functions.of(problem), 1e-6, Clock())


def tree_at(x, *arguments):
    """A tree whose only incumbent is x, after its root."""
    problem = minimization(*arguments)
    run = Run(problem, Settings(), time.perf_counter())
    assert run.offer(x)
    run.offer = lambda _: False
    tree = DirectionTree(run, Lagrangian(problem, run.functions, 1e-6, run.clock))
    tree.try_root()
    return run, tree


@pytest.mark.parametrize("seed", range(6))
def test_a_duality_gap_against_all_corners(seed):
    rng = np.random.default_rng(seed)
    matrix, vector = rng.normal(size=(8, 8)), rng.normal(size=8)
    np.fill_diagonal(matrix, 0)
    corners = np.array(list(itertools.product([-1.0, 1.0], repeat=8)))
    values = ((corners @ matrix) * corners).sum(axis=1) + corners @ vector
    runner_up = corners[np.argsort(values)[1]]
    _, tree = tree_at(runner_up, lambda x: x @ matrix @ x + vector @ x, [(-1, 1)] * 8)
    for _ in range(12):
        tree.advance()
    assert 1.3 * values.min() < tree.bound <= values.min()


@pytest.mark.parametrize("width", [0.3, 1e-2, 1e-5])
@pytest.mark.parametrize(
    "bump",
    [lambda t: np.exp(-(t**2)), lambda t: 1 / (1 + t**2), lambda t: 4 * special.expit(-abs(t)) / 2],
)
def test_a_narrow_well_far_from_the_incumbent(bump, width):
    def function(x):
        return x @ x - 9 * bump((x.sum() - 3) / width)

    run, tree = tree_at(np.zeros(4), function, [(-1, 1)] * 4)
    well = np.full(4, 0.75)
    for _ in range(5):
        tree.advance()
    assert tree.bound <= function(well) < run.cutoff


@pytest.mark.parametrize("seed", range(20))
def test_wrong_multipliers(seed):
    rng = np.random.default_rng(seed)
    rows, known = rng.normal(size=(40, 5)), rng.uniform(-0.4, 0.4, 5)

    def function(x):
        return special.expit(rows @ x).mean() + np.sin(x[0] * x[1]) + abs(x[2])

    constraints = [
        lambda x: np.linalg.norm(x) - 1,
        {"type": "eq", "fun": lambda x: x[3] * x[4] - known[3] * known[4]},
        {"type": "eq", "fun": lambda x: rows[0] @ (x - known)},
    ]
    functions = lagrangian(function, [(-1, 1)] * 5, constraints)
    x = functions.lift(rng.uniform(-1, 1, 5))
    multipliers = np.append(1.0, rng.normal(size=len(functions.low) - 1) * 10.0 ** (seed % 4 - 1))
    certifier = Certifier(functions, functions.ranges(np.inf), Slabs.none(functions.size), x)
    first = certifier.at_multipliers(multipliers, np.zeros(0), 1e-4)
    others = certifier.by_secants(1e-4), certifier.by_dual(multipliers, 10.0, Clock())
    assert -np.inf < max(bound.value for bound in (first, *others)) <= function(known)


@pytest.mark.parametrize("least_value", [1e-6, 1e-10, 1e-14, 0.0, -1e-17, -1e-15, -1e-12])
def test_nearly_singular_matrices_in_exact_arithmetic(least_value):
    rng = np.random.default_rng(0)
    for _ in range(20):
        vectors = np.linalg.qr(rng.normal(size=(4, 4)))[0]
        matrix = (vectors * [least_value, 1, 2, 3]) @ vectors.T
        matrix = (matrix + matrix.T) / 2
        box = np.full(4, -1e6), np.full(4, 1e6)
        bound = least(Quadratic(0.0, np.zeros(4), np.zeros(4), matrix), box)
        far = np.array([Fraction(1e6 * entry) for entry in vectors[:, 0]])
        assert bound <= min(0, far @ np.vectorize(Fraction)(matrix) @ far)
        assert (bound > -1e-9) == (least_value >= 1e-10)


def test_lifting_another_point_leaves_an_oracles_gradient_alone():
    square = cs.Function(lambda x: (x @ x, 2 * x), 0.0)
    functions = lagrangian(square, [(-1, 1)] * 2, lambda x: np.abs(x).sum() - 1.5)
    x, multipliers = functions.lift(np.full(2, 0.5)), np.eye(1, len(functions.low))[0]
    functions.evaluator.values(x)
    functions.lift(np.zeros(2))
    gradient = functions.minorant(x, multipliers, functions.ranges(np.inf)).gradient
    assert gradient[:2] == pytest.approx([1, 1])


def test_the_largest_bounds_raise_no_warning():
    rows = np.random.default_rng(0).normal(size=(2, 50))
    result = cs.minimize(
        lambda x: np.sum((x - 1) ** 2), [(-1e308, 1e308)] * 50, lambda x: rows @ (x - 1), maxiter=5
    )
    assert result.lower_bound <= 0


def test_the_hessian_against_differences():
    def function(x):
        parts = np.hypot(x[0], x[1] * x[2]) + x[0] ** x[1] + special.xlogy(x[2] - 1, x[0])
        return parts + np.tanh(x @ x / 4) * np.log(x.sum()) + np.arctan(x[1] / x[2])

    functions, x = lagrangian(function, [(0, 2)] * 3), np.array([0.7, 1.3, 0.9])
    slopes = [
        [functions.evaluator.jacobian(x + s * h)[0] for h in 1e-5 * np.eye(3)] for s in (1, -1)
    ]
    expected = np.subtract(*slopes) / 2e-5
    assert functions.hessian(x, np.ones(1)) == pytest.approx(expected, abs=1e-7)


def lost_in(*arguments, point):
    with pytest.raises(PointLost) as loss:
        follow(minimization(*arguments), np.array(point), margin=np.inf)
    return loss.value.step


def test_the_checking_mode_names_a_minorant_that_is_too_high(monkeypatch):
    minorant = model.minorant

    def raised(*arguments):
        values, constant, *rest = minorant(*arguments)
        return values, constant + 1e-9, *rest

    monkeypatch.setattr(model, "minorant", raised)
    assert lost_in(lambda x: x[0] * x[1], [(-1, 1)] * 2, point=[0.3, 0.4]) == "a minorant"


def test_the_checking_mode_names_a_ball_that_is_too_small(monkeypatch):
    monkeypatch.setattr(balls, "_MARGIN", -0.1)
    arguments = lambda x: np.sin(x.sum()), [(-1, 1)] * 2, lambda x: x @ x - 1
    assert lost_in(*arguments, point=[0.7, 0.7]) == "the Lagrangian's ranges"


def test_the_checking_mode_names_a_false_certificate(monkeypatch):
    monkeypatch.setattr(certificates, "least", lambda quadratic, box: 1e-9)
    assert lost_in(lambda x: x @ x, [(-1, 1)] * 2, point=[0.0, 0.0]) == "a factorisation"
