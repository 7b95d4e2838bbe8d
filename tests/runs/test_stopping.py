"""Every way of stopping early keeps the promise, and every bad setting is named."""

import _thread
import subprocess
import sys
import threading
import time

import numpy as np
import pytest
from scipy.optimize import LinearConstraint

import cutspheres as cs
from cutspheres.branch_and_cut.lagrangian.prover import Prover
from cutspheres.branch_and_cut.workers.worker import Worker
from cutspheres.runs.settings import Settings

EVERY_WAY = [{}, {"workers": 2}, *({"method": name} for name in ("exact", "restart", "inexact"))]
NINE_CIRCLES = 3.613125929753


def egg_crate(x):
    return np.sum(x**2 - 10 * np.cos(6 * x)), 2 * x + 60 * np.sin(6 * x)


def endless(oracle=egg_crate, **settings):
    """A problem far too hard to finish, whose optimum is -60."""
    return cs.minimize(cs.Function(oracle, 360), [(-5, 6)] * 6, **settings)


def assert_stopped(result, status):
    assert (result.status, result.success) == (status, False)
    assert result.lower_bound <= -60 <= result.fun == egg_crate(result.x)[0]


@pytest.mark.parametrize("settings", EVERY_WAY, ids=str)
def test_limits(settings):
    assert_stopped(endless(time_limit=0.2, x0=np.ones(6), **settings), "time_limit")
    result = endless(maxiter=25, **settings)
    assert_stopped(result, "iteration_limit")
    assert result.nit == 25


@pytest.mark.parametrize("settings", EVERY_WAY, ids=str)
def test_a_callback_stops_the_solve(settings):
    seen = []

    def callback(intermediate_result):
        seen.append(intermediate_result)
        if len(seen) == 3:
            raise StopIteration

    result = endless(callback=callback, **settings)
    assert_stopped(result, "interrupted")
    assert (len(seen), seen[-1].fun, seen[-1].nit) == (3, result.fun, result.nit)


def test_an_old_style_callback_gets_a_copy_of_the_point():
    result = endless(callback=lambda xk: xk.fill(np.nan), maxiter=20)
    assert_stopped(result, "iteration_limit")


@pytest.mark.parametrize("settings", EVERY_WAY, ids=str)
def test_ctrl_c_in_an_oracle_carries_the_result(settings):
    calls = iter(range(10**9))

    def oracle(x):
        if next(calls) == 300:
            _thread.interrupt_main()
        return egg_crate(x)

    threads = threading.active_count()
    with pytest.raises(KeyboardInterrupt) as caught:
        endless(oracle, **settings)
    assert_stopped(caught.value.result, "interrupted")
    assert threading.active_count() == threads


@pytest.mark.parametrize("settings", EVERY_WAY, ids=str)
def test_ctrl_c_in_compiled_code_carries_the_result(settings):
    timer = threading.Timer(0.05, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt) as caught:
        cs.pack_circles(
            [1] * 9, callback=lambda intermediate_result: timer.ident or timer.start(), **settings
        )
    assert caught.value.result.status == "interrupted"
    assert caught.value.result.lower_bound <= NINE_CIRCLES <= caught.value.result.fun


@pytest.mark.parametrize(
    ("objective", "optimum"),
    [
        (lambda x: np.exp(x[0]) - 3 * x[0] + (x[0] * x[1] - 1) ** 2, 3 - 3 * np.log(3)),
        (cs.Function(lambda x: (np.cos(x).sum(), -np.sin(x)), 1), -2),
    ],
)
def test_a_tolerance_below_rounding_ends_as_numerical(objective, optimum):
    result = cs.minimize(objective, [(0, 4)] * 2, rtol=0, atol=0, maxiter=20_000)
    assert result.status == "numerical"
    assert optimum - 1e-7 < result.lower_bound <= optimum


def test_a_pole_ends_as_numerical():
    result = cs.minimize(lambda x: 1 / x[0], [(-1, 1)], maxiter=10_000)
    assert (result.status, result.lower_bound) == ("numerical", -np.inf)


@pytest.mark.skipif(sys.platform != "linux", reason="needs an address-space limit")
@pytest.mark.unsanitized
def test_a_failed_allocation_is_a_memory_error():
    script = """
import resource, numpy as np
from cutspheres._core.search import Frontier
frontier, ranges = Frontier(10_000, 2**40), np.zeros((100, 10_000))
size = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (size + 2**25, -1))
try:
    while True:
        frontier.add(ranges, ranges, np.zeros(100))
except MemoryError as error:
    print(error)
"""
    assert "no memory" in subprocess.check_output([sys.executable, "-c", script], text=True)


