"""One problem for each way in which a rewrite or a rounding margin could lose the optimum."""

import numpy as np
import pytest
from scipy import special
from scipy.optimize import NonlinearConstraint
from support.nl_files import nl_text

import cutspheres as cs
from cutspheres.cli.solve import solve_file

RNG = np.random.default_rng(0)
DATA, TARGETS = RNG.normal(size=(80, 3)), RNG.normal(size=80)
SHARES = np.array([0.6, 0.1, 0.3])


def assert_proves(result, optimum, slack=0.0):
    assert result.status == "optimal"
    assert result.lower_bound <= optimum + slack
    assert result.fun == pytest.approx(optimum, rel=2e-4, abs=2e-6)


@pytest.mark.parametrize("method", ["branch-and-cut", "exact"])
@pytest.mark.parametrize(
    ("tail", "bounds"),
    [
        (lambda t: np.exp(-(t**2) / 2), (38.2, 38.6)),
        (lambda t: np.cos(t) * np.exp(-t), (738, 746)),
        (lambda t: special.expit(-t) * t, (730, 750)),
        (lambda t: 1e-300 * t * 1e-20 * t, (1, 2)),
    ],
)
def test_subnormal_values_are_no_proof_of_emptiness(tail, bounds, method):
    result = cs.minimize(lambda x: tail(x[0]), [bounds], method=method)
    assert_proves(result, tail(np.linspace(*bounds, 1001)).min(), slack=1e-322)


def test_an_optimum_in_a_subnormal_tail_is_kept():
    def objective(x):
        return np.exp(-(x[0] ** 2) / 2) * x[1] + (x[0] - 38.45) ** 2 + np.sin(5 * x[1])

    assert_proves(cs.minimize(objective, [(30, 45), (0, 1)]), -1.0)


def test_a_slope_that_underflows_is_not_flat():
    result = cs.minimize(lambda x: 1e250 / x[0], [(1e170, 1e250)], x0=[1e170], maxiter=3)
    assert result.lower_bound <= 1


@pytest.mark.parametrize(
    ("objective", "bounds", "constraint", "optimum"),
    [
        (lambda p: special.xlogy(p, p / SHARES).sum(), [(0, 1)] * 3, lambda p: p[1], -0.9 / np.e),
        (lambda x: special.xlogy(x[0], x[0] / x[1]) + x[1], [(0, 1), (1, 2)], lambda x: x[0], 1),
        (lambda x: special.xlogy(x[0], x[1]) + x[1], [(0, 1), (-2, 0)], (), -2),
        (lambda x: x[0] ** x[1] + x[1], [(0, 2), (1, 3)], lambda x: x[0], 1),
        (lambda x: x[0] ** x[0], [(0, 2)], lambda x: x[0], 1),
        (lambda x: x[0] ** x[1], [(-2, 2), (0.5, 3.5)], (), -8),
        (lambda x: special.logsumexp(x, b=[1, 0, 2]), [(-1, 1)] * 3, (), np.log(3) - 1),
        (lambda x: special.logsumexp(x, b=[9, -1]), [(-1, 1)] * 2, (), np.log(9 / np.e - np.e)),
        (lambda x: special.logsumexp([0, 1], b=x), [(1, 2), (-0.25, 1)], (), np.log(1 - np.e / 4)),
    ],
)
def test_a_rewrite_keeps_the_whole_domain(objective, bounds, constraint, optimum):
    assert_proves(cs.minimize(objective, bounds, constraint), optimum, slack=1e-15)


def test_weights_of_logsumexp_along_an_axis():
    weights = np.array([[1.0, 0.0, 2.0], [0.0, 3.0, -0.1], [1.0, 0.0, 0.5]])

    def objective(x):
        return special.logsumexp(DATA[:3] * x, axis=1, b=weights, keepdims=True).sum()

    point = np.array([0.2, -0.1, 0.4])
    assert_proves(cs.minimize(objective, np.c_[point, point]), objective(point), slack=1e-14)


@pytest.mark.parametrize(
    ("formula", "bounds", "optimum"),
    [("o5 v0 v0", ["0 0 0"], 1), ("o5 n-2 v0", ["0 0.5 3.5"], -8), ("o50 v0", ["0 -1e9 1"], None)],
)
def test_powers_and_asinh_in_files(tmp_path, formula, bounds, optimum):
    (path := tmp_path / "model.nl").write_text(nl_text(formula, bounds))
    assert_proves(solve_file(path, {}).result, optimum or np.arcsinh(-1e9))


@pytest.mark.parametrize(
    ("objective", "bounds", "optimum"),
    [
        (lambda x: 1 - np.prod(x / 1e12), [(0, 1e12)] * 30, 0),
        (lambda x: 1 - np.prod(x * 1e12), [(0, 1e-12)] * 30, 0),
        (lambda x: 1 - np.prod((x / 1e20) ** 6), [(0, 1e20)] * 3, 0),
        (lambda x: -1e40 * (np.linalg.norm(x * 1e50) * 1e-170) ** 2, [(0, 1e100 / 2)] * 4, -1),
        (lambda x: -np.prod(x), [(1, 1e7)] * 9, -1e63),
        (lambda x: np.prod(x), [(-1e25, 1e25)] * 8, -1e200),
    ],
)
def test_scales_neither_underflow_nor_overflow(objective, bounds, optimum):
    assert_proves(cs.minimize(objective, bounds, maxiter=5000), optimum, slack=1e-14 * abs(optimum))


