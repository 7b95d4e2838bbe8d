"""The polynomials that stand for one operation on a range, against ball arithmetic."""

import numpy as np
import pytest
from flint import arb
from proof_check.exact import apply

from cutspheres._core.arithmetic import Op
from cutspheres._core.samples import close_polynomial

SMOOTH = [Op.EXP, Op.LOG, Op.LOG1P, Op.SIN, Op.COS, Op.TANH, Op.ATAN, Op.EXPIT, Op.SOFTPLUS]
SMOOTH += [Op.NDTR]
CASES = [(op, 0.0) for op in SMOOTH] + [(Op.POWER, p) for p in (-3.0, -1.0, -0.5, 0.5, 2.5, 7.0)]


@pytest.mark.parametrize(("op", "parameter"), [*CASES, (Op.LOG_NDTR, 0.0)])
def test_the_error_covers_the_truth(op, parameter):
    rng, finite = np.random.default_rng(int(op)), 0
    for _ in range(150):
        middle = rng.choice([0.01, 1, 30]) * rng.normal()
        radius, degree = 10 ** rng.uniform(-3, 0.7), rng.integers(1, 6)
        terms, error = close_polynomial(op, parameter, middle, radius, degree)
        if not error < np.inf:
            continue
        finite += 1
        # The caller adds the rounding of the terms, in proportion to their sizes.
        allowed = error + 1e-13 * np.abs(terms).sum()
        for step in np.linspace(-1, 1, 9).tolist():
            truth = apply(op, parameter, [arb(middle) + arb(radius) * step])
            assert not abs(truth - sum(c * arb(step) ** k for k, c in enumerate(terms))) > allowed
    assert finite > 20


@pytest.mark.parametrize(("op", "parameter"), CASES)
def test_the_error_falls_with_the_next_power_of_the_radius(op, parameter):
    wide, narrow = (close_polynomial(op, parameter, 1.3, radius, 3)[1] for radius in (0.1, 0.05))
    assert 0 < narrow < wide / 12
