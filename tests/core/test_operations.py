"""Each operation's record, against ball arithmetic. A new operation joins these tests by itself."""

import itertools
import math
import re
from pathlib import Path

import numpy as np
import pytest
from flint import arb
from proof_check.exact import Undefined, apply, at_least, at_most

from cutspheres._core import arithmetic
from cutspheres._core.algebra import Affine
from cutspheres._core.arithmetic import Op, derivative_ranges, value_at
from cutspheres._core.samples import close_polynomial
from cutspheres.branch_and_cut.checkpoints.identity import _STORED_CODE

PARAMETERS = {
    Op.POWER: (3.0, 4.0, -1.0, -2.0, 0.5, 1.5, -0.3),
    Op.STEP: (0.0, 1.0),
    Op.FLOOR: (1.0, 0.3),
}
CASES = [(op, p) for op in Op if op >= Op.SQUARE for p in PARAMETERS.get(op, (0.0,))]
CURVES = [(op, p) for op, p in CASES if op < Op.STEP]
SIZES = (0.0, 1e-9, 0.01, 0.3, 0.6, 0.9, 1.0, 1.4, 2.0, 2.5, 4.5, 7.0, 19.0, 21.0, 36.0)
GRID = sorted({sign * size for size in SIZES for sign in (1, -1)})
STEP = arb(2) ** -300


def each(cases):
    names = [f"{op.name}-{parameter}" for op, parameter in cases]
    return pytest.mark.parametrize(("op", "parameter"), cases, ids=names)


def truth(op, parameter, t):
    """None outside the domain."""
    try:
        value = apply(op, parameter, [arb(t)])
    except Undefined:
        return None
    return value if value.is_finite() else None


def derivatives(op, parameter, t):
    """The first two, to 150 digits. None at an edge or a kink."""
    left, here, right = (truth(op, parameter, t + k * STEP) for k in (-1, 0, 1))
    if None in (left, here, right) or (op == Op.ABS and t == 0):
        return None
    return float((right - left) / (2 * STEP)), float((right - 2 * here + left) / STEP**2)


def ranges_with(function, op, parameter):
    """Each range between two points of the grid, with what `function` says at those within."""
    known = {t: found for t in GRID if (found := function(op, parameter, t)) is not None}
    for lower, upper in itertools.combinations_with_replacement(GRID, 2):
        yield lower, upper, {t: found for t, found in known.items() if lower <= t <= upper}


def claims(op, parameter, lower, upper, point=0.0, result=(-math.inf, math.inf)):
    arg, result = ({"lower": a, "upper": b} for a, b in ((lower, upper), result))
    preimage, *rest = arithmetic.claims(op, parameter, arg, point, result)
    return arithmetic.image_of(op, parameter, lower, upper), tuple(preimage.values()), *rest


def holds(ends, number):
    slack = 1e-100 + 1e-15 * abs(number)  # of the differences, and of their rounding
    return ends[0] - slack <= number <= ends[1] + slack


@each(CASES)
def test_values_and_domain(op, parameter):
    for t in GRID:
        found, wanted = value_at(op, parameter, t), truth(op, parameter, t)
        if wanted is None:
            assert math.isnan(found)
            assert op == Op.POWER or t <= arithmetic.EDGES[op]
        else:
            assert found == pytest.approx(float(wanted), rel=6e-15, abs=2e-15 * (op == Op.GAMMALN))
            assert t >= arithmetic.EDGES.get(op, t)
            folded = Affine(constant=t).function(op, parameter)
            assert not abs(wanted - folded.constant) > abs(folded.doubt)


@each(CASES)
def test_traits(op, parameter):
    values = {t: v for t in (-1e9, *GRID, 1e2) if (v := truth(op, parameter, t)) is not None}
    rises = not any(a > b for a, b in itertools.pairwise(values.values()))
    assert op == Op.POWER or rises == (op in arithmetic.RISING)
    if op in arithmetic.SLOW_GROWING:
        assert all(0 < abs(v) < math.log(3 * abs(t)) for t, v in values.items() if abs(t) >= 3)


@each(CASES)
def test_images_hold_the_values_and_little_else(op, parameter):
    for lower, upper, values in ranges_with(truth, op, parameter):
        least, most = claims(op, parameter, lower, upper)[0]
        assert not any(v < least or v > most for v in values.values())
        if lower == upper and values:
            assert most - least < 1e-12 * (1 + abs(most))
    least, most = claims(op, parameter, -math.inf, math.inf)[0]
    values = [v for t in GRID if (v := truth(op, parameter, t)) is not None]
    assert not any(v < least or v > most for v in values)


