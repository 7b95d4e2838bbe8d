"""The covariance and the slopes of models with conditions, against closed forms and SciPy."""

import numpy as np
import pytest
import scipy.optimize

import cutspheres as cs
from cutspheres._core.tape import Clock
from cutspheres.applications.curve_fitting.observations import observations
from cutspheres.applications.curve_fitting.residuals import Residuals
from cutspheres.branch_and_cut.heuristics import fitting
from cutspheres.branch_and_cut.sums.finder import find_sums
from cutspheres.model.evaluation import Functions
from cutspheres.modelling.problems import minimization

T = np.linspace(0.05, 10, 40)
TRUTH, BOX = np.array([5, 0.8, 3.1]), (np.array([1, 0.2, 2.0]), np.array([9, 2, 4.0]))


def by_if(t, a, r, s):
    return np.array([a if u < s else a * np.exp(-r * (u - s)) for u in t])


MODELS = {
    "where": lambda t, a, r, s: np.where(t < s, a, a * np.exp(-r * (t - s))),
    "if": by_if,
    "select": lambda t, a, r, s: np.select([t < s, t < 2 * s], [a, a + r * (t - s)], a + r * s),
    "mask": lambda t, a, r, s: a + (t > s) * r * (t - s) ** 2,
    "heaviside": lambda t, a, r, s: a + np.heaviside(t - s, 0.5) * np.sin(r * (t - s)),
    "guarded root": lambda t, a, r, s: np.where(t > s, a + r * np.sqrt(t - s), a),
    "guarded log": lambda t, a, r, s: np.where(t > s, a + r * np.log(t / s), a),
    "root of a hinge": lambda t, a, r, s: a + r * np.sqrt(np.maximum(t - s, 0)),
    "power of a hinge": lambda t, a, r, s: a + np.maximum(t - s, 0) ** (r + 1),
    "minimum": lambda t, a, r, s: np.minimum(a, s + r * t),
    "clip": lambda t, a, r, s: np.clip(r * t, s, a),
    "abs": lambda t, a, r, s: a * np.exp(-r * np.abs(t - s)),
    "sign": lambda t, a, r, s: a + r * np.sign(t - s) * (t - s) ** 2,
    "triangle": lambda t, a, r, s: a + r * np.abs(t % s - s / 2),
    "floor": lambda t, a, r, s: a + r * np.abs(t - s * np.floor(t / s + 0.5)),
    "overflow": lambda t, a, r, s: a / (1 + np.exp(150 * r * (t - s))) + r * t + s * t**2 / 9,
}


def central_slopes(model, p):
    steps = 1e-6 * np.eye(len(p))
    with np.errstate(all="ignore"):
        return np.column_stack([(model(T, *p + h) - model(T, *p - h)) / 2e-6 for h in steps])


def data_of(model):
    with np.errstate(all="ignore"):
        return model(T, *TRUTH) + 0.02 * np.random.default_rng(0).normal(size=len(T))


@pytest.mark.parametrize("name", MODELS)
def test_the_covariance_is_that_of_scipy(name):
    model, y, sigma = MODELS[name], data_of(MODELS[name]), 1 + T / 10
    popt, pcov = cs.curve_fit(model, T, y, sigma=sigma, bounds=BOX, rtol=0.9)
    with np.errstate(all="ignore"):
        theirs = scipy.optimize.curve_fit(model, T, y, popt, sigma, bounds=BOX, jac="3-point")
    assert popt == pytest.approx(theirs[0], rel=1e-5)
    sizes = np.sqrt(np.outer(np.diag(pcov), np.diag(pcov)))
    assert pcov / sizes == pytest.approx(theirs[1] / sizes, abs=1e-3)


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("seconds", [np.inf, -1], ids=["exact", "out of time"])
def test_the_jacobian_of_a_fit(name, seconds):
    model = MODELS[name]
    data = observations(T, data_of(model), None, None)
    residuals = Residuals(model, data, BOX, TRUTH, Clock(seconds))
    for p in np.random.default_rng(1).uniform(*BOX, (5, 3)):
        assert residuals.jacobian(p) == pytest.approx(central_slopes(model, p), rel=1e-4, abs=1e-5)


