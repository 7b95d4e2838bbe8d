"""Gurobi against the native back end, and the ways in which it can fail."""

import os
import signal
import sys

import numpy as np
import pytest
from support.paper_problems import assert_solves, each_method, outside, waves

import cutspheres as cs

GUROBI = {"backend": "gurobi"}
BALLS = [outside([np.cos(t), np.sin(t)], 1.5) for t in (0, 2, 4.5)]


@pytest.fixture
def gurobipy():
    module = pytest.importorskip("gurobipy")
    try:
        module.Env(params={"OutputFlag": 0}).dispose()
    except module.GurobiError as error:
        pytest.skip(f"Gurobi has no usable licence: {error}")
    return module


@each_method
def test_back_ends_agree_and_print_nothing(gurobipy, method, capfd):
    rng = np.random.default_rng(0)
    objective, constraint = waves(rng, 1), waves(rng, 1, 0.5)
    options, tolerance = ({"epsilon": 0.05}, 0.05 + 1e-6) if method == "inexact" else ({}, None)
    for solve in (
        lambda **settings: cs.minimize(objective, [(-1, 1)], constraint, **settings),
        lambda **settings: cs.project([0, 0], BALLS, **settings),
    ):
        native = solve(method="exact", rtol=1e-7)
        assert_solves(solve(method=method, options=options | GUROBI), native.fun, tolerance)
    assert capfd.readouterr() == ("", "")


@each_method
def test_gurobi_proves_an_empty_set(gurobipy, method):
    covers = [outside([1, 0], 2.3), outside([-1, 0], 2.3)]
    options = GUROBI | ({"epsilon": 1} if method == "inexact" else {})
    result = cs.project([0.1, 0.2], covers, [(-2, 2)] * 2, method=method, options=options)
    assert result.status == "infeasible"


def test_missing_package(monkeypatch):
    monkeypatch.setitem(sys.modules, "gurobipy", None)
    with pytest.raises(ImportError, match=r"pip install gurobipy"):
        cs.project([0, 0], BALLS, method="exact", options=GUROBI)


def test_licence_error(gurobipy, monkeypatch):
    def refuse(**_):
        raise gurobipy.GurobiError(gurobipy.GRB.Error.NO_LICENSE, "License expired")

    monkeypatch.setattr(gurobipy, "Env", refuse)
    with pytest.raises(RuntimeError, match=r"License expired.*native"):
        cs.project([0, 0], BALLS, method="exact", options=GUROBI)


def test_size_limit_keeps_the_bound(gurobipy, monkeypatch):
    class Limited(gurobipy.Model):
        def optimize(self):
            raise gurobipy.GurobiError(gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED, "Model too large")

    monkeypatch.setattr(gurobipy, "Model", Limited)
    result = cs.project([0, 0], BALLS, method="exact", options=GUROBI)
    assert (result.status, "size-limited" in result.message) == ("cut_limit", True)
    assert 0 < result.lower_bound <= cs.project([0, 0], BALLS, method="exact").fun


@pytest.mark.parametrize("method", ["exact", "inexact"])
def test_an_interrupt_refutes_nothing(gurobipy, monkeypatch, method):
    class Interrupted(gurobipy.Model):
        def optimize(self):
            super().optimize(lambda model, where: model.terminate())

    objective = waves(np.random.default_rng(4), 2)
    monkeypatch.setattr(gurobipy, "Model", Interrupted)
    result = cs.minimize(objective, [(-1, 1)] * 2, method=method, options=GUROBI)
    assert (result.status, result.message) == ("interrupted", "Gurobi was interrupted.")
    assert result.lower_bound <= cs.minimize(objective, [(-1, 1)] * 2).fun


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
def test_ctrl_c_within_gurobi_propagates_and_prints_nothing(gurobipy, monkeypatch, capfd):
    presses = [signal.SIGINT]

    class Pressed(gurobipy.Model):
        def optimize(self):
            super().optimize(lambda *_: presses and os.kill(os.getpid(), presses.pop()))

    monkeypatch.setattr(gurobipy, "Model", Pressed)
    with pytest.raises(KeyboardInterrupt) as caught:
        cs.pack_circles([1] * 7, method="exact", options=GUROBI)
    assert (caught.value.result.status, capfd.readouterr().out) == ("interrupted", "")
    assert caught.value.result.lower_bound <= 3
