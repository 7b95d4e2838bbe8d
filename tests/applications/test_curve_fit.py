"""`curve_fit`, against SciPy's."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import optimize
from scipy.optimize import Bounds, OptimizeWarning

import cutspheres as cs

RNG = np.random.default_rng(0)
T, OTHER = np.linspace(0, 4, 60), RNG.random(60)
BOUNDS = ([-np.inf, 0.01, -np.inf], [np.inf, 5, np.inf])


def decay(t, size, rate, level):
    return size * np.exp(-rate * t) + level


Y = decay(T, 2.5, 1.3, 0.5) + RNG.normal(0, 0.1, 60)


def assert_agrees(f, x, y, precision=1e-5, **arguments):
    popt, pcov, info, _, flag = cs.curve_fit(f, x, y, full_output=True, **arguments)
    assert (flag, info["result"].status) == (1, "optimal")
    expected = optimize.curve_fit(f, x, y, **{**arguments, "p0": popt * (1 + 1e-7)})
    assert_allclose(popt, expected[0], rtol=precision)
    assert_allclose(pcov, expected[1], rtol=100 * precision)
    return info


@pytest.mark.parametrize("absolute_sigma", [False, True])
@pytest.mark.parametrize(
    "sigma",
    [None, 0.1 + 0.1 * OTHER, np.diag(0.1 + OTHER), 0.01 * np.exp(-abs(T - T[:, None]) / 0.3)],
    ids=["none", "deviations", "diagonal", "covariance"],
)
def test_each_form_of_sigma(sigma, absolute_sigma):
    info = assert_agrees(decay, T, Y, sigma=sigma, absolute_sigma=absolute_sigma, bounds=BOUNDS)
    assert info["fvec"] @ info["fvec"] == pytest.approx(info["result"].fun)


def test_a_covariance_where_the_rate_may_be_zero():
    sigma = 0.01 * np.exp(-abs(T - T[:, None]) / 0.3)
    bounds = ([-np.inf, 0, -np.inf], BOUNDS[1])
    with pytest.warns(OptimizeWarning, match="not proven"):
        popt, _, info, _, _ = cs.curve_fit(decay, T, Y, None, sigma, False, bounds, True)
    assert info["result"].nit < 2000
    assert_allclose(popt, optimize.curve_fit(decay, T, Y, sigma=sigma)[0], rtol=1e-4)


@pytest.mark.parametrize("bounds", [(0, 5), ([0, 0, 0], 5), Bounds(*BOUNDS), BOUNDS])
def test_each_form_of_bounds(bounds):
    assert_agrees(decay, T, Y, bounds=bounds)


@pytest.mark.parametrize("loss", ["soft_l1", "cauchy"])
def test_robust_losses(loss):
    assert_agrees(decay, T, Y, 1e-3, bounds=(0, 5), loss=loss, f_scale=0.1)


def test_several_predictors():
    assert_agrees(lambda x, a, b, c: a * np.exp(-b * x[0]) + c * x[1], (T, OTHER), Y, bounds=BOUNDS)


def test_models_that_are_linear_need_no_bounds():
    assert_agrees(lambda t, slope, level: slope * t + level, T, Y)
    assert_agrees(lambda t, *p: np.polyval(p, t), T, Y, p0=[1, 1, 1, 1])


def test_pandas_input():
    pd = pytest.importorskip("pandas")
    table = pd.DataFrame({"t": T, "other": OTHER, "y": Y}, index=np.arange(60)[::-1] * 3)
    assert_agrees(decay, table.t, table.y, bounds=BOUNDS)
    assert_agrees(lambda t, *p: decay(t.values, *p), table.t, Y, p0=[1, 1, 1], bounds=BOUNDS)
    assert_agrees(lambda d, a, b, c: a * np.exp(-b * d["t"]) + c * d.other, table, Y, bounds=BOUNDS)


def test_samples_with_nan_can_be_left_out():
    t, y, sigma = T.copy(), Y.copy(), 0.1 + OTHER
    t[5], y[9] = np.nan, np.nan
    found = cs.curve_fit(decay, t, y, sigma=sigma, bounds=BOUNDS, nan_policy="omit")
    t, y, sigma = (np.delete(values, [5, 9]) for values in (t, y, sigma))
    expected = optimize.curve_fit(decay, t, y, sigma=sigma, bounds=BOUNDS)
    assert_allclose(found[0], expected[0], rtol=1e-5)


@pytest.mark.parametrize("p0", [None, [1, 1], [-50, 9.9], [0, 500]])
def test_the_guess_is_only_a_hint(p0):
    y = 2 * np.sin(7 * T) + OTHER - 0.5
    popt, _ = cs.curve_fit(
        lambda t, a, b: a * np.sin(b * t), T, y, p0, bounds=([-np.inf, 1], [np.inf, 10])
    )
    assert popt == pytest.approx([2, 7], rel=0.05)


@pytest.mark.parametrize("scale", [1e-25, 1e-9, 1e12, 1e25])
def test_the_tolerance_follows_the_scale_of_the_data(scale):
    popt, _, info, _, flag = cs.curve_fit(decay, T, Y * scale, bounds=BOUNDS, full_output=True)
    assert_allclose(popt / [scale, 1, scale], optimize.curve_fit(decay, T, Y)[0], rtol=1e-5)
    assert flag == 1
    assert info["result"].gap <= 1e-4 * info["result"].fun


def test_exact_data():
    popt, _ = cs.curve_fit(decay, T, decay(T, 2, 1, 3), bounds=BOUNDS)
    assert_allclose(popt, [2, 1, 3], rtol=1e-10)


def test_a_nonlinear_parameter_without_bounds_is_named():
    with pytest.warns(OptimizeWarning, match=r"gap of .* give finite bounds to rate\.$"):
        popt, _, info, _, flag = cs.curve_fit(decay, T, Y, full_output=True)
    assert_allclose(popt, optimize.curve_fit(decay, T, Y)[0], rtol=1e-5)
    assert flag == 2
    assert info["result"].nit <= 20


def test_an_unproven_fit_warns_with_its_gap():
    with pytest.warns(OptimizeWarning, match=r"not proven.* gap of [\d.]+ \([\d.]+%\)"):
        cs.curve_fit(decay, T, Y, bounds=BOUNDS, maxiter=1)


def test_parameters_that_the_data_cannot_tell_apart():
    with pytest.warns(OptimizeWarning, match="Covariance"):
        _, pcov = cs.curve_fit(lambda t, a, b: (a + b) * t, T, Y, bounds=(0, 5))
    assert np.isinf(pcov).all()


def test_options_of_scipys_solvers_are_accepted():
    assert_agrees(
        decay, T, Y, bounds=BOUNDS, method="trf", maxfev=500, ftol=1e-12, check_finite=True
    )


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"ydata": Y[1:]}, r"\(60,\).*\(59,\): their lengths must agree"),
        ({"ydata": np.where(np.arange(60) == 3, np.nan, Y)}, r"ydata\[3\] is NaN.*nan_policy"),
        ({"xdata": np.where(np.arange(60) == 7, np.inf, T)}, r"xdata\[7\] is infinite"),
        ({"xdata": T[:2], "ydata": Y[:2]}, "2 data points are too few for 3 parameters"),
        ({"xdata": [], "ydata": []}, "0 data points are too few"),
        ({"ydata": ["a"] * 60}, "ydata must be an array of real numbers"),
        ({"sigma": np.ones(5)}, "sigma has shape"),
        ({"sigma": np.zeros(60)}, r"sigma\[0\] is 0.0: it must be positive"),
        ({"sigma": -np.eye(60)}, "positive definite"),
        ({"bounds": [(0, 1)] * 3}, r"bounds must be \(lower, upper\)"),
        ({"bounds": ([0, 0], 1)}, "2 entries, for 3 parameters"),
        ({"bounds": ([0, 2, 0], 1)}, "bounds of rate are crossed"),
        ({"nan_policy": "propagate"}, "nan_policy must be"),
        ({"loss": "l3"}, "unknown loss"),
        ({"f": lambda t, *p: t}, "number of parameters is not known"),
    ],
)
def test_bad_input(arguments, words):
    with pytest.raises(ValueError, match=words):
        cs.curve_fit(**{"f": decay, "xdata": T, "ydata": Y, "bounds": (0, 5), **arguments})


def test_too_few_points_can_be_caught_as_in_scipy():
    with pytest.raises(TypeError):
        cs.curve_fit(decay, T[:2], Y[:2])


def test_a_model_that_is_defined_nowhere():
    with pytest.raises(RuntimeError, match="Optimal parameters not found"):
        cs.curve_fit(lambda t, a, b: a * np.log(b * t - 50), T, Y, bounds=(0, 1))


def ripple(t, size, rate, level):
    return size * np.exp(-4 * t) * (1 + 0.3 * np.sin(rate * t)) + level


@pytest.mark.parametrize("case", ["tiny deviations", "masked outlier", "robust loss", "offset"])
def test_extreme_data_do_not_widen_the_tolerance(case):
    level, t = 1e7 * (case == "offset"), 2 * T
    exact = ripple(t, 1, 17.3, level)
    sigma = 0.02 * exact if case == "tiny deviations" else np.full(60, 1e-3)
    y = exact + sigma * np.random.default_rng(1).normal(size=60)
    y[30] += 1e9 * (case in ("masked outlier", "robust loss"))
    sigma[30] *= np.inf if case == "masked outlier" else 1
    arguments = {"bounds": ([0.5, 0.5], [2, 20]), "full_output": True, "sigma": sigma}
    arguments["loss"] = "cauchy" if case == "robust loss" else "linear"
    popt, _, info, _, _ = cs.curve_fit(lambda t, a, b: ripple(t, a, b, level), t, y, **arguments)
    assert popt == pytest.approx([1, 17.3], rel=0.02)
    assert info["result"].gap <= 1e-4 * info["result"].fun
