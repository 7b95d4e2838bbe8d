"""A series holds the function that it stands for, here at one large t."""

import decimal
import math
import random
from decimal import Decimal
from fractions import Fraction

import pytest

from cutspheres._core.arithmetic import Op
from cutspheres.rays.operations import apply
from cutspheres.rays.series import Unproven, around, between, total

# Far enough for a term of a lower order to fall below the share that the series allow it.
T = Decimal("1e600")

RULES = [
    (Op.PRODUCT, 0.0, lambda a, b: a * b),
    (Op.MAX, 0.0, max),
    (Op.NORM, 0.0, lambda a, b: (a * a + b * b).sqrt()),
    (Op.XLOGY, 0.0, lambda a, b: a and a * b.ln()),
    (Op.ABS, 0.0, abs),
    (Op.SQUARE, 0.0, lambda a: a * a),
    *(
        (Op.POWER, p, lambda a, p=p: a ** Decimal(p))
        for p in (-2.0, -1.0, -0.5, 0.5, 1.5, 3.0, 9.0)
    ),
    (Op.LOG, 0.0, Decimal.ln),
    (Op.LOG1P, 0.0, lambda a: a - a * a / 2 if abs(a) < 1e-25 else (1 + a).ln()),
    (Op.STEP, 1.0, lambda a: Decimal(a > 0)),
    (Op.FLOOR, 0.5, lambda a: (2 * a).to_integral_value("ROUND_FLOOR")),
]


def real(number):
    if number in (-math.inf, math.inf):
        return Decimal(number)
    return Decimal(number.numerator) / number.denominator


@pytest.mark.parametrize("seed", range(3))
def test_random_functions_lie_within_their_series(seed):
    rng, checked = random.Random(seed), 0
    with decimal.localcontext(prec=60, Emax=decimal.MAX_EMAX, Emin=decimal.MIN_EMIN):
        for _ in range(150):
            t = between(Fraction(1), Fraction(1), (1, 0))
            lines = [(total([t, around(3.0)]), T), (around(-0.75), Decimal("-0.75"))]
            for _ in range(4):
                op, parameter, function = rng.choice(RULES)
                args = rng.choices(lines, k=2 if op <= Op.XLOGY else 1)
                try:
                    series = apply(op, parameter, [arg[0] for arg in args])
                except Unproven:
                    continue
                value = function(*(arg[1] for arg in args))
                sizes = {o: T ** real(o[0]) * T.ln() ** real(o[1]) for o in series}
                lower, upper = (sum(real(series[o][k]) * sizes[o] for o in series) for k in (0, 1))
                noise = abs(value) / 10**40
                assert lower - noise <= value <= upper + noise
                # No t that can be computed with is large enough for functions of its logarithm.
                if op not in (Op.LOG, Op.LOG1P, Op.XLOGY):
                    lines.append((series, value))
                checked += 1
    assert checked > 300
