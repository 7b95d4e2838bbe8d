"""The simplex method and its safe bounds, against HiGHS and exact arithmetic."""

import numpy as np
import pytest
from scipy.optimize import linprog as highs

from cutspheres._core.linear_program import linprog


def random_program(rng, *, integer, missing_bounds):
    columns, rows = rng.integers(1, 16), rng.integers(1, 40)
    matrix = rng.normal(size=(rows, columns)) * (rng.random((rows, columns)) < rng.uniform(0.2, 1))
    cost, inside = rng.normal(size=(2, columns))
    slack = rng.uniform(-0.1, 2, rows)
    if integer:
        matrix, cost, inside, slack = map(np.round, (matrix, cost, inside, slack))
    row_upper = matrix @ inside + slack
    row_lower = np.where(rng.random(rows) < 0.1, row_upper - rng.integers(0, 3, rows), -np.inf)
    lower = np.where(rng.random(columns) < missing_bounds, -np.inf, -4.0)
    upper = np.where(rng.random(columns) < missing_bounds, np.inf, 4.0)
    return cost, matrix, row_lower, row_upper, lower, upper


def reference(cost, matrix, row_lower, row_upper, lower, upper):
    two_sided = np.isfinite(row_lower)
    return highs(
        cost,
        np.vstack([matrix, -matrix[two_sided]]),
        np.concatenate([row_upper, -row_lower[two_sided]]),
        bounds=np.column_stack([lower, upper]),
        options={"presolve": False},
    )


@pytest.mark.parametrize("integer", [False, True])
@pytest.mark.parametrize("missing_bounds", [0.0, 0.4])
@pytest.mark.parametrize("by_highs", [False, True])
def test_agrees_with_scipy(integer, missing_bounds, by_highs):
    rng = np.random.default_rng(1)
    weak = 0
    for _ in range(150):
        program = random_program(rng, integer=integer, missing_bounds=missing_bounds)
        expected = reference(*program)
        outcome, x, bound = linprog(*program, by_highs)
        if expected.status == 0:
            assert outcome == "solved"
            assert program[0] @ x == pytest.approx(expected.fun, abs=1e-6)
            assert bound <= expected.fun + 1e-9 * (1 + abs(expected.fun))
            weak += bound < expected.fun - 1e-6
        elif expected.status == 2:
            assert outcome in ("empty", "stalled")
            weak += outcome != "empty"
        elif expected.status == 3:
            assert (outcome, bound) == ("unbounded", -np.inf)
    # A degenerate vertex on unbounded variables may defeat the proof, which then claims less.
    assert weak <= (8 if missing_bounds else 0)


def test_scaling_changes_nothing():
    rng = np.random.default_rng(2)
    for _ in range(100):
        program = random_program(rng, integer=False, missing_bounds=0)
        cost, matrix, row_lower, row_upper, lower, upper = program
        row, column = (2.0 ** rng.integers(-25, 25, size) for size in matrix.shape)
        outcome, _, bound = linprog(
            cost * column,
            row[:, None] * matrix * column,
            row * row_lower,
            row * row_upper,
            lower / column,
            upper / column,
        )
        expected, _, expected_bound = linprog(*program)
        assert outcome == expected
        assert bound == pytest.approx(expected_bound, abs=1e-7)


@pytest.mark.parametrize("limit", [1e9, np.inf])
@pytest.mark.parametrize("by_highs", [False, True])
def test_bound_is_below_an_optimum_that_rounds_upwards(limit, by_highs):
    # The double nearest to 1/10 is above it.
    outcome, _, bound = linprog([1.0], [[10.0]], [1.0], [np.inf], [-limit], [limit], by_highs)
    assert outcome == "solved"
    assert 0.1 - 1e-5 < bound < 0.1
