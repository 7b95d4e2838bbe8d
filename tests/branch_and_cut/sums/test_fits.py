"""Whole solves of sums over samples, against SciPy's solvers from many starts."""

import numpy as np
import pytest
from scipy import optimize
from support.fit_models import FREE, MODELS, peak
from support.nl_files import nl_text

import cutspheres as cs
from cutspheres.dispatch import solve
from cutspheres.interfaces.nl import read_nl
from cutspheres.runs.settings import Settings


def best_of_starts(model, t, y, count=12):
    rng, (lower, upper) = np.random.default_rng(0), np.array(model.bounds, float).T
    starts = [model.truth, *rng.uniform(*np.clip([lower, upper], -3, 12), (count, len(lower)))]
    fits = (
        optimize.least_squares(
            lambda p: model.curve(t, *p) - y, start, bounds=(lower, upper), max_nfev=60
        )
        for start in starts
    )
    return min(2 * fit.cost for fit in fits)


def assert_proves(result, best):
    assert result.status == "optimal"
    assert result.lower_bound <= best + 1e-12 * abs(best)
    assert result.fun <= best + 1e-4 * abs(best)


@pytest.mark.parametrize("name", MODELS)
def test_the_best_fit_is_found_and_proven(name):
    model = MODELS[name]
    t, y = model.data()
    result = cs.minimize(model.squares(t, y), model.bounds, maxiter=20_000)
    assert_proves(result, best_of_starts(model, t, y))


@pytest.mark.parametrize("name", ["decay to a level", "wave", "peak"])
def test_noise_alone_has_many_fits_that_nearly_tie(name):
    model = MODELS[name]._replace(bounds=np.clip(MODELS[name].bounds, -9, 12))
    t, y = np.linspace(0, 10, 30), np.random.default_rng(3).normal(size=30)
    result = cs.minimize(model.squares(t, y), model.bounds, maxiter=50_000)
    assert_proves(result, best_of_starts(model, t, y, 40))


def test_a_narrow_peak_is_found_among_many_samples():
    t = np.linspace(0, 10, 5000)
    y = peak(t, 0.3, 2, 1) + peak(t, 9, 7.77, 0.01) + np.random.default_rng(0).normal(0, 0.1, 5000)
    result = cs.minimize(lambda p: np.sum((peak(t, *p) - y) ** 2), [(0, 20), (0, 10), (0.005, 2)])
    assert result.success
    assert result.x == pytest.approx([9, 7.77, 0.01], rel=0.02)


OUTER = {
    "root of the mean": (lambda r: np.sqrt(np.mean(r**2)), lambda best: np.sqrt(best / 60)),
    "norm": (np.linalg.norm, np.sqrt),
    "product": (lambda r: r @ r, lambda best: best),
    "logarithm": (lambda r: np.log(np.sum(r**2)) + 9, lambda best: np.log(best) + 9),
}


@pytest.mark.parametrize("name", OUTER)
def test_other_spellings_of_the_objective(name):
    model, (outer, of_best) = MODELS["wave"], OUTER[name]
    t, y = model.data()
    result = cs.minimize(lambda p: outer(model.curve(t, *p) - y), model.bounds, maxiter=5000)
    assert_proves(result, of_best(best_of_starts(model, t, y)))


def test_a_normal_likelihood_with_an_unknown_deviation():
    model = MODELS["peak"]
    t, y = model.data()
    result = cs.minimize(
        lambda p: np.sum((model.curve(t, *p[:3]) - y) ** 2 / (2 * p[3] ** 2) + np.log(p[3])),
        [*model.bounds, (0.01, 2)],
        maxiter=20_000,
    )
    assert_proves(result, 30 + 30 * np.log(best_of_starts(model, t, y) / 60))


def test_a_constraint_stops_like_terms_from_trading_places():
    model = MODELS["two decays"]._replace(bounds=[(0, 5), (0.01, 10)] * 2)
    t, y = model.data()
    for sign in (1, -1):
        result = cs.minimize(
            model.squares(t, y), model.bounds, lambda p, s=sign: s * (p[1] - p[3]) + 1
        )
        assert_proves(result, best_of_starts(model, t, y))
        assert sign * result.x[1] < sign * result.x[3]


def test_a_fit_can_be_maximised():
    t, y = np.linspace(0, 10, 60), np.sin(2 * np.linspace(0, 10, 60))
    result = cs.minimize(lambda p: -np.sum((p[0] * np.sin(p[1] * t) - y) ** 2), [(0, 1), (0, 4)])
    rates = np.linspace(0, 4, 20_001)[:, None]
    assert_proves(result, -((np.sin(rates * t) - y) ** 2).sum(axis=1).max())