@each(CASES)
def test_images_miss_no_crest_on_a_fine_grid(op, parameter):
    points = np.linspace(-12, 12, 241)
    values = np.array([value_at(op, parameter, t) for t in points])
    for first, lower in enumerate(points):
        images = np.array([arithmetic.image_of(op, parameter, lower, t) for t in points[first:]])
        least, most = (pick.accumulate(values[first:]) for pick in (np.fmin, np.fmax))
        assert not ((least < images[:, 0]) | (most > images[:, 1])).any()


@each(CASES)
def test_preimages_keep_each_point(op, parameter):
    for lower, upper, values in itertools.islice(ranges_with(truth, op, parameter), 0, None, 7):
        for t, v in values.items():
            result = at_most(v), at_least(v)
            least, most = claims(op, parameter, lower, upper, result=result)[1]
            assert least <= t <= most


@each(CASES)
def test_lines_lie_below(op, parameter):
    count = 0
    for lower, upper, values in ranges_with(truth, op, parameter):
        lines = claims(op, parameter, lower, upper, 0.3 * lower + 0.7 * upper)[4]
        for side, line in zip((1, -1), lines, strict=True):
            for t, v in values.items() if line else ():
                assert not side * v < arb(line["slope"]) * t + line["offset"]
                count += 1
    assert count > 500


@each(CURVES)
def test_derivatives_and_shapes(op, parameter):
    count = 0
    for lower, upper, found in ranges_with(derivatives, op, parameter):
        _, _, shape, slope, _ = claims(op, parameter, lower, upper, lower)
        if lower in found:
            assert slope == pytest.approx(found[lower][0], rel=1e-12, abs=1e-100)
        if shape in (-1, 1):
            assert all(shape * bend > -1e-100 for _, bend in found.values())
        ranges = derivative_ranges(op, parameter, np.array([lower]), np.array([upper]))
        if ranges is not None:
            for pair in found.values():
                assert all(map(holds, ranges[..., 0], pair))
                count += 1
            if lower == upper and found and op != Op.SINC:
                assert pytest.approx(np.array([found[lower]] * 2), 1e-7, 1e-11) == ranges[..., 0].T
    assert count > 400


@each([(op, p) for op, p in CURVES if op != Op.SQUARE])
def test_series(op, parameter):
    count = 0
    for middle, radius, degree in itertools.product(GRID[1::2], (0.004, 0.4), (1, 8)):
        terms, error = close_polynomial(op, parameter, middle, radius, degree)
        for step in (-1.0, -0.3, 1.0) if error < math.inf else ():
            if (wanted := truth(op, parameter, middle + arb(radius) * step)) is not None:
                found = sum(c * arb(step) ** k for k, c in enumerate(terms))
                assert not abs(wanted - found) > error
                count += 1
    assert count > 50


def test_digests_keep_their_numbers():
    stored = (
        "INPUT LINEAR INSIDE OUTSIDE PRODUCT MAX NORM TERM SQUARE POWER EXP LOG LOG1P XLOGX ABS "
        "SIN COS TANH ATAN EXPIT SOFTPLUS ASINH XLOGY XTOY SELECT NDTR LOG_NDTR GAMMALN SINC "
        "EXPREL STEP FLOOR ROUND"
    )
    assert [_STORED_CODE[Op[name]] for name in stored.split()] == list(range(33))
    assert sorted(_STORED_CODE) == list(range(len(Op)))


@pytest.mark.parametrize("op", [Op.ASINH, Op.NDTR, Op.LOG_NDTR, Op.EXPREL], ids=repr)
def test_few_files_name_a_function(op):
    """The enumeration, its stub, the record, the tracer's table, and one rule of its own."""
    name = re.compile(rf"\bOp\.{op.name}\b|^ +{op.name} = ", re.MULTILINE)
    sources = (Path(__file__).parents[2] / "src").rglob("*.p[xy]*")
    # The .nl format has a fixed list of functions, which a new one of ours does not join.
    sources = (f for f in sources if f.suffix != ".pyc" and f.parent.name != "nl")
    files = [f.name for f in sources if name.search(f.read_text("utf-8"))]
    assert 4 <= len(files) <= 5, files