def test_the_search_keeps_to_its_memory(monkeypatch):
    from cutspheres.branch_and_cut import method
    from cutspheres.branch_and_cut.workers.team import Team

    sizes, advance = [], Team.advance
    monkeypatch.setattr(method, "_MEMORY", 20_000)
    monkeypatch.setattr(
        Team, "advance", lambda t, n: (advance(t, 5), sizes.append(t.lead.search.frontier.bytes))
    )
    result = cs.pack_circles([1] * 9, maxiter=3000)
    assert result.lower_bound <= NINE_CIRCLES
    assert 20_000 < max(sizes) < 400_000
    assert cs.pack_circles([1] * 7).radius == pytest.approx(3)


def test_too_many_variables_are_refused():
    with pytest.raises(ValueError, match="2,001 variables; the limit is 2,000"):
        cs.minimize(np.sum, [(0, 1)] * 2001)


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("method", "best"),
        ("rtol", -1),
        ("rtol", 1),
        ("atol", np.nan),
        ("feastol", 0),
        ("time_limit", "long"),
        ("time_limit", -1),
        ("maxiter", 1.5),
        ("maxfev", -1),
        ("x0", [0]),
        ("x0", [np.nan] * 6),
        ("rng", "seed"),
        ("workers", 0),
        ("workers", "two"),
        ("callback", 3),
        ("progress", "yes"),
        ("checkpoint", 3),
        ("options", {"epsilon": 1}),
        ("tolerance", 1),
    ],
)
def test_a_bad_setting_is_named(name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        endless(**{name: value})


@pytest.mark.parametrize("method", ["exact", "restart", "inexact"])
def test_no_model_is_built_after_the_time_limit(method, monkeypatch):
    monkeypatch.setattr("cutspheres.spheres.search_box.Tape", None)
    result = cs.pack_circles([1, 2, 3], method=method, time_limit=0)
    assert (result.status, result.lower_bound) == ("time_limit", 3)


def test_slow_curvatures_are_not_asked_after_the_time_limit():
    calls = []

    def curvature(lower, upper):
        calls.append(lower)
        time.sleep(0.15)
        return 360

    result = cs.project([1.0], [cs.Function(egg_crate, curvature)] * 9, [(-5, 6)], time_limit=0)
    assert (result.status, result.x, result.lower_bound) == ("time_limit", None, -np.inf)
    assert len(calls) <= 1


def test_an_interrupt_during_set_up_carries_a_result(monkeypatch):
    def interrupt(*args):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt) as caught:
        cs.minimize(interrupt, [(0, 1)])
    assert (caught.value.result.status, caught.value.result.x) == ("interrupted", None)
    monkeypatch.setattr("cutspheres.applications.packing.container_model", interrupt)
    with pytest.raises(KeyboardInterrupt) as caught:
        cs.pack_circles([1, 2])
    assert (caught.value.result.radius, caught.value.result.centers) == (np.inf, None)


def test_the_deadline_ends_a_long_linear_program(monkeypatch):
    rng = np.random.default_rng(0)
    cost, rows = rng.normal(size=100), LinearConstraint(rng.normal(size=(400, 100)), ub=1)
    advance, works, bounds = Worker.advance, [], []

    def advance_within_allowance(worker, *limits):
        worker._run.clock.__init__(allowance)
        try:
            advance(worker, *limits)
        finally:
            works.append(worker.search.work)

    monkeypatch.setattr(Worker, "advance", advance_within_allowance)
    monkeypatch.setattr(Prover, "take_turn", lambda *args, **keywords: None)
    for allowance in (1e-3, np.inf):  # noqa: B007
        bounds.append(cs.minimize(lambda x: cost @ x, [(-1, 1)] * 100, rows, maxiter=1).lower_bound)
    assert works[0] < works[1] / 4
    assert bounds[0] < bounds[1]


def test_one_worker_for_each_processor_that_the_process_may_use(monkeypatch):
    monkeypatch.setattr("os.cpu_count", lambda: 64)
    monkeypatch.setattr("os.sched_getaffinity", lambda pid: {3, 5, 7}, raising=False)
    assert Settings.parse({"workers": np.int64(-1)}).workers == 3
    monkeypatch.delattr("os.sched_getaffinity")
    assert Settings.parse({"workers": -1}).workers == 64
