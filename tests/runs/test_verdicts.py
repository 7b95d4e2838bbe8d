"""What "infeasible" and "optimal" mean near the tolerances."""

import numpy as np
import pytest

import cutspheres as cs
from cutspheres.runs import verdicts
from cutspheres.runs.defaults import METHODS

WAVES = np.random.default_rng(0).normal(size=(32, 16))
TIMES = np.linspace(0, 5, 30)


def squeezed(width, **settings):
    """The constraints miss each other by `width`. Were it 0, the optimum would be -0.36."""
    constraints = [lambda x: x.sum() - 1, lambda x: 1 + width - x.sum()]
    return cs.minimize(lambda x: -((x[0] - 0.6) ** 2), [(0, 1)] * 2, constraints, **settings)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("x0", [None, [0.9, 0.1]])
@pytest.mark.parametrize("width", [1e-8, 9e-7])
def test_points_within_half_of_feastol_count(method, x0, width):
    result = squeezed(width, method=method, x0=x0)
    assert result.status == "optimal"
    assert result.fun == pytest.approx(-0.36, rel=1e-4)
    assert result.maxcv <= 1e-6


@pytest.mark.parametrize("method", METHODS)
def test_a_wider_miss_is_infeasible(method):
    result = squeezed(3e-6, method=method)
    assert (result.status, result.x, result.lower_bound) == ("infeasible", None, np.inf)
    assert squeezed(3e-6, method=method, feastol=1e-5).success


def test_a_checkpoint_remembers_that_the_limits_were_widened(tmp_path):
    def call(**settings):
        constraints = [lambda x: x @ x - 1, lambda x: 1 + 1e-8 - x @ x]
        return cs.minimize(
            lambda x: np.sin(WAVES[:6, :3] @ x).sum(), [(-1, 1)] * 3, constraints, **settings
        )

    results = [call(maxiter=3, checkpoint=tmp_path / "run") for _ in range(60)]
    assert "infeasible" not in {result.status for result in results}
    assert not results[0].success
    assert results[-1].success
    assert results[-1].fun == pytest.approx(call().fun, rel=2e-4)


def decay(p):
    return np.sum(
        (p[0] * np.exp(-p[1] * TIMES) - 2 * np.exp(-0.7 * TIMES) - np.sin(9 * TIMES) / 99) ** 2
    )


@pytest.mark.parametrize(
    ("objective", "bounds"),
    [
        (lambda x: np.sum(x**4 - 16 * x**2 + 5 * x), [(-5, 5)] * 3),
        (lambda x: np.sum((x - 1.3) ** 2 + 10 - 10 * np.cos(2 * np.pi * (x - 1.3))), [(-5, 5)] * 2),
        (lambda x: -np.exp(-((x - 3) ** 2).sum()), [(-100, 100)] * 2),
        (lambda x: np.sin(WAVES[:8, :3] @ x + 1).sum(), [(-3, 3)] * 3),
        (lambda x: x[0] ** 4 - 3 * x[0] ** 2 + x[0], [(None, None)]),
        (decay, [(0, 10), (0, 5)]),
        (lambda x: np.sum(x**6) - 2 * np.exp(-300 * np.sum((x - 0.7) ** 2)), [(-100, 100)] * 2),
        (lambda x: np.minimum(0, np.sum((x - 3) ** 2) - 0.01), [(-50, 50)] * 2),
    ],
)
def test_a_tiny_multiple_has_the_same_optimum(objective, bounds):
    usual, tiny = (cs.minimize(lambda x, s=s: s * objective(x), bounds) for s in (1, 1e-12))
    assert tiny.success
    np.testing.assert_allclose(tiny.x, usual.x, atol=1e-3)


@pytest.mark.parametrize("method", METHODS)
def test_a_tiny_oracle_is_proven_to_rtol(method):
    wave = cs.Function(lambda x: (1e-12 * np.sin(3 * x).sum(), 3e-12 * np.cos(3 * x)), 9e-12)
    result = cs.minimize(wave, [(-1, 1)] * 2, method=method)
    assert result.lower_bound <= -2e-12 <= result.fun <= result.lower_bound * (1 - 1e-4)
    assert "atol" not in result.message


def test_a_small_value_of_an_ordinary_objective_is_refined():
    def wells(x):
        return ((x[0] - 1) * (x[0] + 2)) ** 2 + 1e-9 * (x[0] + 2.01)

    assert cs.minimize(wells, [(-3, 3)], x0=[1]).x == pytest.approx(-2, abs=1e-3)
    assert cs.minimize(wells, [(-3, 3)], x0=[1], atol=1e-6).x == pytest.approx(1, abs=1e-3)


def test_the_message_names_atol_only_where_it_alone_closed_the_gap():
    def objective(x):
        return np.sin(WAVES[:8, :3] @ x + 1).sum()

    rough = cs.minimize(lambda x: 1e-12 * objective(x), [(-3, 3)] * 3, atol=1e-6)
    assert (rough.status, rough.nit) == ("optimal", 1)
    assert "atol" in rough.message
    assert "atol" not in cs.minimize(objective, [(-3, 3)] * 3).message


@pytest.mark.parametrize("limit", [{}, {"maxiter": 20}])
def test_a_tiny_objective_that_is_too_hard_still_ends_optimal(monkeypatch, limit):
    monkeypatch.setattr(verdicts, "_FULL_SEARCH", verdicts.Allowance(1e8, 30.0))
    result = cs.minimize(lambda x: 1e-12 * np.sin(WAVES @ x).sum(), [(-3, 3)] * 16, **limit)
    assert result.status == "optimal"
    assert "atol" in result.message


def test_a_refinement_that_was_cut_short_resumes(tmp_path):
    def call(**settings):
        return cs.minimize(
            lambda x: 1e-12 * np.sin(WAVES[:8, :3] @ x).sum(), [(-3, 3)] * 3, **settings
        )

    assert "atol" in call(maxiter=2, checkpoint=tmp_path / "run").message
    resumed = call(checkpoint=tmp_path / "run")
    assert resumed.gap <= 1e-4 * abs(call().fun)


def test_a_point_within_feastol_of_an_empty_problem_ends_the_solve(monkeypatch):
    monkeypatch.setattr(verdicts, "_FULL_SEARCH", verdicts.Allowance(2e7, 30.0))
    constraints = [lambda x: x[0], lambda x: 1e-7 - x[0]]
    result = cs.minimize(
        lambda x: np.sin(WAVES[:9, :6] @ x).sum(),
        [(-3, 3)] * 6,
        constraints,
        method="exact",
        x0=np.zeros(6),
    )
    assert result.status == "optimal"


def test_a_refined_run_is_not_repeated(tmp_path):
    def call():
        return cs.minimize(
            lambda p: 1e-12 * decay(p), [(0, 10), (0, 5)], checkpoint=tmp_path / "run"
        )

    first, *later = (call() for _ in range(3))
    assert [(result.nit, result.fun) for result in later] == [
        (0, pytest.approx(first.fun, rel=1e-9, abs=0))
    ] * 2
