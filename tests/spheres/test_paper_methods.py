"""The three methods against closed forms and brute force."""

import numpy as np
import pytest
from scipy.optimize import LinearConstraint
from support.paper_problems import assert_solves, brute_force, each_method, inside, outside, waves

import cutspheres as cs
from cutspheres.errors import MissingBoundError
from cutspheres.spheres.backends import native

SQUARE = [(-2, 2)] * 2
FREE = [(None, None)] * 2


def linear(*slope):
    slope = np.array(slope, dtype=float)
    return cs.Function(lambda x: (slope @ x, slope), 0.0)


def random_problem(seed):
    rng, size = np.random.default_rng(seed), 1 + seed % 3
    return size, waves(rng, size), waves(rng, size, 0.5), rng.uniform(-1.2, 1.2, size)


@each_method
@pytest.mark.parametrize("seed", range(9))
def test_minimize_agrees_with_brute_force(method, seed):
    size, objective, constraint, _ = random_problem(seed)
    best = brute_force(lambda x: objective.oracle(x)[0], lambda x: constraint.oracle(x)[0], size)
    result = cs.minimize(objective, [(-1, 1)] * size, constraint, method=method, time_limit=60)
    if best is None:
        assert result.status == "infeasible"
    else:
        assert_solves(result, best)
        assert constraint.oracle(result.x)[0] <= 1e-6
        assert result.fun == objective.oracle(result.x)[0]


@each_method
@pytest.mark.parametrize("seed", range(9))
def test_project_agrees_with_brute_force(method, seed):
    size, _, constraint, z = random_problem(seed)
    best = brute_force(
        lambda x: ((x - z) ** 2).sum(axis=-1), lambda x: constraint.oracle(x)[0], size
    )
    result = cs.project(z, constraint, [(-1, 1)] * size, method=method, time_limit=60)
    if best is None:
        assert result.status == "infeasible"
    else:
        assert_solves(result, best)


@each_method
@pytest.mark.parametrize("z", [[0.0], [0.3], [0.0, 0.0], [0.2, -0.1, 0.4], [0.1] * 30])
def test_projection_out_of_a_ball_needs_no_bounds(method, z):
    result = cs.project(z, outside(np.zeros(len(z)), 2.0), method=method, time_limit=60)
    assert_solves(result, (2 - np.linalg.norm(z)) ** 2)


@each_method
def test_projection_out_of_two_balls_leaves_their_line(method):
    balls = [outside([1, 0, 0], 2.0), outside([-1, 0, 0], 2.0)]
    assert_solves(cs.project([0, 0, 0], balls, method=method, time_limit=60), 3.0)


@each_method
def test_projection_out_of_more_balls_than_dimensions(method):
    angles = 2 * np.pi * np.arange(3) / 3
    balls = [outside([np.cos(t), np.sin(t)], 1.5) for t in angles]
    expected = (0.5 + np.sqrt(1.5**2 - 0.75)) ** 2
    assert_solves(cs.project([0, 0], balls, method=method, time_limit=60), expected)


@each_method
def test_convex_projection_in_many_variables(method):
    z = np.linspace(1, 2, 40)
    result = cs.project(z, inside(np.zeros(40), 1.0), method=method, time_limit=60)
    assert_solves(result, (np.linalg.norm(z) - 1) ** 2)


@each_method
def test_feasible_z_is_its_own_projection(method):
    result = cs.project([3, 1], outside([0, 0], 1.0), method=method)
    assert (result.status, result.fun, result.lower_bound, result.nit) == ("optimal", 0, 0, 1)
    assert result.x.tolist() == [3, 1]


@each_method
def test_z_beyond_the_bounds(method):
    assert_solves(cs.project([5, 1], [], SQUARE, method=method), 9.0)
    assert_solves(cs.project([5, 0], outside([2, 0], 1.0), SQUARE, method=method), 10.0)


@each_method
def test_empty_set_in_a_box(method):
    covers = [outside([1, 0], 2.3), outside([-1, 0], 2.3)]
    for result in (
        cs.project([0.1, 0.2], covers, SQUARE, method=method, time_limit=60),
        cs.minimize(linear(1, 2), SQUARE, covers, method=method, time_limit=60),
    ):
        assert (result.status, result.x, result.lower_bound) == ("infeasible", None, np.inf)


