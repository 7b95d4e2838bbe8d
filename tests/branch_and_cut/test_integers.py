"""Integer variables, against enumeration, closed forms and HiGHS."""

import json
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import scipy.optimize
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint
from support.integer_problems import KINDS

import cutspheres as cs


def assert_agrees(result, optimum, integrality=True):
    if optimum == np.inf:
        assert result.status == "infeasible"
        return
    assert result.success
    assert result.lower_bound <= optimum + 1e-10 * (1 + abs(optimum))
    assert result.fun == pytest.approx(optimum, rel=2e-4, abs=2e-5)
    assert not (result.x[np.broadcast_to(integrality, result.x.shape)] % 1).any()


@pytest.mark.parametrize("kind", KINDS)
def test_small_problems_agree_with_enumeration(kind):
    for seed in range(60):
        *arguments, integrality, optimum = kind(np.random.default_rng(seed))
        assert_agrees(cs.minimize(*arguments, integrality=integrality), optimum, integrality)


@pytest.mark.parametrize("seed", range(25))
def test_linear_problems_agree_with_highs(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.integers(-4, 20, (8, 22)) * (rng.random((8, 22)) < 0.6)
    cost = -rng.integers(1, 30, 22) / rng.choice([1.0, 7.0])
    rows = LinearConstraint(matrix, ub=matrix.sum(axis=1) * rng.uniform(0.4, 1.2))
    bounds, whole = Bounds(0, rng.choice([1, 1, 4], 22)), rng.random(22) < rng.choice([0.7, 1])
    exact = {"mip_rel_gap": 0}
    peer = scipy.optimize.milp(
        cost, integrality=whole, bounds=bounds, constraints=rows, options=exact
    )
    result = cs.minimize(lambda x: cost @ x, bounds, rows, integrality=whole)
    assert_agrees(result, peer.fun + 1e-6, whole)


def test_a_range_without_a_whole_number_is_infeasible():
    result = cs.minimize(lambda x: x @ x, [(0, 1), (0.2, 0.8)], integrality=[0, 1], x0=[0, 0.5])
    assert (result.status, result.x) == ("infeasible", None)


def test_rows_that_only_fractions_meet_are_infeasible():
    odd = LinearConstraint([[2, 4, -6]], 7, 7)
    result = cs.minimize(lambda x: x @ x, [(-20, 20)] * 3, odd, integrality=True)
    assert result.status == "infeasible"


def test_a_large_weight_cannot_live_off_a_nearly_whole_value():
    def rows(x):
        return [x[0] - 1e9 * x[1], 1 - x[0]]

    result = cs.minimize(lambda x: x[0] + 10 * x[1], [(0, 5), (0, 1)], rows, integrality=[0, 1])
    assert_agrees(result, 11, [False, True])


def test_a_fractional_hint_is_not_returned():
    result = cs.minimize(lambda x: (x[0] - 0.4) ** 2, [(-3, 3)], integrality=True, x0=[0.4])
    assert_agrees(result, 0.16)
    assert not np.signbit(result.x[0])


def test_integers_need_no_bounds_where_the_objective_grows():
    def objective(x):
        return (x[0] - 1234.4) ** 2 + (x[1] + x[0] - 0.7) ** 2

    result = cs.minimize(objective, [(None, None)] * 2, integrality=True)
    assert result.x.tolist() == [1234, -1233]
    assert_agrees(result, 0.25)


def test_a_ray_proves_unboundedness_only_through_whole_points():
    def status(limit):
        row = LinearConstraint([[2, -4]], limit, limit)
        free = [(0, None)] * 2
        try:
            return cs.minimize(lambda x: -x[0], free, row, integrality=True, maxiter=300).status
        except ValueError as error:
            return error.result.status

    assert status(6) == "unbounded"
    assert status(5) != "unbounded"


def test_conditions_and_floor_work_on_integers():
    def objective(x):
        return x[0] % 7 + abs(x[0] // 3 - 11) + (x[1] - 2.5) ** 2 + (4 if x[1] > 2 else 9)

    optimum = min(objective((a, b)) for a in range(100) for b in range(6))
    assert_agrees(cs.minimize(objective, [(0, 99), (0, 5)], integrality=True), optimum)


def test_a_descent_to_the_edge_of_a_jump_keeps_its_integers():
    def objective(x):
        return (x[0] - 2.4) ** 2 + x[1] ** 2 + (0 if x[0] * x[1] > 3.1 else 5)

    result = cs.minimize(objective, [(0, 9), (0, 4)], integrality=[True, False])
    assert_agrees(result, 0.36 + (3.1 / 3) ** 2, [True, False])
    assert result.fun == pytest.approx(0.36 + (3.1 / 3) ** 2, rel=1e-7)


def test_an_oracle_is_called_between_whole_numbers():
    seen = []

    def wave(x):
        seen.append(x[0])
        return np.sin(x).sum() + x @ x / 50, np.cos(x) + x / 25

    result = cs.minimize(cs.Function(wave, 1.0), [(-9, 9)] * 2, integrality=[True, False])
    assert np.any(np.array(seen) % 1)
    lines = np.arange(-9, 10), np.linspace(-9, 9, 200_001)
    assert_agrees(result, sum(np.min(np.sin(t) + t * t / 50) for t in lines), [True, False])


@pytest.mark.parametrize("maxfev", [3, 10, 20])
def test_a_stopped_solve_returns_no_fractional_point_of_an_oracle(maxfev):
    bowl = cs.Function(lambda x: ((x - 0.5) @ (x - 0.5), 2 * x - 1), 0.0)
    result = cs.minimize(bowl, [(-4, 5)] * 4, integrality=True, maxfev=maxfev, x0=[3] * 4)
    assert not (result.x % 1).any()


def test_a_projection_finds_the_nearest_lattice_point():
    circle = NonlinearConstraint(lambda x: x @ x, 25, 25)
    result = cs.project([2.0, 4.6], circle, integrality=True)
    assert result.success
    assert result.x.tolist() == [3, 4]


def test_scipy_passes_integrality_in_its_options():
    result = scipy.optimize.minimize(
        lambda x: (x - 1.3) @ (x - 1.3),
        [0, 0],
        method=cs.scipy_method,
        bounds=[(-5, 5)] * 2,
        options={"integrality": [True, False]},
    )
    assert result.x == pytest.approx([1, 1.3], abs=1e-5)


@pytest.mark.parametrize("amplitude", [(0, 9), (-np.inf, np.inf)])
def test_a_fit_holds_its_whole_parameter(amplitude):
    t = np.linspace(0, 3, 60)
    y = 2.5 * np.sin(7.1 * t) + np.random.default_rng(0).normal(0, 0.05, 60)
    bounds = [amplitude[0], 1], [amplitude[1], 20]
    popt, pcov, details, *_ = cs.curve_fit(
        lambda t, a, n: a * np.sin(n * t), t, y, bounds=bounds, integrality=[0, 1], full_output=True
    )
    peer = scipy.optimize.curve_fit(lambda t, a: a * np.sin(7 * t), t, y)
    assert details["result"].success
    assert popt.tolist() == [pytest.approx(peer[0][0]), 7]
    assert pcov == pytest.approx(np.diag([peer[1][0, 0], 0]), rel=1e-5)


def test_multipliers_take_the_integers_as_fixed():
    row = LinearConstraint([[1, 1]], 2.5)
    result = cs.minimize(
        lambda x: x[0] ** 2 + 1.6 * x[1], [(0, 5)] * 2, row, integrality=[False, True]
    )
    assert result.x == pytest.approx([0.5, 2], abs=1e-6)
    assert result.multipliers[0] == pytest.approx([-1], abs=1e-4)


@pytest.mark.parametrize("method", ["exact", "restart", "inexact"])
def test_the_papers_methods_refuse_integers(method):
    with pytest.raises(ValueError, match="cannot handle integer variables: use 'branch-and-cut'"):
        cs.minimize(lambda x: x @ x, [(0, 1)], integrality=True, method=method)


@pytest.mark.parametrize("given", [[0, 2, 1], [1, 0], "yes", [[1, 0, 1]], [0.5] * 3, [1, None, 0]])
def test_bad_integrality_is_named(given):
    with pytest.raises(ValueError, match="integrality"):
        cs.minimize(lambda x: x @ x, [(0, 1)] * 3, integrality=given)


_RNG = np.random.default_rng(3)
WEIGHTS = _RNG.integers(1, 100, (3, 16))
TARGETS = WEIGHTS.sum(axis=1) // 2


def split_evenly(integrality=True, **settings):
    """A market split, whose tree is large for its size."""

    def objective(x):
        return np.abs(WEIGHTS @ x - TARGETS).sum()

    return cs.minimize(objective, [(0, 1)] * 16, integrality=integrality, **settings)


@pytest.fixture(scope="module")
def best_split():
    points = np.arange(2**16)[:, None] >> np.arange(16) & 1
    return np.abs(points @ WEIGHTS.T - TARGETS).sum(axis=1).min()


def test_threads_share_the_tree(best_split):
    result = split_evenly(workers=2)
    assert_agrees(result, best_split)
    assert result.nit > 500


def test_an_executor_shares_the_tree(best_split):
    with ThreadPoolExecutor(2) as executor:
        assert_agrees(split_evenly(workers=executor), best_split)


def test_dask_shares_the_tree(best_split):
    distributed = pytest.importorskip("distributed")
    local = {"processes": False, "n_workers": 2, "dashboard_address": None}
    with distributed.Client(**local) as client:
        assert_agrees(split_evenly(workers=client.get_executor()), best_split)


def test_a_search_goes_on_from_its_checkpoint(tmp_path, best_split):
    for _ in range(400):
        result = split_evenly(checkpoint=tmp_path / "run", maxiter=300)
        assert result.lower_bound <= best_split
        if result.success:
            break
    assert_agrees(result, best_split)


@pytest.mark.parametrize(
    ("stored", "asked", "version"),
    [(True, False, 2), (False, True, 1), (True, np.arange(16) > 0, 2)],
)
def test_a_checkpoint_knows_which_variables_are_integer(tmp_path, stored, asked, version):
    path = tmp_path / "run"
    split_evenly(stored, checkpoint=path, maxiter=5)
    before = path.read_bytes()
    assert json.loads(before.split(b"\n")[1])["version"] == version
    with pytest.raises(ValueError, match=r"another problem .* integer variables"):
        split_evenly(asked, checkpoint=path)
    assert path.read_bytes() == before


@pytest.mark.parametrize("shape", [np.positive, np.sin])
def test_two_factors_that_become_equal_are_a_square(shape):
    def cost(v):
        y, b = v[:3], v[3:]
        return (shape(y * b**2) * shape(y * b) - 0.6 * y * b + 0.08 * b).sum()

    grid = np.linspace(0, 1, 10_001)
    best = 3 * min((shape(grid) ** 2 - 0.6 * grid + 0.08).min(), 0)
    result = cs.minimize(cost, [(0, 1)] * 6, integrality=[0, 0, 0, 1, 1, 1])
    assert result.success
    assert result.lower_bound <= best <= result.fun + 1e-6
