"""Random NumPy functions, solved from end to end and compared with a dense sample."""

import os

import numpy as np
import pytest
from scipy.special import expit

import cutspheres as cs

EFFORT = int(os.environ.get("CUTSPHERES_TEST_EFFORT", "1"))
UNARY = (
    *(np.sin, np.cos, np.tanh, np.arctan, np.exp, np.log, np.log1p, np.sqrt, np.abs, np.square),
    *(expit, np.reciprocal, np.negative, lambda t: t**3, lambda t: t**-2, lambda t: t**1.5),
    lambda t: t * np.log(t),
)
BINARY = (
    np.add,
    np.subtract,
    np.multiply,
    np.divide,
    np.maximum,
    np.minimum,
    np.hypot,
    np.logaddexp,
)


def random_function(rng, depth):
    """A function of two variables, each of which may also be a column of sample points."""
    if depth == 0:
        a, b, c = rng.normal(size=3).round(1) * (rng.random(3) < 0.7)
        return lambda x: (a or 1.0) * x[int(c > 0)] + b * x[1] + c
    first = random_function(rng, depth - 1)
    if (kind := rng.random()) < 0.5:
        outer = UNARY[rng.integers(len(UNARY))]
        if kind < 0.42 or depth > 1:
            return lambda x: outer(first(x))
        scales, shifts = rng.normal(size=(2, 120))
        return lambda x: outer(first(x)[..., None] * scales / 4 + 1 + shifts**2).mean(axis=-1)
    second, combine = random_function(rng, rng.integers(depth)), BINARY[rng.integers(len(BINARY))]
    return lambda x: combine(first(x), second(x))


@pytest.mark.parametrize("seed", range(30 * EFFORT))
def test_the_bound_is_below_every_feasible_sample(seed):
    rng = np.random.default_rng(seed)
    objective, constraint = random_function(rng, 3), random_function(rng, 2)
    lower = rng.choice([-4.0, -1.0, 0.0, 0.5], 2)
    upper = lower + rng.choice([1.0, 2.0, 7.0], 2)
    sample = rng.uniform(lower, upper, (4000, 2)).T
    with np.errstate(all="ignore"):
        values, levels = objective(sample), constraint(sample)
    defined = np.isfinite(values + levels)
    limit = np.median(levels[defined]) if defined.any() else 0.0
    best = values[defined & (levels <= limit - 1e-9)].min(initial=np.inf)

    result = cs.minimize(
        objective, np.c_[lower, upper], lambda x: constraint(x) - limit, maxiter=300, time_limit=20
    )
    assert result.lower_bound <= best + 1e-9 * (1 + abs(best))
    if result.x is not None:
        with np.errstate(all="ignore"):
            assert objective(result.x) == result.fun
            assert constraint(result.x) - limit <= 1e-6