@pytest.mark.parametrize("name", MODELS)
def test_the_slopes_that_local_solvers_get(name):
    model, y = MODELS[name], data_of(MODELS[name])
    problem = minimization(lambda p: np.sum((model(T, *p) - y) ** 2), np.transpose(BOX))
    evaluator = Functions.of(problem).evaluator(Clock())
    for p in np.random.default_rng(2).uniform(*BOX, (5, 3)):
        with np.errstate(all="ignore"):
            gradient = 2 * (model(T, *p) - y) @ central_slopes(model, p)
        assert evaluator.jacobian(p)[0] == pytest.approx(gradient, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("name", ["root of a hinge", "power of a hinge", "guarded root", "abs"])
def test_the_slopes_that_the_solver_for_fits_gets(name):
    model, y, p = MODELS[name], data_of(MODELS[name]), np.array([4, 0.7, 3.3])
    problem = minimization(lambda p: np.sum((model(T, *p) - y) ** 2), np.transpose(BOX))
    ((fit, order),) = find_sums(problem).fits
    residuals = fitting.Residuals(fit.model.sets[-1].formulas, Clock())
    with np.errstate(all="ignore"):
        gradient = (model(T, *p) - y) @ central_slopes(model, p)
    found = residuals.at(p[order]) @ residuals.jacobian(p[order])
    assert found == pytest.approx(gradient[order], rel=1e-5)


def test_a_broken_line_has_the_covariance_of_its_closed_form():
    def model(t, level, slope, knee):
        return np.where(t < knee, level, level + slope * (t - knee))

    y = data_of(model)
    (_, slope, knee), pcov = cs.curve_fit(model, T, y, bounds=BOX, absolute_sigma=True)
    slopes = np.column_stack([T**0, np.maximum(T - knee, 0), -slope * (knee < T)])
    assert pcov == pytest.approx(np.linalg.inv(slopes.T @ slopes), rel=1e-10)


@pytest.mark.parametrize("kink", [abs, lambda a: max(0, a), lambda a: max(a, 0)])
def test_a_kink_on_a_bound_has_the_slope_of_the_inside(kink):
    popt, pcov = cs.curve_fit(lambda t, a: kink(a) * t, T, -T, bounds=(0, 1), absolute_sigma=True)
    assert popt == pytest.approx([0], abs=1e-12)
    assert pcov[0, 0] == pytest.approx(1 / (T @ T))


def test_differences_do_not_take_a_jump_for_a_slope():
    data = observations(T, T, None, None)
    p = np.array([5, 0.8, T[12] + 1e-9])
    residuals = Residuals(lambda t, a, r, s: np.where(t < s, a, r * s), data, BOX, p, Clock(-1))
    assert residuals.jacobian(p)[:, 2] == pytest.approx(0.8 * (p[2] <= T), abs=1e-6)


def test_a_column_keeps_the_meaning_that_pandas_gives_it():
    column = pytest.importorskip("pandas").Series(np.linspace(0, 10, 11))

    def model(t, slope):
        return slope * (t - t.mean()) / t.std()

    popt, _ = cs.curve_fit(model, column, model(column, 2.0), bounds=(0, 5))
    assert popt[0] == pytest.approx(2.0)


def _onset(t, size, start):
    rise = np.sqrt(t - start)
    return size * np.nan_to_num(rise / rise.max())


@pytest.mark.filterwarnings("ignore")
def test_a_column_skips_nan_also_where_no_trial_sees_that():
    column = pytest.importorskip("pandas").Series(np.linspace(0, 5, 16))
    y, bounds = _onset(column, 2, 0.25), ([0.1, -5], [4, 0.3])
    details = cs.curve_fit(_onset, column, y, bounds=bounds, full_output=True, maxiter=300)[2]
    assert details["result"].lower_bound <= 0


def test_an_array_does_not_stand_in_where_it_may_meet_nan():
    column = pytest.importorskip("pandas").Series(np.linspace(0, 5, 12))
    with pytest.raises(cs.TraceError):
        cs.curve_fit(
            lambda t, size, start: _onset(t, size, start) + 0 * (t * size).repeat(1),
            column,
            np.ones(12),
            bounds=([0.1, -2.85], [4, 0.05]),
        )


def _starting_at_zero(t, a):
    values = a * (t + 1)
    values[0] = 0
    return values


@pytest.mark.parametrize("dtype", [float, np.float32])
@pytest.mark.parametrize(
    "model",
    [
        lambda t, a: a * np.exp(-t * a),
        lambda t, a: a * t / t[-1],
        lambda t, a: a * np.append(1, t[1:] - t[:-1])[:11],
        _starting_at_zero,
        lambda t, a: (a * t).take([*range(11)]).repeat(1),
    ],
)
def test_a_model_for_arrays_takes_a_column(model, dtype):
    t = np.linspace(0, 5, 11)
    column = pytest.importorskip("pandas").Series(t, range(5, 16), dtype)
    assert cs.curve_fit(model, column, model(t, 2.0), bounds=(0, 5))[0][0] == pytest.approx(2.0)