def test_a_likelihood_with_two_modes():
    rng = np.random.default_rng(0)
    drawn = np.concatenate([rng.standard_cauchy(70) - 4, rng.standard_cauchy(90) + 5])

    def loss(p):
        return np.sum(np.log(p[1] * (1 + ((drawn - p[0]) / p[1]) ** 2)))

    bounds = [(-10, 10), (0.05, 2)]
    best = min(optimize.minimize(loss, [start, 1], bounds=bounds).fun for start in (-4, 5))
    assert_proves(cs.minimize(loss, bounds, maxiter=3000), best)


def test_a_fit_in_a_file(tmp_path):
    model = MODELS["decay to a level"]
    t, y = model.data(30)
    rows = zip(t.tolist(), y.tolist(), strict=True)
    squares = [f"o5 o1 o0 o2 v0 o44 o2 n{-place!r} v1 v2 n{height!r} n2" for place, height in rows]
    (path := tmp_path / "fit.nl").write_text(
        nl_text("o54 30 " + " ".join(squares), ["3", "0 0 5", "3"])
    )
    result = solve(read_nl(path).problem, Settings.parse({"maxiter": 500}))
    assert_proves(result, best_of_starts(model, t, y))


def test_threads_and_a_checkpoint(tmp_path):
    model = MODELS["two peaks"]
    t, y = model.data()
    arguments, path = (model.squares(t, y), model.bounds), tmp_path / "fit.checkpoint"
    assert cs.minimize(*arguments, checkpoint=path, maxiter=40).status == "iteration_limit"
    assert_proves(cs.minimize(*arguments, checkpoint=path, workers=2), best_of_starts(model, t, y))


def test_a_covariance_with_free_linear_parameters():
    """Every residual then holds every sample, and rounding is at its worst."""
    t = np.linspace(0, 4, 60)
    whitener = np.linalg.inv(np.linalg.cholesky(0.01 * np.exp(-abs(t - t[:, None]) / 0.3)))
    whitener -= 2 * whitener.mean(axis=0)
    y = 2.5 * np.exp(-1.3 * t) + 0.5 + 0.1 * np.random.default_rng(0).normal(size=60)

    def residuals(p):
        return whitener @ (p[0] * np.exp(-p[1] * t) + p[2] - y)

    result = cs.minimize(lambda p: np.sum(residuals(p) ** 2), [FREE, (0.01, 5), FREE], maxiter=500)
    assert_proves(result, 2 * optimize.least_squares(residuals, [2, 1, 0]).cost)


def test_fewer_samples_of_one_shape_than_parameters():
    places = [10 + np.linspace(0, 1, 3 + (k == 11)) for k in range(12)]

    def squares(p):
        rows = zip(p[:12], places, strict=True)
        return sum(
            np.sum((p[12] * np.exp(-k * t) - 0.05 - 0.01 * np.sin(9 * t)) ** 2) for k, t in rows
        )

    result = cs.minimize(squares, [(0.1, 1)] * 12 + [(0, 10)], maxiter=30)
    assert result.lower_bound <= result.fun < squares(np.append(np.full(12, 0.3), 1))


def test_a_fit_of_many_parameters_from_above():
    t, y = np.linspace(0, 10, 80), np.random.default_rng(0).normal(size=80)

    def objective(p):
        waves = sum(p[8 + k] * np.sin(p[k % 8] * t * (1 + k // 8)) for k in range(24))
        return -np.log(np.sum((waves - y) ** 2))

    result = cs.minimize(objective, [(1, 1.01)] * 8 + [(0.9, 1)] * 24, maxiter=1)
    assert -np.inf < result.lower_bound <= objective(np.ones(32))


@pytest.mark.parametrize(("steps", "power"), [(1100, 1), (26, 2)])
def test_long_chains_of_products(steps, power):
    t = np.linspace(0.1, 3, 12)

    def squares(p):
        z = 1 - p[1] * t / power**steps / 2000
        for j in range(steps):
            z = (
                z * z * (1 + 1e-12 * t)
                if power == 2
                else z * (1 - p[1] * t * (1 + j / steps) / 2e3)
            )
        return np.sum((p[0] * z - 2 * np.exp(-t)) ** 2)

    result = cs.minimize(squares, [(0, 5), (0, 3)], maxiter=2)
    assert result.lower_bound <= result.fun <= squares([1, 1])


def test_samples_that_are_floored_to_different_units_keep_their_own():
    times, sizes = np.linspace(1, 2, 12), np.linspace(3, 0.3, 12)
    counts = times * 5.3 // sizes
    result = cs.minimize(
        lambda p: np.sum((p[0] * (times * p[1] // sizes) - 2 * counts) ** 2), [(0, 5), (1, 9)]
    )
    assert result.lower_bound <= 0 == pytest.approx(result.fun, abs=1e-6)