@each_method
@pytest.mark.parametrize(
    "constraints",
    [
        [inside([3, 0], 1.0), inside([-3, 1], 1.0)],
        [inside([1, 1], 1.0), outside([1, 1], 2.0)],
        [LinearConstraint([[1, 1]], 1, np.inf), LinearConstraint([[2, 2]], -np.inf, 0)],
    ],
)
def test_empty_set_without_bounds(method, constraints):
    assert cs.project([0, 0], constraints, method=method, time_limit=60).status == "infeasible"


@each_method
def test_nonsmooth_objective_with_linear_constraints(method):
    def oracle(x):
        return np.abs(x).sum() - x @ x / 4, np.sign(x) - x / 2

    rows = LinearConstraint([[1, 2], [1, -1]], [2, -np.inf], [2, 5])
    result = cs.minimize(cs.Function(oracle, 0.5), SQUARE, rows, method=method, time_limit=60)
    assert_solves(result, 0.75)


@each_method
def test_a_sphere_as_two_constraints(method):
    ring = [inside([0, 0], 1.0), outside([0, 0], 1.0)]
    assert_solves(cs.minimize(linear(3, 4), SQUARE, ring, method=method, time_limit=60), -5.0)


@each_method
def test_fixed_variables(method):
    result = cs.minimize(linear(1, 1), [(0.6, 0.6), (0, 2)], outside([0, 0], 1.0), method=method)
    assert_solves(result, 1.4)
    assert_solves(cs.minimize(linear(1, 1), [(1, 1), (2, 2)], method=method), 3.0)


@each_method
def test_far_from_the_origin(method):
    box = [(1e6 - 2, 1e6 + 2)] * 2
    ball = outside([1e6, 1e6], 1.0)
    assert_solves(cs.project([1e6 + 0.5, 1e6], ball, box, method=method, time_limit=60), 0.25)


@each_method
def test_a_box_far_too_large(method):
    box = [(-1e5, 1e5)] * 2
    result = cs.minimize(inside([3, 4], 1.0), box, outside([3, 4.1], 1.0), method=method)
    assert_solves(result, 0.9**2 - 1)


@each_method
def test_oracles_stay_within_the_bounds(method):
    seen, wave = [], waves(np.random.default_rng(1), 2)
    watched = cs.Function(lambda x: (seen.append(x), wave.oracle(x))[1], wave.curvature)
    box = np.array([(0.1, 0.7), (-1 / 3, 2.3)])
    result = cs.minimize(watched, box, method=method, x0=[9, 9], time_limit=60)
    assert result.nfev == len(seen)
    cs.project([5, -5], watched, box, method=method, time_limit=60)
    assert (box[:, 0] <= seen).all()
    assert (seen <= box[:, 1]).all()


@each_method
def test_missing_bounds_are_derived(method):
    rows = LinearConstraint([[1, 1], [1, -1]], -1, 1)
    assert_solves(cs.minimize(linear(1, 3), FREE, rows, method=method), -3.0)
    assert_solves(cs.minimize(linear(3, 4), FREE, inside([0, 100], 50.0), method=method), 150.0)
    assert_solves(cs.minimize(inside([7, -9], 2.0), FREE, method=method), -4.0)


@each_method
def test_missing_bound_is_named(method):
    with pytest.raises(MissingBoundError, match=r"x\[1\] has no lower"):
        cs.minimize(linear(1, 1), [(0, 1), (None, 1)], outside([0, 0], 1.0), method=method)


@each_method
@pytest.mark.parametrize("lift", [(2, 0), (100, -50), (0.01, 7)])
def test_any_lift_gives_the_true_optimum(method, lift):
    # The first two pairs leave the set D of the theorem empty.
    result = cs.minimize(
        linear(1, 1), SQUARE, outside([-2, -2], 1.0), method=method, options={"lift": lift}
    )
    assert_solves(result, -3.0)


def test_derived_lift_meets_the_theorem():
    result = cs.minimize(linear(1, 1), [(-3, 1), (2, 5)], method="exact")
    rho, eta = result.lift
    assert result.fun + eta >= rho / 2 * result.x @ result.x


