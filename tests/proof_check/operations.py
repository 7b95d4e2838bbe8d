"""Every operation that a function may use: its exact value, its spellings, and its hard places.

Spellings of one operation have the same exact value wherever the first is defined. Each takes its
arguments as traced values or as floats.
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from flint import arb
from scipy import special, stats

from cutspheres._core.arithmetic import Op

from . import exact
from .exact import Undefined, largest, log, norm, power

ZERO = (0.0, 0.0, 5e-324, 1e-310, 1e-160, 1e-9)
FAR = (1e17, 1e150, 1e300)
TAILS = (18.0, 37.0, 40.0, 355.0, 372.0, 708.0, 710.0, 740.0, 745.0, 800.0)
WAVES = (*ZERO, math.pi / 2, math.pi, 1.5 * math.pi, 1e6 * math.pi, 1e9)
ENDS = (*ZERO, 1.0, 1 - 2**-53, 1 - 1e-9)


class Operation(NamedTuple):
    value: Callable
    spellings: Sequence[Callable]
    nl: str | None = None
    """The operation in an .nl file, with {0} and {1} for its arguments."""
    landmarks: Sequence[float] = ZERO
    """Sizes of the first argument at which it has a pole, an edge, a turn or a tail."""


def _inverse_sine(t):
    if abs(t) > 1:
        raise Undefined
    return t.asin()


def _power(exponent, *spellings):
    spellings = [lambda t: t**exponent, lambda t: np.float_power(t, exponent), *spellings]
    landmarks = (*ZERO, 1.0, *FAR, 10.0 ** max(min(-315 / exponent, 300), -300))
    return Operation(lambda t: power(t, exponent), spellings, f"o5 {{0}} n{exponent}", landmarks)


def _cube_of(t):
    return t * t * t


UNARY = {
    "negative": Operation(lambda t: -t, [np.negative, lambda t: np.conjugate(0 - t)], "o16 {0}"),
    "positive": Operation(lambda t: t, [np.positive, lambda t: t / 3 * 3], "o3 o2 n7 {0} n7"),
    "radians": Operation(lambda t: t * arb.pi() / 180, [np.deg2rad, np.radians]),
    "degrees": Operation(lambda t: t * 180 / arb.pi(), [np.rad2deg, np.degrees]),
    "abs": Operation(abs, [np.abs, np.fabs, lambda t: np.sqrt(t * t)], "o15 {0}"),
    "exp": Operation(arb.exp, [np.exp, lambda t: np.exp(t / 2) ** 2], "o44 {0}", ZERO + TAILS),
    "exp2": Operation(lambda t: 2**t, [np.exp2, lambda t: 2**t], "o5 n2 {0}", (*ZERO, 1070.0)),
    "expm1": Operation(arb.expm1, [np.expm1, special.expm1], None, ZERO + TAILS),
    "bell": Operation(
        lambda t: (-t * t / 2).exp(),
        [lambda t: np.exp(-(t**2) / 2), lambda t: np.exp(-0.5 * t * t)],
        "o44 o3 o77 {0} n-2",
        (0.0, 1.0, 37.7, 38.45, 38.6),
    ),
    "log": Operation(log, [np.log, lambda t: 2 * np.log(np.sqrt(t))], "o43 {0}", ENDS + FAR),
    "log2": Operation(lambda t: log(t) / arb(2).log(), [np.log2], None, ENDS + FAR),
    "log10": Operation(lambda t: log(t) / arb(10).log(), [np.log10], "o42 {0}", ENDS + FAR),
    "log1p": Operation(exact.log1p, [np.log1p, special.log1p], "o43 o0 n1 {0}", ENDS + FAR),
    "entr": Operation(
        lambda t: -exact.xlogx(t),
        [special.entr, lambda t: -special.xlogy(t, t), lambda t: -special.xlogy(3 * t, t) / 3],
        None,
        (*ENDS, 1 / math.e, *FAR),
    ),
    "t log t": Operation(lambda t: t * log(t), [lambda t: t * np.log(t)], "o2 {0} o43 {0}", ENDS),
    "sin": Operation(arb.sin, [np.sin], "o41 {0}", WAVES),
    "cos": Operation(arb.cos, [np.cos], "o46 {0}", WAVES),
    "tan": Operation(arb.tan, [np.tan], "o38 {0}", WAVES),
    "arcsin": Operation(_inverse_sine, [np.arcsin], "o51 {0}", ENDS),
    "arccos": Operation(lambda t: arb.pi() / 2 - _inverse_sine(t), [np.arccos], "o53 {0}", ENDS),
    "arctan": Operation(arb.atan, [np.arctan], "o49 {0}", ZERO + FAR),
    "sinh": Operation(arb.sinh, [np.sinh], "o40 {0}", ZERO + TAILS),
    "cosh": Operation(arb.cosh, [np.cosh], "o45 {0}", ZERO + TAILS),
    "tanh": Operation(arb.tanh, [np.tanh], "o37 {0}", ZERO + TAILS),
    "arcsinh": Operation(arb.asinh, [np.arcsinh], "o50 {0}", (*ZERO, 1e3, *FAR)),
    "arccosh": Operation(arb.acosh, [np.arccosh], "o52 {0}", (1.0, 1 + 2**-52, 2.0, *FAR)),
    "arctanh": Operation(arb.atanh, [np.arctanh], "o47 {0}", ENDS),
    "logit": Operation(lambda t: log(t) - log(1 - t), [special.logit], None, (*ENDS, 0.5)),
    "expit": Operation(
        exact.expit,
        [special.expit, lambda t: 0.3 / (0.3 + 0.3 * np.exp(-t)), lambda t: _odds(np.exp(t))],
        "o3 n1 o0 n1 o44 o16 {0}",
        ZERO + TAILS,
    ),
    "softplus": Operation(
        exact.softplus,
        [
            lambda t: -special.log_expit(-t),
            lambda t: np.log1p(np.exp(t)),
            lambda t: -np.log(1 - special.expit(t)),
            lambda t: -np.log(0.7 * special.expit(-t)) + np.log(0.7 + 0 * t),
        ],
        "o43 o0 n1 o44 {0}",
        ZERO + TAILS,
    ),
    "square": _power(2.0, np.square, lambda t: t * t, lambda t: 0.1 * t * t / 0.1),
    "root": _power(0.5, np.sqrt),
    "reciprocal": _power(-1.0, np.reciprocal, lambda t: 1 / t),
    "cube": _power(3.0, _cube_of, lambda t: t**2 * t),
    **{f"power {p}": _power(p) for p in (-3.0, -2.0, -1.7, -0.5, 0.1, 1.5, 4.0, 7.0, 10.0)},
    "merged powers": Operation(
        lambda t: power(t, 0.1) ** 3 * power(t, 0.2),
        [lambda t: (t**0.1) ** 3 * t**0.2],
        "o2 o5 o5 {0} n0.1 n3 o5 {0} n0.2",
        ZERO + FAR,
    ),
    "parabola": Operation(
        lambda t: (0.3 * t - 0.1) * (t / 7 + 1e3),
        [lambda t: (0.3 * t - 0.1) * (t / 7 + 1e3)],
        "o2 o1 o2 n0.3 {0} n0.1 o0 o3 {0} n7 n1e3",
        (0.0, 1 / 3, 7e3),
    ),
    "self power, tripled": Operation(
        lambda t: exact.xtoy(t, 3 * t), [lambda t: t ** (3 * t)], "o5 {0} o2 n3 {0}", (*ENDS, 2)
    ),
    "self power": Operation(lambda t: exact.xtoy(t, t), [lambda t: t**t], "o5 {0} {0}", (*ENDS, 2)),
}


def _settled(value):
    """A whole number, which rounding elsewhere must not leave in doubt."""
    if not value.is_exact():
        raise Undefined
    return value


def _is_above(t, is_strict=True):
    return _settled(exact.step(t, is_strict)) > 0


def _floor(t):
    if not abs(t) < 1e15:
        raise Undefined
    return _settled(exact.floor(t))


def _gamma(t):
    if not abs(t) < 160 or (t <= 0 and t.contains_integer()):
        raise Undefined
    return t.gamma()


def _clamped_by_hand(t):
    if t > 1:
        return 1.0
    return 0.0 if t < 0 else t


def _special(op):
    return lambda t: exact.apply(op, 0.0, [t])


def _angle(y, x):
    if not (_is_above(abs(y)) or _is_above(x)):
        raise Undefined  # NumPy tells the two zeros apart
    return arb.atan2(y, x)


STEPS = (*ZERO, 0.5, 1.0, 1.5, 3.0, 1 - 2**-53, 2.0**40)

BRANCHING_UNARY = {
    "floor": Operation(_floor, [np.floor, math.floor, lambda t: t // 1], "o13 {0}", STEPS),
    "ceil": Operation(lambda t: -_floor(-t), [np.ceil, math.ceil], "o14 {0}", STEPS),
    "thirds": Operation(
        lambda t: _floor(t / 3), [lambda t: t // 3, lambda t: np.floor(t / 3)], None, STEPS
    ),
    "trunc": Operation(
        lambda t: _floor(t) if _is_above(t) else -_floor(-t), [np.trunc, int], "o58 {0} n0", STEPS
    ),
    "round": Operation(lambda t: _floor(exact.rint(t)), [np.rint, round], "o57 {0} n0", STEPS),
    "remainder": Operation(
        lambda t: t - 0.3 * _floor(t / 0.3), [lambda t: t % 0.3], None, (*STEPS, 0.3, 0.9)
    ),
    "fmod": Operation(
        lambda t: t - 2 * (_floor(t / 2) if _is_above(t) else -_floor(-t / 2)),
        [lambda t: np.fmod(t, 2)],
        "o4 {0} n2",
        STEPS,
    ),
    "sign": Operation(
        lambda t: arb(_is_above(t) - _is_above(-t)),
        [
            np.sign,
            lambda t: 2 * np.heaviside(t, 0.5) - 1,
            lambda t: 1.0 if t > 0 else -1.0 if t < 0 else 0.0,
        ],
        "o1 o29 {0} n0 o22 {0} n0",
    ),
    "is one": Operation(
        lambda t: arb(not _is_above(abs(t - 1))),
        [lambda t: 1.0 * (t == 1), lambda t: 1.0 - (t != 1), lambda t: float(t >= 1 and t <= 1)],
        "o24 {0} n1",
        STEPS,
    ),
    "clamp": Operation(
        lambda t: t.max(0).min(1),
        [_clamped_by_hand, lambda t: np.interp(t, [0, 1], [0, 1]), lambda t: np.median([0, t, 1])],
        None,
        ENDS,
    ),
    "penalty": Operation(
        lambda t: 1e6 * power(t - 0.1, 2) if _is_above(t - 0.1) else arb(0),
        [lambda t: 1e6 * (t - 0.1) ** 2 if t > 0.1 else 0.0],
        "o35 o29 {0} n0.1 o2 n1e6 o77 o1 {0} n0.1 n0",
        (*ZERO, 0.1),
    ),
    "scaled kink": Operation(
        lambda t: 0.7 * (t / 3 - 0.1).max(0) + t,
        [lambda t: t + 0.7 * (t / 3 - 0.1) if t / 3 - 0.1 > 0 else t],
        None,
        (*ZERO, 0.3),
    ),
    "guarded entropy": Operation(
        lambda t: t * log(t) if _is_above(t) else arb(7e9),
        [
            lambda t: t * math.log(t) if t > 0 else 7e9,
            lambda t: np.where(t <= 0, 7e9, np.log(t) * t) + 0,
        ],
        "o35 o29 {0} n0 o2 {0} o43 {0} n7e9",
        ENDS,
    ),
    "compared logarithm": Operation(
        lambda t: arb(_is_above(t) and _is_above(1 - t)),
        [lambda t: 1.0 * (np.log(t) < 0) * (t > 0), lambda t: 1.0 * ((t > 0) & (np.sqrt(t) < 1))],
        None,
        ENDS,
    ),
    "root or seven": Operation(
        lambda t: power(t, 0.5) if _is_above(t, False) else arb(7),
        [lambda t: 7.0 if np.isnan(root := np.sqrt(t)) else root],
        None,
        ENDS,
    ),
    "guarded sinc": Operation(
        arb.sinc,
        [lambda t: np.sin(t) / t if t != 0 else 1.0, lambda t: np.sin(t) / t if t else 1.0],
        None,
        WAVES,
    ),
    "sinc": Operation(lambda t: (arb.pi() * t).sinc(), [np.sinc], None, (*STEPS, 1.43, 0.66, 1e4)),
    "sine over": Operation(
        lambda t: (3 * t).sin() * power(t, -1), [lambda t: np.sin(3 * t) / t], None, WAVES
    ),
    "versine over": Operation(
        lambda t: (1 - t.cos()) * power(t, -2), [lambda t: (1 - np.cos(t)) / t**2], None, WAVES
    ),
    "exprel": Operation(
        lambda t: t.expm1() * power(t, -1),
        [special.exprel, lambda t: np.expm1(t) / t],
        None,
        ZERO + TAILS,
    ),
    "ndtr": Operation(
        exact.ndtr, [special.ndtr, stats.norm.cdf], None, (*ZERO, 1.0, 8.3, 20.0, 37.5, 38.6)
    ),
    "log_ndtr": Operation(
        _special(Op.LOG_NDTR), [special.log_ndtr], None, (*ZERO, 8.3, 20.0, 38.0, 1e4)
    ),
    "erf": Operation(arb.erf, [special.erf, math.erf], None, (*ZERO, 1.0, 6.0)),
    "erfc": Operation(arb.erfc, [special.erfc], None, (*ZERO, 6.0, 26.5, 27.3)),
    "gamma": Operation(_gamma, [special.gamma], None, (1e-9, 1.0, 1.4616, 2.5, 150.0)),
    "gammaln": Operation(
        lambda t: log(abs(_gamma(t))), [special.gammaln], None, (1e-160, 1.0, 1.4616, 2.0, 2.5)
    ),
    "cube root": Operation(
        lambda t: _cube_root(t) if _is_above(t) else -_cube_root(-t), [np.cbrt], None, ENDS + FAR
    ),
}
BRANCHING_BINARY = {
    "choice": Operation(
        lambda a, b: b if _is_above(a - b, False) else power(a, 2),
        [lambda a, b: b if a >= b else a**2, lambda a, b: np.where(a < b, a**2, b) + 0],
        "o35 o28 {0} {1} {1} o77 {0}",
    ),
    "gate": Operation(
        lambda a, b: power(a, 0.5) * b if _is_above(a) and _is_above(b) else b,
        [lambda a, b: np.sqrt(a) * b if a > 0 and b > 0 else b],
        "o35 o21 o29 {0} n0 o29 {1} n0 o2 o39 {0} {1} {1}",
    ),
    "larger": Operation(
        arb.max, [max, lambda a, b: a if a > b else b, lambda a, b: sorted([a, b])[1]]
    ),
    "arctan2": Operation(_angle, [np.arctan2], "o48 {0} {1}"),
    "determinant": Operation(
        lambda a, b: a * a - 3 * b, [lambda a, b: np.linalg.det(np.array([[a, b], [3, a]]))]
    ),
}


def _odds(growth):
    return growth / (1 + growth)


BINARY = {
    "add": Operation(arb.__add__, [np.add, lambda a, b: 2 * np.stack([a, b]).mean()], "o0 {0} {1}"),
    "subtract": Operation(arb.__sub__, [np.subtract], "o1 {0} {1}"),
    "multiply": Operation(arb.__mul__, [np.multiply, lambda a, b: a / 3 * (3 * b)], "o2 {0} {1}"),
    "divide": Operation(
        lambda a, b: b * power(a, -1), [lambda a, b: np.divide(b, a)], "o3 {1} {0}"
    ),
    "maximum": Operation(arb.max, [np.maximum, lambda a, b: np.clip(a, b, None)], "o12 2 {0} {1}"),
    "minimum": Operation(arb.min, [np.minimum], "o11 2 {0} {1}"),
    "excess": Operation(
        lambda a, b: (a - b).max(0), [lambda a, b: np.maximum(a - b, 0)], "o6 {0} {1}"
    ),
    "hypot": Operation(
        lambda a, b: norm([a, b]),
        [
            np.hypot,
            lambda a, b: np.sqrt(a * a + b**2),
            lambda a, b: np.sqrt(9 * a**2 + 9 * b**2) / 3,
        ],
        "o39 o0 o77 {0} o77 {1}",
    ),
    "logaddexp": Operation(lambda a, b: a + exact.softplus(b - a), [np.logaddexp], None, TAILS),
    "power": Operation(exact.xtoy, [np.power], "o5 {0} {1}", (*ENDS, 2.0)),
    "xlogy": Operation(exact.xlogy, [special.xlogy]),
    "xlogy, swapped": Operation(lambda a, b: exact.xlogy(b, a), [lambda a, b: special.xlogy(b, a)]),
    "relative entropy": Operation(
        lambda a, b: exact.xlogx(a) - exact.xlogy(a, b) + 0 * power(b, 0.5), [special.rel_entr]
    ),
    "Kullback-Leibler": Operation(
        lambda a, b: exact.xlogx(a) - exact.xlogy(a, b) - a + b + 0 * power(b, 0.5),
        [special.kl_div],
    ),
    "divergence, as a product": Operation(
        lambda a, b: a * exact.log(a * power(b, -1)), [lambda a, b: a * np.log(a / b)]
    ),
    "divergence, of logarithms": Operation(
        lambda a, b: a * (exact.log(a) - exact.log(b)), [lambda a, b: a * (np.log(a) - np.log(b))]
    ),
    "two exponentials": Operation(
        lambda a, b: a.exp() * b.exp(), [lambda a, b: np.exp(a) * np.exp(b)]
    ),
    "square over": Operation(lambda a, b: power(a, 2) * power(b, -1), [lambda a, b: a**2 / b]),
    "geometric mean": Operation(lambda a, b: power(a * b, 0.5), [lambda a, b: np.sqrt(a * b)]),
    "divergence": Operation(
        lambda a, b: exact.xlogy(a, a * power(b, -1)), [lambda a, b: special.xlogy(a, a / b)]
    ),
}


def _mean(v):
    return sum(v) / len(v)


def _variance(v, ddof=1):
    return sum((t - _mean(v)) * (t - _mean(v)) for t in v) / (arb(len(v)) - ddof)


def _dot(weights, v):
    return sum(float(weight) * t for weight, t in zip(weights, v, strict=True))


def _log_sum(weights, v):
    return log(_dot(weights, [t.exp() for t in v]))


def _cube_root(t):
    return t if t.is_zero() else t.root(3)


def _trapezoid(w, v):
    steps = [arb(right) - left for left, right in itertools.pairwise(w.tolist())]
    return (
        sum(step * (a + b) for step, (a, b) in zip(steps, itertools.pairwise(v), strict=True)) / 2
    )


def _form(w):
    """A symmetric matrix that is definite, singular or neither."""
    return np.outer(w, w) + np.diag(w if w[0] < 0 else np.abs(w) * (w[-1] > 0))


def _quadratic(w, v):
    return sum(t * _dot(row, v) for t, row in zip(v, _form(w), strict=True))


def _signed(w):
    return np.where(np.arange(len(w)) == 0, 1.0, w * (np.abs(w) > 0.5))


# Functions of a vector v, with constants w of the same length.
REDUCTIONS = {
    "sum": Operation(
        lambda w, v: sum(v), [lambda w, v: v.sum(), lambda w, v: np.cumsum(v)[-1]], "sum"
    ),
    "mean": Operation(
        lambda w, v: _mean(v), [lambda w, v: np.mean(1 + v) - 1, lambda w, v: v.mean()]
    ),
    "dot": Operation(_dot, [np.dot, np.inner, lambda w, v: np.einsum("i,i", w, v)]),
    "triple": Operation(
        lambda w, v: _dot(w, [float(c) * t for c, t in zip(w, v, strict=True)]),
        [lambda w, v: np.einsum("i,i,i", w, w, v)],
    ),
    "average": Operation(
        lambda w, v: _dot(1 + w * w, v) / _dot(1 + w * w, [arb(1)] * len(v)),
        [lambda w, v: np.average(v, weights=1 + w * w)],
    ),
    "product": Operation(
        lambda w, v: math.prod(v), [lambda w, v: v.prod(), lambda w, v: np.cumprod(v)[-1]]
    ),
    "spread": Operation(
        lambda w, v: largest(v) + largest([-t for t in v]),
        [lambda w, v: np.ptp(v), lambda w, v: v.max() - v.min()],
    ),
    "variance": Operation(lambda w, v: _variance(v, 0.1), [lambda w, v: np.var(v, ddof=0.1)]),
    "deviation": Operation(lambda w, v: power(_variance(v), 0.5), [lambda w, v: v.std(ddof=1)]),
    "norm": Operation(
        lambda w, v: norm(v), [lambda w, v: np.linalg.norm(v), lambda w, v: np.sqrt(v @ v)]
    ),
    "squared norm": Operation(
        lambda w, v: sum(t * t for t in v),
        [lambda w, v: (v**2).sum(), lambda w, v: (np.linalg.norm(v) / 3) ** 2 * 9],
    ),
    "3-norm": Operation(
        lambda w, v: _cube_root(sum(power(abs(t), 3) for t in v)),
        [lambda w, v: np.linalg.norm(v, 3)],
    ),
    "quadratic": Operation(
        _quadratic,
        [lambda w, v: v @ (_form(w) @ v), lambda w, v: (np.outer(v, v) * _form(w)).sum()],
    ),
    "polynomial": Operation(
        lambda w, v: sum(t * arb(w[0]) ** k for k, t in enumerate(v[::-1])),
        [lambda w, v: np.polyval(v, w[0])],
    ),
    "polynomial of x": Operation(
        lambda w, v: _dot(w[::-1], [power(v[0], k) for k in range(len(w))]),
        [lambda w, v: np.polyval(w, v[0])],
    ),
    "trapezoid": Operation(
        _trapezoid,
        [lambda w, v: (getattr(np, "trapezoid", None) or np.trapz)(v, w)],  # noqa: NPY201
    ),
    "linspace": Operation(
        lambda w, v: (5 * v[0] + 2 * v[1]) / 7, [lambda w, v: np.linspace(v[0], v[1], 8)[2]]
    ),
    "logsumexp": Operation(
        lambda w, v: _log_sum(_signed(w), v),
        [lambda w, v: special.logsumexp(v, b=_signed(w))],
    ),
    "mixture": Operation(
        lambda w, v: log(sum(t * arb(c).exp() for c, t in zip(w, v, strict=True))),
        [lambda w, v: special.logsumexp(w, b=v)],
    ),
    "softmax": Operation(
        lambda w, v: v[0].exp() / sum(t.exp() for t in v),
        [lambda w, v: special.softmax(v)[0]],
    ),
}
