"""Calls of oracles keep to `maxfev`, and a stopped solve returns the best point that they saw."""

import ctypes
import multiprocessing
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor

import numpy as np
import pytest
from scipy import LowLevelCallable
from scipy.optimize import LinearConstraint

import cutspheres as cs

EVERY_WAY = [{}, {"workers": 2}, *({"method": name} for name in ("exact", "restart", "inexact"))]
BOX = [(-5, 6)] * 6


def egg_crate(x):
    """Far too hard to finish. Its optimum is -60."""
    return np.sum(x**2 - 10 * np.cos(6 * x)), 2 * x + 60 * np.sin(6 * x)


class Logged:
    def __init__(self, oracle=egg_crate):
        self.oracle, self.points = oracle, []

    def __call__(self, x):
        self.points.append(x.copy())
        answer = self.oracle(x)
        x.fill(np.nan)
        return answer


@pytest.mark.parametrize("settings", EVERY_WAY, ids=str)
@pytest.mark.parametrize("maxfev", [1, 5, 150])
def test_the_cap_is_used_up_and_the_best_point_returned(settings, maxfev):
    oracle = Logged()
    result = cs.minimize(cs.Function(oracle, 360), BOX, maxfev=maxfev, **settings)
    assert (result.status, result.nfev, len(oracle.points)) == ("iteration_limit", maxfev, maxfev)
    assert "calls of oracles" in result.message
    assert result.fun == egg_crate(result.x)[0] == min(egg_crate(x)[0] for x in oracle.points)
    assert result.lower_bound <= -60


def test_no_call_means_no_point():
    result = cs.minimize(cs.Function(pytest.fail, 1), BOX, maxfev=0)
    assert (result.status, result.x, result.nfev) == ("iteration_limit", None, 0)


@pytest.mark.parametrize("maxfev", range(1, 40, 3))
def test_only_a_point_that_every_constraint_has_passed_counts(maxfev):
    objective, ring = Logged(), Logged(lambda x: (50 - x @ x, -2 * x))
    rows = [cs.Function(ring, 2), LinearConstraint(np.eye(6)[0], ub=2), lambda x: -x[1] - 4]
    result = cs.minimize(cs.Function(objective, 360), BOX, rows, maxfev=maxfev)
    assert len(objective.points) + len(ring.points) == maxfev
    values = [
        egg_crate(x)[0]
        for x in objective.points
        if any((x == other).all() for other in ring.points)
        and max(50 - x @ x, x[0] - 2, -x[1] - 4) <= 1e-6
    ]
    assert result.fun == min(values, default=np.inf)


def test_a_projection_keeps_the_nearest_feasible_point():
    ring = Logged(lambda x: (1 - x @ x, -2 * x))
    result = cs.project([0.3, 0.4], cs.Function(ring, 2), [(-3, 3)] * 2, maxfev=6)
    distances = [np.sum((x - [0.3, 0.4]) ** 2) for x in ring.points if x @ x >= 1]
    assert result.fun == pytest.approx(min(distances))


def test_ctrl_c_among_the_first_calls_keeps_their_best():
    def press(x):
        if len(oracle.points) == 4:
            signal.raise_signal(signal.SIGINT)
        return egg_crate(x)

    oracle = Logged(press)
    with pytest.raises(KeyboardInterrupt) as caught:
        cs.minimize(cs.Function(oracle, 360), BOX)
    assert caught.value.result.fun == min(egg_crate(x)[0] for x in oracle.points[:3])


def test_a_cap_that_is_not_reached_changes_nothing():
    free, capped = (
        cs.minimize(cs.Function(egg_crate, 360), BOX[:1], maxfev=cap) for cap in (None, 10**6)
    )
    assert (capped.status, capped.fun, capped.nfev) == ("optimal", free.fun, free.nfev)
    assert cs.minimize(lambda x: np.sin(3 * x[0]), BOX[:1], maxfev=0).success


def test_a_compiled_oracle_is_capped_too():
    pointer, oracle = ctypes.POINTER(ctypes.c_double), Logged()

    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, pointer, pointer, ctypes.c_void_p)
    def compiled(n, x, slope, data):
        value, np.ctypeslib.as_array(slope, (n,))[:] = oracle(np.array(x[:n]))
        return value + ctypes.cast(data, pointer)[0]

    offset = ctypes.c_double(7)
    function = LowLevelCallable(compiled, ctypes.cast(ctypes.pointer(offset), ctypes.c_void_p))
    result = cs.minimize(cs.Function(function, 360), BOX, maxfev=30)
    assert (len(oracle.points), result.fun) == (30, egg_crate(result.x)[0] + 7)


def test_the_slices_of_an_executor_share_the_cap():
    oracle = Logged()
    with ThreadPoolExecutor(2) as pool:
        result = cs.minimize(cs.Function(oracle, 360), BOX, maxfev=3000, workers=pool)
    assert (result.status, result.nfev, len(oracle.points)) == ("iteration_limit", 3000, 3000)
    assert result.lower_bound <= -60 <= result.fun == min(egg_crate(x)[0] for x in oracle.points)


@pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
def test_a_capped_oracle_travels_to_other_processes():
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        result = cs.minimize(cs.Function(egg_crate, 360), BOX, maxfev=3000, workers=pool)
    assert (result.status, result.nfev) == ("iteration_limit", 3000)


def test_a_checkpoint_counts_towards_the_cap_and_resumes(tmp_path):
    oracle, path = Logged(), tmp_path / "run"
    first = cs.minimize(cs.Function(oracle, 360), BOX[:2], maxfev=60, checkpoint=path)
    assert (first.status, len(oracle.points)) == ("iteration_limit", 60)
    second = cs.minimize(cs.Function(oracle, 360), BOX[:2], maxfev=25, checkpoint=path)
    assert second.fun <= first.fun
    last = cs.minimize(cs.Function(oracle, 360), BOX[:2], checkpoint=path)
    assert last.success
    assert last.lower_bound <= -20
