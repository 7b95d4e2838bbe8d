"""Declared functions: bad declarations, bad answers and false curvatures."""

import ctypes
import gc
import pickle
import weakref

import numpy as np
import pytest
from scipy import LowLevelCallable
from support.random_problems import RandomProblem

import cutspheres as cs

METHODS = ["branch-and-cut", "exact", "restart", "inexact"]
BOX = [(-3, 3)] * 2


def wave(x):
    return np.sin(3 * x).sum(), 3 * np.cos(3 * x)


@pytest.mark.parametrize(
    "curvature",
    [-1, [1, -1], np.nan, np.inf, "big", None, [[1, 2], [2, 1]], [[1, 0], [1, 1]], [[1, 0]]],
)
def test_a_bad_curvature_is_refused_at_once(curvature):
    with pytest.raises(ValueError, match="curvature"):
        cs.Function(wave, curvature)


@pytest.mark.parametrize("curvature", [[9] * 3, np.eye(3), lambda a, b: -1, lambda a, b: [9] * 3])
def test_a_curvature_that_does_not_fit_names_its_function(curvature):
    with pytest.raises(ValueError, match=r"curvature of constraints\[1\]"):
        cs.minimize(cs.Function(wave, 9), BOX, [cs.Function(wave, 9), cs.Function(wave, curvature)])


def test_a_wrong_signature_is_refused():
    compiled = LowLevelCallable(ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(abs))
    with pytest.raises(ValueError, match="signature"):
        cs.Function(compiled, 0)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(
    ("answer", "complaint"),
    [
        ((np.nan, [0, 0]), "NaN as its value"),
        ((0, [0, np.nan]), "NaN as its subgradient"),
        ((np.inf, [0, 0]), "an infinity"),
        ((0, [0, 0, 0]), "shape"),
        (1.0, "must return"),
        ((1j, [0, 0]), "must return"),
        ((0, [1j, 0]), "must return"),
        (([1, 2], [0, 0]), "must return"),
    ],
)
def test_a_bad_answer_names_its_function(method, answer, complaint):
    with pytest.raises(ValueError, match=rf"constraints\[0\].*{complaint}"):
        cs.minimize(cs.Function(wave, 9), BOX, [cs.Function(lambda x: answer, 0)], method=method)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("scale", [1e-6, 1, 1e6])
def test_too_small_a_curvature_is_caught(method, scale):
    def oracle(x):
        value, slope = wave(x)
        return scale * value, scale * slope

    with pytest.raises(cs.CurvatureError, match="objective") as caught:
        cs.minimize(cs.Function(oracle, scale), BOX, method=method, atol=0, maxiter=2000)
    error = pickle.loads(pickle.dumps(caught.value))
    first, second = error.points
    value, slope = oracle(first)
    step = second - first
    assert isinstance(error, ValueError)
    assert scale < error.curvature <= 9 * scale
    assert value + slope @ step - error.curvature / 2 * step @ step == pytest.approx(
        oracle(second)[0], abs=1e-9 * scale
    )


@pytest.mark.parametrize("factor", [-1, 0, 0.5, 2])
def test_a_wrong_subgradient_is_caught(factor):
    with pytest.raises(cs.CurvatureError):
        cs.minimize(cs.Function(lambda x: (wave(x)[0], factor * wave(x)[1]), 9), BOX)


def test_a_contradiction_that_the_probes_miss_is_caught_later():
    def dented(x):
        bump = np.exp(-((x / 0.01) ** 2))
        return (x**2 + bump).sum(), 2 * x * (1 - bump / 0.01**2)

    assert cs.minimize(cs.Function(dented, 0), [(-3, 2)], maxiter=0).status == "iteration_limit"
    with pytest.raises(cs.CurvatureError):
        cs.minimize(cs.Function(dented, 0), [(-3, 2)])


@pytest.mark.parametrize("offset", [0, 1e3, 1e6])
def test_a_tight_curvature_with_cancellation_is_no_contradiction(offset):
    def oracle(x):
        return -(x @ x - 2 * offset * x.sum() + 2 * offset**2), 2 * (offset - x)

    result = cs.minimize(cs.Function(oracle, 2), [(offset - 1, offset + 2)] * 2)
    assert result.fun == pytest.approx(-8, abs=1e-2)


def test_single_precision_is_no_contradiction():
    objective = cs.Function(lambda x: wave(x.astype(np.float32)), 9)
    assert cs.minimize(objective, BOX).fun == pytest.approx(-2, abs=1e-4)


@pytest.mark.parametrize(("seed", "form"), [(6, "per-box"), (8, "matrix"), (67, "per-box")])
def test_cuts_use_the_true_directions_of_their_points(seed, form):
    # A relaxation's point, once moved into its box, no longer matches its own direction values.
    problem = RandomProblem.draw(seed)
    problem.check(problem.solve(form, maxiter=600), problem.reference())


def test_the_oracle_may_keep_or_change_its_arrays():
    buffer = np.empty(4)

    def oracle(x):
        value, buffer[::2] = wave(x)
        x[:] = np.nan
        view = buffer[::2]
        view.flags.writeable = False
        return value, view

    assert cs.minimize(cs.Function(oracle, 9), BOX).fun == pytest.approx(-2)


@pytest.mark.parametrize(
    "settings", [{"method": method} for method in METHODS] + [{"workers": 2}], ids=str
)
def test_an_oracles_exception_arrives_whole_and_leaks_nothing(settings):
    class Oracle:
        calls = 0

        def __call__(self, x):
            self.calls += 1
            if self.calls > 60:
                raise KeyError("mine")
            return wave(x)

    oracle = Oracle()
    alive = weakref.ref(oracle)
    with pytest.raises(KeyError, match="mine") as caught:
        cs.minimize(cs.Function(oracle, 90), BOX, **settings)
    assert caught.traceback[-1].name == "__call__"
    del oracle, caught
    gc.collect()
    assert alive() is None
