"""The comparison with the real function finds what a trace has missed, and nothing else."""

import sys

import numpy as np
import pytest
from support.tracing_helpers import traced

import cutspheres as cs
from cutspheres.modelling.tracing.library.compounds import COMPOUNDS


def _missed(x):
    """1 on numbers and 0 in the trace: stands for an effect that the trace has lost."""
    return float("record" not in dir(x))


@pytest.mark.parametrize("bounds", [[(0, 1)] * 2, [(0, 1e-9), (0, 1)]])
def test_a_small_value_beside_a_large_branch(bounds):
    result = cs.minimize(lambda x: x[0] ** 2 if x[1] > 0.5 else 1.0, bounds)
    assert result.success
    assert result.lower_bound <= 0 <= result.fun < 1e-6


def _in_a_thin_branch(x):
    total = x[0]
    if x[1] > 0.9999:
        total = total - 5 if _missed(x) else total
    return total


def _in_nested_branches(x):
    total = x[0]
    for _ in range(2):
        if x[0] > 0.99 and x[1] < -0.99 and x[2] + x[0] > 1.9:
            total = total - 5 if _missed(x) else total
    return total


def _beside_an_undecided_condition(x):
    return (x[0] - x[0] > 0) + 3 * _missed(x) + 0 * x[1]


@pytest.mark.parametrize(
    "function", [_in_a_thin_branch, _in_nested_branches, _beside_an_undecided_condition]
)
def test_a_branch_that_leaves_no_mark_in_the_trace(function):
    with pytest.raises(cs.TraceError, match="differs"):
        traced(function, 3)


def _raises_only_in_the_trace(x):
    if x[0] > 0.9999 and not _missed(x):
        raise ValueError
    return x[0]


@pytest.mark.parametrize(
    "function",
    [
        _raises_only_in_the_trace,
        lambda x: np.sqrt(x[0] + 0.7 + _missed(x)) * 0,
        lambda x: np.sqrt(x[0] + 0.7) ** 0,
    ],
)
def test_a_region_that_only_the_trace_leaves_out(function):
    with pytest.raises(cs.TraceError, match="its trace is undefined there"):
        traced(function, 1)


def test_a_pole_on_the_edge_of_a_condition_is_no_mismatch():
    result = cs.minimize(lambda x: np.exp(-1 / x[0] ** 2) + (x[0] > 0), [(-1, 1)])
    assert result.success
    assert result.lower_bound <= 0


def _well(x):
    return np.exp(-4000 * ((x[0] - 0.3) ** 2 + (x[1] - 0.6) ** 2))


def _wrong_result(x):
    return 2.0 * _missed(x)


def _wrong_variable(x):
    depth = x[0] * (1 + _missed(x))
    return 1 - _well(x) * depth


@pytest.mark.parametrize(
    ("function", "part"),
    [
        (lambda x: 1 - _well(x) * _wrong_result(x), "its result in _missed"),
        (_wrong_variable, "its result in _missed"),
        (
            lambda x: 1 - _well(x) * (depth := x[0] + ("record" in dir(x))) * depth,
            "the variable 'depth' in <lambda>",
        ),
    ],
)
def test_a_wrong_part_without_weight(function, part):
    with pytest.raises(cs.TraceError, match=f"{part} is .* but its trace differs"):
        traced(function, 2, 0.0, 5.0)


def test_a_wrong_version_without_weight(monkeypatch):
    monkeypatch.setitem(COMPOUNDS, np.median, lambda a: np.mean(a))
    with pytest.raises(cs.TraceError, match=r"numpy\.median in a way that is traced wrongly"):
        traced(lambda x: 1 - _well(x) * np.median(x), 3, 0.0, 5.0)


def test_state_on_which_no_result_rests_is_no_mismatch():
    class Log:
        best, calls = np.inf, 0

        def count(self, x):
            self.calls += 1
            return self.calls

    log = Log()

    def function(x):
        value = (x[0] - 0.3) ** 2
        best = log.best = min(log.best, value)
        print(log.count(x), best)
        return value

    assert cs.minimize(function, [(0, 1)]).success


def test_the_best_value_so_far_is_no_mismatch():
    kept = {}

    def function(x):
        value = (x[0] - 0.3) ** 2
        if (best := kept.get("best")) is None or value < best:
            best = kept["best"] = value
        return value

    assert cs.minimize(function, [(0, 1)]).success


def test_a_debugger_is_put_back():
    def debugger(*_):
        return None

    before = sys.gettrace()
    sys.settrace(debugger)
    try:
        traced(lambda x: (square := x[0] ** 2) + square, 1)
        assert sys.gettrace() is debugger
    finally:
        sys.settrace(before)