@pytest.mark.parametrize("size", [1, 2, 3])
def test_epsilon_does_not_jump_a_thin_shell(size):
    def gap(x):
        return -(x @ x - 1.002) * (x @ x - 9), -2 * x * (2 * x @ x - 10.002)

    # Feasible: 1 <= |x|^2 <= 1.002, and then nothing before 9.
    constraints = [outside(np.zeros(size), 1.0), cs.Function(gap, 12.0 * 16 * size)]
    box, options = [(-4, 4)] * size, {"epsilon": 0.7}
    result = cs.project([0.0] * size, constraints, box, method="inexact", options=options)
    assert_solves(result, 1.0, 0.7 + 1e-6)


@pytest.mark.parametrize("start_level", [0, 1, 3, 50, 1e6])
def test_any_start_level_gives_a_true_bound(start_level):
    options = {"start_level": start_level, "epsilon": 0.05}
    ball = outside([0.5, 0], 1.5)
    assert_solves(cs.project([0, 0], ball, method="inexact", options=options), 1.0, 0.05 + 1e-6)
    result = cs.minimize(
        inside([0, 0], 0.0), SQUARE, ball, method="inexact", options={**options, "lift": (2, 0)}
    )
    assert_solves(result, 1.0, 0.05 + 1e-6)
    assert result.history[0].level == start_level
    assert all(record.lower_bound <= 1 for record in result.history)


@each_method
def test_no_tolerance_ends_as_numerical_or_optimal(method):
    objective = waves(np.random.default_rng(4), 1)
    best = brute_force(lambda x: objective.oracle(x)[0], lambda x: -np.ones(x.shape[:-1]), 1)
    result = cs.minimize(objective, [(-1, 1)], method=method, rtol=0, atol=0, time_limit=60)
    assert result.status in ("numerical", "optimal")
    assert best - 1e-6 <= result.lower_bound <= best


@pytest.mark.parametrize("seed", [0, 1, 3, 4, 5, 7])
def test_dives_prove_no_more_than_is_true(seed, monkeypatch):
    # The objective's cuts that a dive makes are not stored, but may be all that refutes a level.
    monkeypatch.setattr(native, "_PYTHON_PATIENCE", 0)
    size, objective, constraint, z = random_problem(seed)
    settings = {"method": "inexact", "options": {"epsilon": 0.02}, "time_limit": 60}
    for solve, first in ((cs.minimize, objective), (cs.project, z)):
        arguments = {"bounds": [(-1, 1)] * size, "constraints": constraint}
        result, truth = solve(first, **arguments, **settings), solve(first, **arguments)
        assert result.status == truth.status
        assert result.lower_bound <= truth.fun + 1e-5
        assert result.fun <= truth.fun + 0.02 + 1e-5


def test_a_level_refuted_by_a_dive_is_no_proof_of_infeasibility(monkeypatch):
    # The first iterate lies below the level, so it gives no cut of the objective.
    monkeypatch.setattr(native, "_PYTHON_PATIENCE", 0)
    options = {"lift": (2, 0), "start_level": 0.6, "epsilon": 0.2}
    result = cs.minimize(linear(1), [(0, 1)], inside([1], 0.1), method="inexact", options=options)
    assert_solves(result, 0.9, 0.2 + 1e-6)


@pytest.mark.parametrize(("seed", "options"), [(103, {}), (109, {"epsilon": 0.03})])
def test_dives_end_where_points_beyond_the_level_are_feasible(seed, options, monkeypatch):
    monkeypatch.setattr(native, "_PYTHON_PATIENCE", 5)
    rng = np.random.default_rng(seed)
    constraints, z = [waves(rng, 2), waves(rng, 2, 0.5)][1:], rng.uniform(-1.2, 1.2, 2)
    for _ in range(rng.integers(3)):
        side = outside if rng.random() < 0.7 else inside
        constraints.append(side(rng.normal(size=2) / 2, rng.uniform(0.3, 1.2)))
    problem = z, constraints, [(-1, 1)] * 2
    result = cs.project(*problem, method="inexact", options=options, time_limit=60)
    assert result.status == "optimal"
    assert result.lower_bound <= cs.project(*problem).fun + 1e-5
