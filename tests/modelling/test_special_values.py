"""Code that passes through NaN or infinity, and still returns a number, is followed all the way."""

import math

import numpy as np
import pytest
from scipy import special, stats
from support.tracing_helpers import assert_follows, traced

import cutspheres as cs

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def _guarded_by_a_test(x):
    value = np.sqrt(x[0]) + np.log(x[1])
    if np.isnan(value):
        return 1e9
    return np.exp(value) if value < 1 else -value


def _compared_after_a_test(x):
    value = np.log(x[0]) / x[1]
    penalty = 0 if np.isfinite(value) else 7
    return penalty + (2 if value > 0.1 else 3) + 10 * (value <= x[2])


def _walled(x):
    return np.where(x > 1, np.inf, np.where(x < -2, -np.inf, x))


def _first(values):
    return np.nan_to_num(values, nan=11, posinf=12, neginf=13)


CASES = {
    "a guard": _guarded_by_a_test,
    "comparisons after a test": _compared_after_a_test,
    "a branch": lambda x: 1.0 if np.log(x[0]) > 0 else x[0],
    "a branch that the range seems to decide": lambda x: x[0] if np.sqrt(x[0]) >= 0 else -7,
    "each comparison": lambda x: [
        *(f(np.log(x), 1 / x[0]) for f in (np.less, np.less_equal, np.greater, np.greater_equal)),
        *(f(np.sqrt(x), 1) for f in (np.equal, np.not_equal)),
    ],
    "masks": lambda x: [x[(x > 0) & (np.log(x) < 1)].sum(), x[(np.log(x) < 1) | (x < -1)].sum()],
    "truth": lambda x: [2 if np.sqrt(x[0]) else 3, np.count_nonzero(np.log(x))],
    "variable powers": lambda x: [
        _first(x[0] ** x[1]),
        _first(2 ** (1 / x[0])),
        _first(np.log(x[0]) ** np.floor(x[1])),
        _first(x[0] ** (1 / x[1])),
    ],
    "entropies": lambda x: [_first(special.xlogy(x[0], x[1])), _first(special.entr(x[2]))],
    "signs": lambda x: _first([np.sign(np.log(x)), np.heaviside(np.sqrt(x), 0.5), np.trunc(1 / x)]),
    "a sign stays undefined": lambda x: np.sign(np.log(x[0])),
    "angles": lambda x: _first(np.arctan2(_walled(x), np.log(x[::-1] + 1))),
    "medians": lambda x: _first([np.median(_walled(x)), np.median(np.log(x[:2]))]),
    "a median beside infinity": lambda x: np.median([x[0], x[1], np.inf]),
    "quantiles": lambda x: _first(np.quantile(_walled(x), [0.1, 0.4, 0.5, 0.9])),
    "sorting": lambda x: _first(np.sort(np.log(x))),
    "the least of a sort": lambda x: np.sort(np.sqrt(x))[0],
    "sorting a gap": lambda x: np.sort(x * [1, np.nan, 1])[:2],
    "places": lambda x: [
        np.argmin(np.log(x)),
        np.argmax(np.sqrt(x)),
        np.argmax(_walled(x)),
        *np.argsort(np.sqrt(x), kind="stable"),
        *np.searchsorted([0, 1], np.log(x)),
    ],
    "closeness": lambda x: [
        *np.isclose(_walled(x), _walled(x[::-1])),
        *np.isclose(np.sqrt(x), np.sqrt(x[0]), equal_nan=True),
        np.isclose(x[0], np.inf),
        math.isclose(x[0], math.inf),
        math.isclose(_walled(x)[0], _walled(x)[1]),
    ],
    "extremes beside gaps": lambda x: _first(
        [np.nanmax(_walled(x) + 0 * np.sqrt(x + 2)), np.nanmin(np.log(x)), np.fmax(1 / x[0], 1)]
    ),
    "a masked maximum": lambda x: _first(_walled(x)[x > -2.5].max()),
    "a table": lambda x: np.interp(np.log(abs(x)), [0, 1, 2], [3, 5, 4]),
    "a mixture": lambda x: special.logsumexp([stats.expon.logpdf(x[0]), x[1], -np.inf]),
    "a tested mixture": lambda x: _first(np.logaddexp(np.log(x), [x[0], 1, -np.inf])),
    "a root of minus infinity": lambda x: _first(np.sqrt(_walled(x))),
    "NaN to the power 0": lambda x: _first(np.sqrt(x[0]) ** np.floor(abs(x[1]))),
    "a pole all over a region": lambda x: [
        np.exp(-1 / np.floor(x[0]) ** 2),
        np.maximum(np.log(np.maximum(x[1], 0)), -5),
        np.exp(-1 / (abs(x[2]) + x[2])),
    ],
    "a quotient made finite": lambda x: np.nan_to_num(x[0] / x[1]),
    "and used": lambda x: [x[1] * np.nan_to_num(x[0] / x[1]), np.tanh(np.nan_to_num(1 / x[2]))],
}


@pytest.mark.parametrize("name", CASES)
def test_against_numpy(name):
    assert_follows(lambda x: 1.0 * np.array(CASES[name](x)))


@pytest.mark.parametrize(
    ("function", "least"),
    [
        (lambda x: 1.0 if np.log(x[0]) > -1 else x[0], -1),
        (lambda x: -4.0 if np.isnan(np.sqrt(x[0] + 0.999)) else x[0] ** 2, -4),
        (lambda x: x[0] - 5 * (1 / x[0] ** 2 == np.inf), -5),
        (lambda x: np.maximum(np.log(np.maximum(x[0] + 0.999, 0)), -9) + 1e3 * x[0], -1009),
        (lambda x: np.nan_to_num(x[0] ** 2 / (2 * x[0] ** 2)), 0),
    ],
)
def test_the_optimum_may_lie_where_an_operation_is_undefined(function, least):
    result = cs.minimize(function, [(-1, 1)], maxiter=2000)
    assert result.lower_bound <= least
    assert result.fun == pytest.approx(least)


def test_a_constraint_that_holds_only_by_way_of_nan():
    result = cs.minimize(lambda x: -x[0], [(-1, 1)], lambda x: 1 if np.sqrt(x[0]) >= 0 else -1)
    assert result.success
    assert result.x[0] < 0 <= -result.lower_bound + 1e-300


def test_the_sign_of_nan_is_refused():
    with pytest.raises(cs.TraceError, match=r"copysign.*may be NaN"):
        traced(lambda x: np.copysign(1, np.log(x)), 1)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: stats.logistic.ppf(0.5 + x[0] / 7, 1, x[1]),
        lambda x: stats.norm.ppf(0.9, x[0], x[1]),
        lambda x: stats.norm(x[0], x[1]).std(),
        lambda x: stats.expon.mean(x[0], x[1]),
        lambda x: stats.expon.pdf(np.sqrt(x[0]), x[1], x[2]),
        lambda x: stats.binom.pmf(1, x[0], 0.5 + x[1] / 7),
        lambda x: stats.binom.pmf(1, 2.5, 0.5 + x[1] / 7) if x[0] > 0 else 1,
        lambda x: stats.nbinom.pmf(1, x[0], x[1] / 2),
        lambda x: stats.geom.pmf(2, x[0] / 2),
    ],
)
def test_a_law_is_undefined_where_scipy_says_so(function):
    assert_follows(function, points=30)


def test_a_guard_leaves_later_operations_defined():
    assert_follows(lambda x: np.where(x > 0, np.log(-np.log(x / 6)), -5))
