"""Parabolas under single operations, against exact values on a grid."""

import numpy as np
import pytest
from flint import arb
from proof_check.exact import Undefined, apply

from cutspheres._core.arithmetic import Op
from cutspheres._core.minorants import parabola_below

SMOOTH = [(op, 0.0) for op in Op if Op.POWER < op < Op.STEP and op != Op.ABS]
SMOOTH += [(Op.POWER, p) for p in (3.0, 4.0, 5.0, -1.0, -2.0, 0.5, 1.5, 2.7, -0.3)]
STEP = arb(2) ** -400


def best_on_grid(op, parameter, side, lower, upper, t):
    def curve(v):
        return side * apply(op, parameter, [arb(v)])

    slope, bends = (curve(t + STEP) - curve(t - STEP)) / (2 * STEP), []
    for v in np.linspace(lower, upper, 41).tolist():
        try:
            bends.append((curve(v) - curve(t) - slope * (v - arb(t))) / (v - arb(t)) ** 2)
        except Undefined:
            continue
    return min(float(bend) for bend in bends if bend.is_finite())


@pytest.mark.parametrize(("op", "parameter"), SMOOTH)
@pytest.mark.parametrize("side", [1.0, -1.0])
def test_the_parabola_is_below_the_curve_and_not_far_below(op, parameter, side):
    rng = np.random.default_rng(op)
    is_partial = op in (Op.LOG, Op.LOG1P, Op.XLOGX, Op.GAMMALN) or parameter < 0 or parameter % 1
    for _ in range(12):
        ends = rng.uniform(0.01 if is_partial else -5, 5, 3) * rng.choice([1e-3, 1, 1])
        lower, t, upper = np.sort(ends).tolist()
        found = parabola_below(op, parameter, side, lower, upper, t)
        best = best_on_grid(op, parameter, side, lower, upper, t)
        assert found <= best + 1e-14 * abs(best)
        # Odd powers and the special functions get the least bend on the range, which is weaker.
        if op <= Op.SOFTPLUS and (op != Op.POWER or is_partial):
            assert found >= best - 0.1 * abs(best) - 0.05


def test_a_pole_has_no_parabola_below_it():
    assert parabola_below(Op.POWER, -1.0, 1.0, -1.0, 1.0, 0.5) == -np.inf
    assert parabola_below(Op.LOG, 0.0, 1.0, 0.0, 1.0, 0.5) == -np.inf


def test_a_convex_curve_needs_no_bounds():
    assert parabola_below(Op.EXP, 0.0, 1.0, -np.inf, np.inf, 3.0) == 0
    assert -0.05 < parabola_below(Op.EXPIT, 0.0, 1.0, -np.inf, np.inf, 1.0) < -0.045
