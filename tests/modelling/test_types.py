"""Booleans and integers behave as they do in NumPy and in Python."""

import math
import statistics

import numpy as np
import pytest
from support.tracing_helpers import assert_follows, traced

import cutspheres as cs

LINKS = np.array([[True, True, False], [False, True, True]])

BYTES = np.array([100, 110, 120, 130, 90, 80, 250], np.uint8)


_area = getattr(np, "trapezoid", None) or np.trapz  # noqa: NPY201


def _votes(v):
    return (v > 0) + (v < 2)


def _doubled(values):
    """Tells Booleans, of which two make one, from numbers."""
    return values + values


def _on_the_diagonal(x):
    matrix = np.outer(x, x)
    np.fill_diagonal(matrix, x > 0)
    return matrix[0, 0] + matrix[1, 1]


CASES = {
    "an entry of a mixed list": lambda x: _doubled(np.array([x[0] > 0, x[1]])[0]),
    "a row of a mixed stack": lambda x: _doubled(np.stack([x > 0, x])[0]),
    "joined with numbers": lambda x: _doubled(np.append(x > 0, 2.0)[:3]),
    "joined with Booleans": lambda x: _doubled(np.append(x > 0, True)),
    "a constant among numbers": lambda x: _doubled(np.concatenate([LINKS[0], x])[:3]),
    "a choice with a number": lambda x: _doubled(np.where([True, True, False], x > 0, x)[:2]),
    "a choice with a Boolean": lambda x: ~np.where(x > 0, x < 2, False),
    "products": lambda x: [
        np.dot(x > 0, x < 2),
        (x > 0) @ (x < 2),
        *(LINKS @ (x > 0)),
        np.einsum("i,i", x > 0, x < 2),
        np.dot(x > 0, [1, 1, 1]),
        *_doubled(np.outer(x > 0, x < 2)[0]),
    ],
    "differences": lambda x: [*np.diff(x > 0), *np.diff(x > 0, prepend=0)],
    "extremes": lambda x: [
        _doubled(np.max(x > 0)),
        *_doubled(np.minimum(x > 0, x < 2)),
        *_doubled(abs(x > 0)),
        *_doubled(np.sort(x > 0)),
    ],
    "counts": lambda x: [
        _doubled(np.cumsum(x > 0)[0]),
        _doubled(np.prod(x[:1] > 0)),
        *np.add(x > 0, x > 1, dtype=float),
        *_doubled((x > 0).astype(int)),
        np.median(x > 0),
    ],
    "arrays like them": lambda x: _doubled(np.full_like(x > 0, 2.5)) * x,
    "a table of them": lambda x: _doubled(LINKS[0][np.argmax(x)]),
    "interpolated": lambda x: np.interp(x, [0, 1, 2], LINKS[0]),
    "on a diagonal": _on_the_diagonal,
    "Python's own": lambda x: [
        (is_up := float(x[0]) > 0) + True,
        -1 - is_up,
        math.exp(is_up),
        int(x[1] > 0) + int(x[2] > 0),
        round(is_up) + round(is_up),
    ],
    "vectorized, first an integer": lambda x: np.vectorize(lambda v, w: v * w if w else 0)(
        x, [0, 1, 2]
    ),
    "vectorized, first a Boolean": lambda x: np.vectorize(lambda v, w: v * w if w else v > 0)(
        x, [0, 1, 2]
    ),
    "vectorized to a type": lambda x: [
        np.vectorize(lambda v: max(0, v), otypes=[float])(x),
        np.vectorize(lambda v: 2.5 * v, otypes=[int])(x),
    ],
    "vectorized on Python's floats": lambda x: np.vectorize(_votes, otypes=[float])(x),
    "Python's at some points": lambda x: [_votes(max(0.5, x[0])), *map(_votes, sorted([1, *x]))],
    "a Boolean at some points": lambda x: _doubled(x[0] > 0 if x[1] > 0 else x[2]),
    "inverted": lambda x: [*~x.astype(int), ~int(x[0]), ~(x[0] > 0 if x[1] > 0 else 2)],
    "integers divided by zero": lambda x: [*7 // x.astype(int), *7 % x.astype(int)],
    "an integer at some points, divided": lambda x: np.int64(7) // max(0, x[0]),
    "an entry of a mixed list of Python's": lambda x: isinstance([1, 2.5, 3][np.argmax(x)], int),
    "dtypes": lambda x: [
        v.dtype.num for v in (x, x > 0, x.astype(int), np.array([max(0, x[0])]), np.argsort(x))
    ],
    "as objects": lambda x: (x > 0).astype(object).sum(),
    "without a rule": lambda x: np.correlate(x > 0, [1, 1]),
    "an area under them": lambda x: [_area(x > 0), _area((x > 0).astype(float))],
    "the largest that a mask picks": lambda x: _doubled((x > 0)[x >= x[0]].max()),
    "in single precision": lambda x: np.float32([0.3, 0.9, 0.3])[np.argmax(x)] <= 0.3,
    "a common type": lambda x: np.result_type(x.astype(int), np.int8).num,
    "vectorized floats": lambda x: np.vectorize(lambda v: v if v > 0 else 0.0)(x),
    "vectorized integers": lambda x: np.vectorize(lambda v: 2 if v > 0 else round(v))(x),
}


@pytest.mark.parametrize("name", CASES)
def test_against_numpy(name):
    assert_follows(lambda x: 1.0 * np.array(CASES[name](x)), points=20)


NARROW = {
    "a sum": lambda k: BYTES[k[0]] + BYTES[k[1]],
    "a difference": lambda k: np.diff(BYTES[k]),
    "Python's sum": lambda k: sum(BYTES[k]),
    "NumPy's sum": lambda k: BYTES[k].sum(),
    "a product": lambda k: BYTES[k] @ BYTES[:3],
    "the least that a mask picks": lambda k: BYTES[:3][k >= k[0]].min(),
    "a conversion": lambda k: (50 * k).astype(np.int8),
}


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("name", NARROW)
def test_narrow_integers_wrap_round(name):
    def function(x):
        return 1.0 * NARROW[name](np.floor(x + 3).astype(int))

    if np.__version__ < "2" and name not in ("NumPy's sum", "Python's sum") and "mask" not in name:
        with pytest.raises(cs.TraceError, match="may overflow"):
            traced(function, 3, -3.0, 3.0)
    else:
        assert_follows(function, points=20)


def test_a_series_hands_out_python_floats():
    series = pytest.importorskip("pandas").Series
    assert_follows(
        lambda x: [
            series(x).apply(_votes).sum(),
            *map(_votes, series(x)),
            *map(_votes, series(x).tolist()),
            *(_votes(v) for _, v in series(x).items()),
            _votes(series(x)[0]),
        ],
        points=20,
    )


def test_rounded_booleans():
    def function(x):
        return 0.1 * _doubled(np.round(x > 0))

    if np.round(LINKS).dtype == np.float16:
        with pytest.raises(cs.TraceError, match=r"round of Booleans.*float16.*astype"):
            traced(function, 2)
    else:
        assert_follows(function, points=20)


@pytest.mark.parametrize(
    ("function", "message"),
    [
        (lambda x: np.exp(x > 0), r"exp of Booleans.*float16.*astype\(float\)"),
        (lambda x: (10 * x).astype(int) ** 30, "int64 that may overflow"),
        (lambda x: x.astype(np.float32), "conversion of x to float32"),
        (lambda x: np.percentile((40 * x).astype(np.int8), 50), "percentile of narrow integers"),
        (lambda x: np.r_[BYTES[np.abs(x).astype(int)], 1], "r_ or c_ on narrow integers"),
        (lambda x: np.sum(x.astype(int)[0] * np.full(9, 2**60)), "int64 that may overflow"),
        (lambda x: statistics.mean(x.astype(int)), "statistics on NumPy's integers"),
        (lambda x: np.diff(x > 0, 2), "diff of Booleans"),
        (np.vectorize(lambda v: v if v > -0.999 else 0), r"vectorize.*otypes=\[float\]"),
        (np.vectorize(lambda v: max(0, v)), r"vectorize.*otypes=\[float\]"),
        (lambda x: np.where(x > 0)[0].sum(), r"where with one argument.*y\[mask\]"),
    ],
)
def test_refusals(function, message):
    with pytest.raises(cs.TraceError, match=message):
        traced(function, 3)
