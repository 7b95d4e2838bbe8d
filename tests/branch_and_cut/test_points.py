"""The points that a solve finds, or must not lose, whatever becomes of its proof."""

import gc

import numpy as np
import pytest
from scipy.optimize import LinearConstraint, NonlinearConstraint, OptimizeWarning

import cutspheres as cs
from cutspheres import dispatch
from cutspheres._core.tape import Clock, TimeUp
from cutspheres.branch_and_cut import method
from cutspheres.branch_and_cut.workers.worker import Worker

SHIFTS = [np.zeros(2), np.array([0.31, -0.77]) * np.pi, np.array([-2.3, 0.19]) * np.e]


def wavy(x):
    return np.sum(np.sin(5 * x) + x**2)


@pytest.fixture
def late(monkeypatch):
    """A time limit of zero then binds the search alone, however slow the machine."""
    monkeypatch.setattr(dispatch, "stating_clock", lambda *_: Clock())


@pytest.mark.usefixtures("late")
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"maxiter": 0}, {"maxiter": 1}])
@pytest.mark.parametrize(
    ("objective", "bounds", "more"),
    [
        (wavy, [(-1, 3)] * 3, {}),
        (wavy, [(-1, 3)] * 3, {"method": "exact"}),
        (wavy, [(-1, 4)] * 3, {"integrality": True}),
        (wavy, [(None, None)] * 60, {}),
        (lambda x: wavy(x) + np.sum(np.sqrt(0.1 - x)), [(-1, 3)] * 3, {}),
        (lambda x: wavy(x) + np.sum(np.log(x - 2.9)), [(-1, 3)] * 3, {"x0": [2.95] * 3}),
    ],
)
def test_bounds_alone_give_a_point_under_any_limit(objective, bounds, more, limit):
    result = cs.minimize(objective, bounds, **more, **limit)
    assert result.fun == pytest.approx(objective(result.x))
    assert result.lower_bound <= result.fun


@pytest.mark.usefixtures("late")
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"maxiter": 0}, {"maxfev": 1}])
def test_an_oracle_gives_a_point_under_any_limit(limit):
    oracle = cs.Function(lambda x: (wavy(x), 5 * np.cos(5 * x) + 2 * x), 25.0)
    result = cs.minimize(oracle, [(-1, 3)] * 2, **limit)
    assert result.fun == wavy(result.x)
    assert result.nfev <= limit.get("maxfev", np.inf)


@pytest.mark.parametrize(("hint", "expected"), [([2, 0.5], [2, 0.5]), ([0, 0], [1, 1])])
def test_a_point_survives_a_set_up_that_runs_out_of_time(monkeypatch, hint, expected):
    def run(*_):
        raise TimeUp

    monkeypatch.setattr(dispatch, "Run", run)
    result = cs.minimize(wavy, [(-1, 3)] * 2, lambda x: 1 - x @ x, x0=hint)
    assert result.status == "time_limit"
    assert (result.x.tolist(), result.fun) == (expected, wavy(result.x))


@pytest.mark.usefixtures("late")
@pytest.mark.parametrize("limit", [{"time_limit": 0}, {"maxiter": 0}])
def test_a_feasible_hint_is_kept(limit):
    ring, hint = NonlinearConstraint(lambda x: x @ x, 1, 1), np.array([0.6, 0.8])
    assert cs.minimize(wavy, [(-1, 3)] * 2, ring, x0=hint, **limit).fun <= wavy(hint)


@pytest.mark.parametrize("size", [6, 600])
def test_a_nearly_feasible_hint_is_repaired_before_any_node(size):
    def equations(x):
        return np.sin(x[1:] + x[:-1]) + x[1:] ** 3

    known = np.random.default_rng(0).uniform(0.7, 1.5, size)
    target = equations(known)
    rows = NonlinearConstraint(equations, target, target)
    result = cs.minimize(wavy, [(-3, 3)] * size, rows, x0=known + 1e-3, maxiter=0)
    assert equations(result.x) == pytest.approx(target, abs=1e-6)
    assert result.x == pytest.approx(known, abs=0.01)


def test_a_repair_keeps_whole_numbers_and_bounds():
    row, more = LinearConstraint([1, 1, 1], 3.5, 3.5), {"integrality": [1, 0, 0], "maxiter": 0}
    result = cs.minimize(wavy, [(0, 3), (0, 1), (0, 3)], row, x0=[2, 1, 0.49], **more)
    assert result.x == pytest.approx([2, 1, 0.5])


def test_a_large_penalised_problem_has_its_point_before_it_is_rewritten(monkeypatch):
    def outline(*_):
        raise TimeUp

    monkeypatch.setattr(method, "outline", outline)
    data = np.random.default_rng(0).normal(size=300)

    def cost(x):
        sizes = abs(x - 0.3)
        return np.sum(
            (x - 0.3 - data) ** 2 / 2 + np.where(sizes < 1.5, sizes / 2 - sizes**2 / 6, 0.375)
        )

    # Firm thresholding.
    best = 0.3 + np.sign(data) * np.minimum(1.5 * np.maximum(abs(data) - 0.5, 0), abs(data))
    assert cs.minimize(cost, [(-9, 7)] * 300).x == pytest.approx(best, abs=1e-4)


@pytest.mark.parametrize("shift", SHIFTS)
def test_a_curved_kink_under_a_root_is_hit(shift):
    def valley(x):
        first, second = x - shift
        return 100 * np.sqrt(abs(second - 0.01 * first**2)) + 0.01 * abs(first + 10)

    result = cs.minimize(valley, np.array([(-15, -5), (-3, 3)]) + shift[:, None], maxiter=2000)
    assert result.status == "optimal"
    assert result.x - shift == pytest.approx([-10, 1], abs=1e-3)


@pytest.mark.parametrize("shift", SHIFTS)
def test_of_many_kinks_the_one_that_floats_can_hit_is_found(shift):
    def table(x):
        return -((abs(np.prod(np.sin(x - shift))) * 1e40 + 1) ** -0.1)

    result = cs.minimize(table, np.array([(-10, 10)] * 2) + shift[:, None], maxiter=20_000)
    assert (result.status, result.fun) == ("optimal", -1)


def test_a_finished_search_is_freed_without_the_collector():
    gc.collect()
    gc.disable()
    try:
        before = sum(type(thing) is Worker for thing in gc.get_objects())
        assert cs.minimize(wavy, [(-1, 3)] * 2).success
        assert sum(type(thing) is Worker for thing in gc.get_objects()) == before
    finally:
        gc.enable()


def test_a_robust_fit_finds_a_period_far_from_the_origin():
    def model(t, a, b, period):
        return a * np.sin(2 * np.pi * t / period) + b * np.cos(2 * np.pi * t / period)

    def cost(parameters):
        return np.log1p(((model(t, *parameters) - y) / 0.05) ** 2).sum()

    rng, truth = np.random.default_rng(1), (0.7, -0.9, 5.3)
    t = 2.4e6 + np.sort(rng.uniform(0, 80, 45))
    y = model(t, *truth) + 0.05 * rng.normal(size=45) + (np.arange(45) % 20 == 7)
    robust = {"loss": "cauchy", "f_scale": 0.05, "maxiter": 4000}
    with pytest.warns(OptimizeWarning, match="not proven"):
        found, _ = cs.curve_fit(model, t, y, bounds=([-5, -5, 2], [5, 5, 15]), **robust)
    assert cost(found) <= cost(truth)
