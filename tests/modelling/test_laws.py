"""The laws of `scipy.stats` keep their digits at large sizes, and far out in their tails."""

import numpy as np
import pytest
from scipy import stats
from support.tracing_helpers import traced, values_of

import cutspheres as cs

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

SHARES = [0, 1e-9, 0.01, 0.3, 0.48, 0.5, 0.53, 0.9, 1 - 1e-9, 1]
COUNTS = np.array([0, 1, 150, 1900, 2000, 2100, 4000])


def assert_keeps_digits(function, points, digits=9):
    """In a box that reaches from the first point to the last, and in one without these two."""
    compared = 0
    for inner in (points, points[1:-1]):
        problem = traced(lambda x: function(x[0]), 1, inner[0], inner[-1])
        for point in inner:
            if np.isfinite(real := np.ravel(function(np.float64(point)))).all():
                own = values_of(problem, [point])
                np.testing.assert_allclose(own, real, 10.0**-digits, 1e-250, err_msg=str(point))
                compared += 1
    assert compared >= len(points)


LARGE = {
    "poisson": (lambda f, v: f(COUNTS, v), [0, 1e-3, 1, 140, 1950, 2050, 4100, 9000]),
    "binom": (lambda f, v: f(COUNTS, 4000, v), SHARES),
    "nbinom": (lambda f, v: f(COUNTS, 2000, v), SHARES),
    "geom": (lambda f, v: f(COUNTS[1:], v), SHARES),
    "bernoulli": (lambda f, v: f([0, 1], v), SHARES),
    "gamma": (lambda f, v: f(v, [2, 200, 5000]), [0, 1e-3, 1, 190, 900, 4900, 5100, 1e5]),
    "chi2": (lambda f, v: f(v, [3, 400, 5000]), [0, 1e-3, 1, 390, 1500, 4900, 5100, 1e5]),
    "invgamma": (lambda f, v: f(v, [2, 200, 5000]), [1e-5, 1e-4, 2e-4, 5e-3, 1, 9]),
    "beta": (lambda f, v: f(v, [2, 600, 3000], [5000, 600, 3000]), SHARES),
    "t": (lambda f, v: f(v, [1, 400, 5000]), [-1e6, -30, -1, 0, 2, 40, 1e6]),
    "weibull_min": (lambda f, v: f(v, [2, 50, 300]), [0, 1e-3, 0.9, 0.99, 1, 1.01, 3]),
    "pareto": (lambda f, v: f(v, [2, 300, 3000]), [1, 1.0001, 1.01, 1.2, 3, 9]),
    "lognorm": (lambda f, v: f(v, [0.01, 1, 30]), [1e-9, 1e-3, 0.99, 1, 1e3, 1e9]),
    "skewnorm": (lambda f, v: f(v, [-3, 0.5, 5]), [-6, -4, -0.01, 0, 2, 6]),
    "rayleigh": (lambda f, v: f(v), [0, 1e-9, 1, 10, 30, 1e3]),
    "gamma by shape": (lambda f, v: f([0, 150, 3000], v), [1.5, 2, 140, 2900, 3100, 6000]),
    "beta by shape": (lambda f, v: f([0, 0.4, 1], v, 3000), [1.5, 2, 1900, 2100, 6000]),
    "binom by size": (lambda f, v: f(COUNTS, v, 0.5), [4000, 4001, 4100, 8000, 9000]),
    "nbinom by size": (lambda f, v: f(COUNTS, v, 0.5), [0.5, 1, 160, 2000.5, 4100, 9000]),
}


@pytest.mark.parametrize("prefix", ["", "log"])
@pytest.mark.parametrize("name", LARGE)
def test_densities_at_large_sizes(name, prefix):
    family, (call, points) = getattr(stats, name.split()[0]), LARGE[name]
    method = getattr(family, prefix + ("pmf" if hasattr(family, "pmf") else "pdf"))
    entries = slice(1, 2) if prefix and name.endswith("shape") else slice(None)
    assert_keeps_digits(lambda v: np.ravel(call(method, v))[entries] - bool(prefix), points, 8)


