"""Random NumPy functions, solved from end to end and compared with a dense sample."""

import os

import numpy as np
import pytest
from support.random_functions import random_function

import cutspheres as cs

EFFORT = int(os.environ.get("CUTSPHERES_TEST_EFFORT", "1"))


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
