"""The comparison with the real function finds what a trace has missed, and nothing else."""

import numpy as np
import pytest
from support.tracing_helpers import traced

import cutspheres as cs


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
