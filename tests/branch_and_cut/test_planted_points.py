"""A feasible point must never be cut off.

An incumbent would hide such a fault, since the optimum is mostly found before it is lost. So here
the search gets no incumbent, and a cutoff just above the value of a known feasible point.
"""

import math
import os

import numpy as np
import pytest
from scipy.optimize import NonlinearConstraint
from support.random_functions import random_function
from support.random_problems import FORMS, RandomProblem

import cutspheres as cs
from cutspheres.applications import layouts
from cutspheres.branch_and_cut.workers.team import Team
from cutspheres.branch_and_cut.workers.worker import Worker
from cutspheres.errors import MissingBoundError
from cutspheres.runs.state import Run

EFFORT = int(os.environ.get("CUTSPHERES_TEST_EFFORT", "1"))
LIMITS = {"maxiter": 400, "time_limit": 10}
MOST_SKIPPED = 10 * EFFORT
SKIPPED = []


def skip(reason):
    """A case without a point to plant does not pass, and too many of them fail."""
    SKIPPED.append(reason)
    assert len(SKIPPED) <= MOST_SKIPPED, SKIPPED
    pytest.skip(reason)


def assert_survives(solve, point, value):
    """`point` and `value` are in the model's terms. Only the point's given entries are compared."""
    ceiling, cutoff = value + 1e-9 * (1 + abs(value)), value + 1e-6 * (1 + abs(value))
    margin = 1e-9 * (1 + np.abs(point))
    least, close = [], Team.close

    def pin(worker):
        worker.search.set_incumbent(np.full(worker._run.problem.size, np.nan), cutoff, cutoff)
        worker.search.next_local_solve = math.inf

    def look_and_close(team):
        regions = team.export()
        lower, upper = regions.lower[:, : len(point)], regions.upper[:, : len(point)]
        holds = ((lower <= point + margin) & (point - margin <= upper)).all(axis=1)
        least.append(regions.bounds[holds].min(initial=team.setback.bound))
        close(team)

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Run, "accept", lambda *_: False)
        patch.setattr(Run, "cutoff", cutoff)
        patch.setattr(Worker, "_sync", pin)
        patch.setattr(Team, "close", look_and_close)
        try:
            solve()
        except MissingBoundError:
            assert least
    assert least[0] <= ceiling


def plant(objective, bounds, functions, lower, upper, guess):
    """Solve, move the limits until they hold exactly at the point found, and search again."""

    def solve():
        rows = [NonlinearConstraint(*row) for row in zip(functions, lower, upper, strict=True)]
        return cs.minimize(objective, bounds, rows, **LIMITS)

    try:
        found = solve().x
    except MissingBoundError:
        found = None
    point = guess if found is None or np.abs(found).max() > 1e4 else found
    levels = np.array([function(point) for function in functions])
    if not (abs(objective(point)) < 1e6 and np.isfinite(levels).all()):
        skip("the point has no moderate value")
    is_equation = lower == upper
    lower = np.where(is_equation, levels, np.minimum(lower, levels - 1e-13))
    upper = np.where(is_equation, levels, np.maximum(upper, levels + 1e-13))
    assert_survives(solve, point, objective(point))


def random_limits(rng, levels):
    """Equations, and limits on either side or on both, that hold at these levels."""
    room = rng.choice([0.0, 0.5, np.inf], (2, len(levels)), p=[0.4, 0.2, 0.4])
    room[1, np.isinf(room).all(axis=0)] = 0.0
    return levels - room[0], levels + room[1]


def random_bounds(rng, point, missing):
    room = rng.choice([0.0, 1.0, 3.0, 50.0], (2, len(point)), p=[0.15, 0.4, 0.35, 0.1])
    room[rng.random(room.shape) < missing] = np.inf
    return np.column_stack([point - room[0], point + room[1]])


def random_quadratic(rng, size):
    matrix = rng.normal(size=(size, size)).round(1) * (rng.random((size, size)) < 0.6)
    slope, center = rng.normal(size=(2, size)).round(1)
    legs, sign = rng.integers(size, size=rng.integers(2, 4)), rng.choice([-1.0, 1.0, 0.3])
    return (
        lambda x: slope @ x,
        lambda x: x @ matrix @ x + slope @ x,
        lambda x: x @ (sign * matrix @ matrix.T) @ x + slope @ x,
        lambda x: sign * (slope @ x + 1) * (slope @ x) + center @ x,
        lambda x: sign * ((x - center)[legs] ** 2).sum(),
        lambda x: sign * (x[legs[0]] ** 2 + (x[legs[1]] - x[0] + 1) ** 2) + x[-1],
        lambda x: sign * np.linalg.norm((x - center)[legs]) + slope[0] * x[-1],
        lambda x: x[legs[0]] * x[legs[1]],
    )[rng.integers(8)]


@pytest.mark.parametrize("seed", range(40 * EFFORT))
def test_quadratic_programs(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(2, 7)
    guess = rng.normal(size=size).round(1) * (rng.random(size) < 0.8)
    objective, *functions = (random_quadratic(rng, size) for _ in range(rng.integers(2, 6)))
    limits = random_limits(rng, np.array([function(guess) for function in functions]))
    plant(objective, random_bounds(rng, guess, rng.choice([0, 0.3])), functions, *limits, guess)


@pytest.mark.parametrize("seed", range(30 * EFFORT))
def test_expressions(seed):
    rng = np.random.default_rng(seed)
    objective, *functions = (random_function(rng, depth) for depth in (3, 2))
    with np.errstate(all="ignore"):
        sample = rng.normal(size=(2, 100))
        guess = sample[:, np.isfinite(objective(sample) + functions[0](sample)).argmax()]
        levels = np.nan_to_num([functions[0](guess)], posinf=0.0, neginf=0.0)
        bounds = random_bounds(rng, guess, rng.choice([0, 0, 0.3]))
        plant(objective, bounds, functions, *random_limits(rng, levels), guess)


@pytest.mark.parametrize("seed", range(12 * EFFORT))
def test_declared_functions(seed):
    problem, form = RandomProblem.draw(seed), FORMS[seed % len(FORMS)]
    point = problem.solve(form, **LIMITS).x
    if point is None:
        skip("no feasible point was found")
    for constraint in problem.constraints:
        constraint.constant -= max(constraint(point) / constraint.gain + 1e-12, 0.0)
    assert_survives(lambda: problem.solve(form, **LIMITS), point, problem.objective(point))


@pytest.mark.parametrize("seed", range(10 * EFFORT))
def test_packings(seed):
    rng = np.random.default_rng(seed)
    sizes = rng.uniform(0.3, 1.0, rng.choice([1, 2, 20]))
    radii = np.sort(rng.choice(sizes, rng.integers(2, 8)))[::-1]
    radii /= radii[0]  # which makes the model's unit 1
    centers = layouts.canonical(radii, cs.pack_circles(radii, **LIMITS).centers)
    centers = layouts.separated(radii, centers)
    assert_survives(
        lambda: cs.pack_circles(radii, maxiter=3000, time_limit=10, workers=1 + seed % 2),
        centers.ravel(),
        layouts.container(radii, centers),
    )
