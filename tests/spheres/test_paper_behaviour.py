"""Options, limits, history and errors of the paper's methods."""

import itertools

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from support.datasets import IRIS_OPTIMUM, iris_scale
from support.paper_problems import assert_solves, each_method, inside, outside, waves

import cutspheres as cs

BOX = [(-1, 1)] * 2
WAVE = waves(np.random.default_rng(4), 2)


def on_waves(method, options=None, **settings):
    return cs.minimize(WAVE, BOX, outside([0, 0], 0.5), method=method, options=options, **settings)


@pytest.fixture(scope="module")
def optimum():
    return on_waves("branch-and-cut", rtol=1e-7, atol=1e-7).fun


def test_four_circles_refute_level_21_and_pack_at_24():
    options = {"start_level": 21, "epsilon": 3}
    result = cs.pack_circles([1] * 4, break_symmetry=False, method="inexact", options=options)
    assert result.status == "optimal"
    assert [level for level, _ in itertools.groupby(h.level for h in result.history)] == [21, 24]
    assert result.lower_bound == pytest.approx(np.sqrt(21 / 4))
    assert 1 + np.sqrt(2) <= result.radius <= np.sqrt(24 / 4) + 1e-6
    assert min(np.hypot(*(a - b)) for a, b in itertools.combinations(result.centers, 2)) >= 2


@pytest.mark.parametrize(("epsilon", "level"), [(0.5, 1.01), (0.2, 1.01), (0.05, 0.96)])
def test_iris_ends_at_the_papers_level(epsilon, level):
    options = {"lift": (2, 0.27), "start_level": 0.01, "epsilon": epsilon}
    result = (
        cs.NeymanPearsonClassifier(method="inexact", options=options).fit(*iris_scale()).result_
    )
    assert_solves(result, IRIS_OPTIMUM[0.3], epsilon + 1e-6)
    assert result.history[-1].level == pytest.approx(level)


@each_method
@pytest.mark.parametrize(("radii", "radius"), [([2], 2), ([1, 2], 3), ([1] * 3, 1 + 2 / 3**0.5)])
def test_small_packings(method, radii, radius):
    assert_solves(cs.pack_circles(radii, method=method, rtol=1e-3), radius, 1e-3 * radius * 1.01)


@each_method
def test_plain_functions_and_a_nonlinear_equality(method):
    circle = NonlinearConstraint(lambda x: x @ x, 1, 1)
    assert_solves(cs.minimize(lambda x: x[0] * x[1], BOX, circle, method=method), -0.5)


@each_method
def test_history(method, optimum):
    result = on_waves(method, {"lift": (4, 10)})
    assert [record.nit for record in result.history] == list(range(1, result.nit + 1))
    for record in result.history:
        assert record.objective == WAVE.oracle(record.iterate)[0]
        assert record.violation == max(0.25 - record.iterate @ record.iterate, 0)
        assert record.lower_bound <= optimum
    if method != "inexact":
        levels = np.array([record.level for record in result.history])
        assert (np.diff(levels) >= 0).all()
        assert levels[-1] == pytest.approx((optimum + 10) / 2, rel=1e-4)


@each_method
def test_balls_are_in_the_users_coordinates(method):
    result = cs.project([5.2, 3], outside([5, 3], 2.0), method=method)
    np.testing.assert_allclose(result.balls, [[5, 3, 2, 1]], atol=1e-9)


def test_inexact_levels_are_multiples_of_epsilon():
    result = on_waves("inexact", {"lift": (2, 10), "start_level": 1, "epsilon": 0.25})
    levels = np.array([record.level for record in result.history])
    assert (levels * 4 == np.round(levels * 4)).all()
    assert (np.diff(levels) >= 0).all()
    assert [record.restart for record in result.history[1:]] == list(np.diff(levels) > 0)


def test_restarts_keep_the_cuts_few_and_the_bound_true(optimum):
    result = on_waves("restart", {"max_cuts": 12})
    assert any(record.restart for record in result.history)
    assert max(record.cuts for record in result.history) <= 12
    assert result.status == "cut_limit"
    assert result.history[0].lower_bound < result.lower_bound <= optimum


def test_a_shrinking_delta_allows_more_restarts():
    def restarts(**options):
        bowl = inside([0.3], 1.0)
        result = cs.minimize(bowl, [(-2, 2)], method="restart", options=options)
        assert result.lower_bound <= -1
        return sum(record.restart for record in result.history)

    gains = [
        restarts(max_cuts=most, delta=delta, shrink_delta=True)
        - restarts(max_cuts=most, delta=delta)
        for most, delta in itertools.product((2, 3, 4, 5, 6), (0.1, 0.3, 1, 2))
    ]
    assert min(gains) == 0 < max(gains)


@each_method
def test_each_limit_has_its_status_and_keeps_the_promise(method, optimum):
    def stop(intermediate_result):
        if intermediate_result.nit == 4:
            raise StopIteration

    for status, result in {
        "iteration_limit": on_waves(method, maxiter=3),
        "cut_limit": on_waves(method, {"max_cuts": 2}),
        "time_limit": on_waves(method, time_limit=0),
        "interrupted": on_waves(method, callback=stop),
    }.items():
        assert result.status == status
        assert result.lower_bound <= optimum <= result.fun + 1e-5


@each_method
def test_runs_repeat_whatever_the_workers(method):
    first, second = on_waves(method), on_waves(method, workers=2)
    assert (first.nit, first.fun, first.lower_bound) == (second.nit, second.fun, second.lower_bound)


@pytest.mark.parametrize(
    ("method", "key", "value"),
    [
        ("inexact", "epsilom", 1),
        ("exact", "epsilon", 1),
        ("restart", "start_level", 1),
        ("inexact", "delta", 1),
        ("inexact", "epsilon", 0),
        ("inexact", "epsilon", np.nan),
        ("inexact", "start_level", -1),
        ("restart", "delta", -1),
        ("restart", "max_cuts", 0),
        ("restart", "max_cuts", 2.5),
        ("exact", "lift", (0, 1)),
        ("exact", "lift", 2),
        ("exact", "backend", "cplex"),
    ],
)
def test_bad_option_is_named(method, key, value):
    with pytest.raises(ValueError, match=key):
        on_waves(method, {key: value})


def test_a_projection_takes_no_lift():
    with pytest.raises(ValueError, match="lift"):
        cs.project([0], [], method="exact", options={"lift": (2, 0)})


@each_method
def test_bad_functions_are_named(method):
    for bad, message in (
        (cs.Function(lambda x: (np.nan, x), 0), "returned NaN"),
        (cs.Function(lambda x: (1.0, [1.0]), 0), "returned a subgradient of shape"),
        (lambda x: 0.5 - np.abs(x).sum(), "cannot be shown to be weakly convex"),
    ):
        with pytest.raises(ValueError, match=rf"constraints\[1\] {message}"):
            cs.minimize(WAVE, BOX, [inside([0, 0], 1.0), bad], method=method)