@pytest.mark.parametrize("method", ["branch-and-cut", "exact", "inexact"])
@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: np.mean(1 + x) - 1,
        lambda x: 1 - (98 - x[0]) / 98,
        lambda x: (x[0] + 1e8) / 49 * 49 - 1e8,
        lambda x: x[0] + 0.1 + 0.2 - 0.3,
    ],
)
def test_constants_that_cancel_keep_their_rounding(constraint, method):
    assert_proves(cs.minimize(lambda x: x[0], [(0, 1)] * 9, constraint, method=method), 0)


def test_weights_that_cancel_keep_their_rounding():
    """Exactly, the objective is x / 2**54, which the merged weight of 0 would hide."""
    result = cs.minimize(lambda x: x[0] - 3 * (1 / 3 * x[0]), [(-(2.0**60), 0)], maxiter=5)
    assert result.lower_bound <= -64


HAIR = 2.0**-60


@pytest.mark.parametrize(
    ("objective", "bounds", "optimum"),
    [
        (
            lambda x: (
                (
                    np.log(3 * np.exp(x) - HAIR * np.exp(x))
                    - np.log(3 * np.exp(x) + HAIR * np.exp(x))
                )
                / HAIR
            ),
            [(0, 1)],
            -0.66,
        ),
        (
            lambda x: (
                (np.sin(x[0] + HAIR * x[0] + x[1]) - np.sin(x[0] + x[1] + HAIR * x[1])) / HAIR
            ),
            [(0, 1)] * 2,
            -0.54,
        ),
        (
            lambda x: 1e6 * (np.einsum("i,i,i", [0.1], [0.3], x) - 0.1 * 0.3 * x[0]),
            [(-1e13, 1e13)],
            -1,
        ),
    ],
)
def test_values_that_differ_only_in_their_rounding_do_not_cancel(objective, bounds, optimum):
    assert cs.minimize(objective, bounds, maxiter=20).lower_bound <= optimum


def test_functions_of_neighbouring_constants_do_not_cancel(tmp_path):
    (path := tmp_path / "model.nl").write_text(
        nl_text("o2 o2 v0 n1e18 o1 o37 n20 o37 n24", ["0 0 1"])
    )
    assert solve_file(path, {"maxiter": 20}).result.lower_bound <= -8.49


def test_the_root_of_a_norm_is_rounded():
    result = cs.minimize(
        lambda x: x[0], [(1e55, 2e55), (0, 1)], lambda x: np.linalg.norm(x, 5) - 1e55, maxiter=20
    )
    assert result.lower_bound <= 1e55


@pytest.mark.parametrize("bounds", [(-50, 50), (None, None)])
@pytest.mark.parametrize("repeated", [False, True])
def test_least_squares_are_proven_with_the_factorisation_counted(bounds, repeated):
    groups = np.eye(2)[(DATA[:, 2] > 0).astype(int)]
    matrix = np.column_stack([DATA[:, 0], groups, np.ones(80)]) if repeated else DATA
    best = np.sum((matrix @ np.linalg.lstsq(matrix, TARGETS, rcond=None)[0] - TARGETS) ** 2)
    result = cs.minimize(lambda x: np.sum((matrix @ x - TARGETS) ** 2), [bounds] * matrix.shape[1])
    assert_proves(result, best)


def test_equal_weights_in_doubt_on_free_variables():
    assert_proves(cs.minimize(np.mean, [(None, None)] * 3, lambda x: 1 - x.sum()), 1 / 3)


def bowl(u, v):
    return u**2 + u * v + v**2


@pytest.mark.parametrize(
    ("objective", "bounds", "constraint", "optimum"),
    [
        (lambda x: bowl(*(x - 1e6)), [(1e6 - 1, 1e6 + 2)] * 2, (), 0),
        (lambda x: bowl(*(x - 1e5)), [(None, None)] * 2, (), 0),
        (lambda x: x[0] ** 2 - 6e4 * x[0] + 9e8, [(0, 1e5)], (), 0),
        (lambda x: -x[0], [(0, 1e7)], lambda x: x[0] * x[0] - 4e12, -2e6),
        (lambda x: -x[1], [(0, 1e13)] * 2, lambda x: 0.3 * x[0] + 0.7 * x[1] - 1.1e12, -1.1e13 / 7),
        (np.sum, [(0, 1e8)] * 2, NonlinearConstraint(np.prod, 4e10, np.inf), 4e5),
        (lambda x: np.arcsinh(x[0]), [(-1e12, 1)], (), np.arcsinh(-1e12)),
        (lambda x: x[0] ** x[0], [(-0.5, 2)], (), np.exp(-1 / np.e)),
        (lambda x: x[0] ** (2 * x[0]), [(None, None)], lambda x: -x[0], np.exp(-2 / np.e)),
        (np.var, [(None, None)] * 3, {"type": "eq", "fun": lambda x: x[0] - x[1] - 1}, 1 / 6),
        (
            lambda x: special.logsumexp(x[:2], b=x[2:]) + x[:2] @ x[:2],
            [(None, None)] * 2 + [(0.5, 1)] * 2,
            (),
            -1 / 8,
        ),
        (lambda x: -special.xlogy(1 - x[0], 1 - x[1]) + (x[1] - 0.3) ** 2, [(0, 1)] * 2, (), 0),
    ],
)
def test_small_ordinary_problems_are_proven(objective, bounds, constraint, optimum):
    assert_proves(cs.minimize(objective, bounds, constraint, maxiter=10_000), optimum)


@pytest.mark.parametrize("radius", [1e-200, 1e200])
def test_extreme_radii(radius):
    assert cs.pack_circles([radius] * 4).radius == pytest.approx((1 + 2**0.5) * radius, rel=1e-4)
    with pytest.raises(ValueError, match="squared radii"):
        cs.pack_circles([radius] * 4, method="inexact")