WHOLE_LINE = [-600, -100, -36, -9, -1, 0, 2, 9, 36, 100, 600]
HALF_LINE = [-1, 1e-12, 1e-9, 1e-4, 0.5, 3, 20, 36, 600]
TAILS = {
    **dict.fromkeys(("norm", "logistic", "laplace", "gumbel_r", "gumbel_l"), ((), WHOLE_LINE)),
    **dict.fromkeys(("expon", "rayleigh"), ((), HALF_LINE)),
    "halfnorm": ((), [-1, *HALF_LINE[3:]]),
    "cauchy": ((), [-1e5, -1e3, -1, 0, 5, 1e3, 1e5]),
    "uniform": ((), [1e-30, 1e-12, 0.3, 0.9, 1 - 1e-12]),
    "lognorm": ((0.5,), [1e-30, 1e-7, 0.5, 3, 1e7, 1e30]),
    "weibull_min": ((7,), [1e-12, 1e-4, 0.5, 1.5, 2.4, 30]),
    "pareto": ((40,), [1.00001, 1.001, 2, 1e3, 1e6]),
    "geom": ((1e-3,), [1, 2, 900, 40_000, 500_000]),
}


@pytest.mark.parametrize("method", ["cdf", "sf", "logcdf", "logsf"])
@pytest.mark.parametrize("name", TAILS)
def test_far_tails(name, method):
    family, (shapes, points) = getattr(stats, name), TAILS[name]
    # The logarithm of a probability near 1 is needed only to the digits of that probability.
    shift = 1.0 if method.startswith("log") else 0.0
    if method == "cdf" and points is HALF_LINE:
        points = points[1:]  # in a box that holds the end of the support, the error is absolute
    assert_keeps_digits(lambda v: getattr(family, method)(v, *shapes) - shift, points)


@pytest.mark.parametrize("method", ["ppf", "isf"])
@pytest.mark.parametrize(
    "name", ["expon", "logistic", "cauchy", "gumbel_r", "gumbel_l", "rayleigh", "weibull_min"]
)
def test_far_quantiles(name, method):
    function, shapes = getattr(getattr(stats, name), method), TAILS[name][0]
    far = [1e-40, 1e-20] if name != "cauchy" else [1e-6]  # an older SciPy has no more digits
    assert_keeps_digits(lambda q: function(q, *shapes), [*far, 1e-5, 0.3, 0.9, 0.999])


@pytest.mark.skipif(stats.cauchy.sf(1e25) == 0, reason="this SciPy has no digits there")
def test_the_tail_of_cauchys_law_against_its_series():
    problem = traced(lambda x: stats.cauchy.sf(x), 1, 0.0, 1e30)
    assert values_of(problem, [1e25]) == pytest.approx(1e-25 / np.pi, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("density", "bounds", "mode"),
    [
        (lambda x: stats.poisson.pmf(1500, x), (0, 3000), 1500),
        (lambda x: stats.binom.pmf(900, 3000, x), (0, 1), 0.3),
        (lambda x: stats.gamma.pdf(x, 401), (0, 900), 400),
    ],
)
def test_the_mode_is_found_and_proved(density, bounds, mode):
    result = cs.minimize(lambda x: -density(x[0]), [bounds], maxiter=5000)
    assert result.success
    assert result.lower_bound <= -density(mode) + 1e-12
    assert result.x[0] == pytest.approx(mode, rel=0.01)


def test_equal_counts_share_one_formula():
    counts = np.tile([0, 3, 7], 2000)

    def loss(p):
        total = -np.log(stats.nbinom.pmf(counts, *p)).sum()
        return 1e9 if np.isnan(total) else total

    problem = traced(lambda x: loss([1 + 4 * x[0], x[1]]), 2, 0.0, 0.95)
    assert len(problem.graph.nodes) < 300
    assert values_of(problem, [0.5, 0.4]) == pytest.approx(loss([3, 0.4]))
    assert values_of(problem, [0.5, 0.0]) == pytest.approx(1e9)
