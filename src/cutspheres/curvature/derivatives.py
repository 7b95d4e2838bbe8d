"""Ranges of the first two derivatives of the operations of one argument."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence

import numpy as np
from scipy.special import digamma, expit, polygamma

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import Floats
from cutspheres.model.graph import JUMPS

Range = tuple[Floats, Floats]
# A function, and the points between which it is monotone.
_Shape = tuple[Callable[[Floats], Floats], Sequence[float]]

_WIDENING = 1e-12
_UNDERFLOWED = 1e-300
# Below this a value may be too large, since some formulas clip their argument.
_CLIPPED = 1e-99
_LOGISTIC_TURN = math.log(2 + math.sqrt(3))


def _bell(t: Floats) -> Floats:
    bell: Floats = expit(t) * expit(-t)
    return bell


def _density(t: Floats) -> Floats:
    return np.asarray(np.exp(-t * t / 2) / math.sqrt(2 * math.pi))


def _atan_bend(t: Floats) -> Floats:
    t = np.clip(t, -1e50, 1e50)
    return -2 * t / (1 + t * t) ** 2


def _asinh_bend(t: Floats) -> Floats:
    t = np.clip(t, -1e50, 1e50)
    bend: Floats = -t / np.hypot(1, t) ** 3
    return bend


_SHAPES: dict[Op, tuple[_Shape, _Shape]] = {
    Op.SQUARE: ((lambda t: 2 * t, ()), (lambda t: np.full_like(t, 2.0), ())),
    Op.EXP: ((np.exp, ()), (np.exp, ())),
    Op.LOG: ((lambda t: 1 / t, ()), (lambda t: -1 / t**2, ())),
    Op.LOG1P: ((lambda t: 1 / (1 + t), ()), (lambda t: -1 / (1 + t) ** 2, ())),
    Op.XLOGX: ((lambda t: np.log(t) + 1, ()), (lambda t: 1 / t, ())),
    Op.TANH: (
        (lambda t: 4 * _bell(2 * t), (0.0,)),
        (lambda t: -8 * _bell(2 * t) * np.tanh(t), (-_LOGISTIC_TURN / 2, _LOGISTIC_TURN / 2)),
    ),
    Op.ATAN: ((lambda t: 1 / (1 + t * t), (0.0,)), (_atan_bend, (-(3**-0.5), 3**-0.5))),
    Op.EXPIT: (
        (_bell, (0.0,)),
        (lambda t: -_bell(t) * np.tanh(t / 2), (-_LOGISTIC_TURN, _LOGISTIC_TURN)),
    ),
    Op.NDTR: ((_density, (0.0,)), (lambda t: -np.clip(t, -99, 99) * _density(t), (-1.0, 1.0))),
    Op.GAMMALN: ((digamma, ()), (lambda t: polygamma(1, t), ())),
    Op.SOFTPLUS: ((expit, ()), (_bell, (0.0,))),
    Op.ASINH: ((lambda t: 1 / np.hypot(1, t), (0.0,)), (_asinh_bend, (-(2**-0.5), 2**-0.5))),
}


def has_slopes(op: Op, parameter: float, lower: Floats, upper: Floats) -> bool:
    """Whether the operation is defined, with a finite slope, all over these intervals."""
    if op == Op.POWER and parameter.is_integer():
        return parameter > 0 or bool(((lower > 0) | (upper < 0)).all())
    if op == Op.POWER and parameter > 1:
        return bool((lower >= 0).all())
    if op in JUMPS:
        return False
    if op in (Op.POWER, Op.LOG, Op.XLOGX, Op.GAMMALN):
        return bool((lower > 0).all())
    return op != Op.LOG1P or bool((lower > -1).all())


def derivative_ranges(
    op: Op, parameter: float, lower: Floats, upper: Floats
) -> tuple[Range, Range]:
    """Both derivatives, on intervals where `has_slopes`. A kink has an infinite second one."""
    with np.errstate(all="ignore"):
        if op in (Op.SIN, Op.COS):
            quarter = 1 if op == Op.SIN else 2
            return _wave(quarter, lower, upper), _wave(quarter + 1, lower, upper)
        if op == Op.ABS:
            kinks = np.where((lower <= 0) & (upper >= 0), math.inf, 0.0)
            return (np.sign(lower), np.sign(upper)), (np.zeros_like(kinks), kinks)
        if op in (Op.LOG_NDTR, Op.SINC, Op.EXPREL):
            return _rough_ranges(op, lower, upper)
        first, second = _power(parameter) if op == Op.POWER else _SHAPES[op]
        return _range(first, lower, upper), _range(second, lower, upper)


def _rough_ranges(op: Op, lower: Floats, upper: Floats) -> tuple[Range, Range]:
    zero, one = np.zeros_like(lower), np.full_like(lower, 1 + _WIDENING)
    if op == Op.LOG_NDTR:
        return (zero, one * (1 + np.maximum(-lower, 0))), (-one, zero)
    if op == Op.SINC:
        return (-one / 2, one / 2), (-one / 3, one / 3)
    most = one * np.exp(np.maximum(upper, 0))
    return (zero, most / 2), (zero, most / 3)


def _power(p: float) -> tuple[_Shape, _Shape]:
    return (lambda t: p * t ** (p - 1), (0.0,)), (lambda t: p * (p - 1) * t ** (p - 2), (0.0,))


def _range(shape: _Shape, lower: Floats, upper: Floats) -> Range:
    function, turns = shape
    points = np.array([lower, upper, *(np.clip(t, lower, upper) for t in turns)])
    values = function(points)
    # A value that has underflowed keeps only its sign, and steep arguments magnify the rest.
    outer = np.copysign(np.maximum(np.abs(values), _UNDERFLOWED * (points != 0)), values)
    inner = np.where(np.abs(values) < _CLIPPED, 0.0, values)
    least, most = np.minimum(inner, outer).min(axis=0), np.maximum(inner, outer).max(axis=0)
    return least * (1 - _WIDENING * np.sign(least)), most * (1 + _WIDENING * np.sign(most))


def _wave(quarter: int, lower: Floats, upper: Floats) -> Range:
    """The range of ``sin(t + quarter * pi / 2)``."""
    slack = 1e-14 * (4 + np.maximum(np.abs(lower), np.abs(upper)))
    lower, upper = lower + quarter * math.pi / 2 - slack, upper + quarter * math.pi / 2 + slack

    def misses(phase: float) -> np.typing.NDArray[np.bool_]:
        turn: Floats = phase + 2 * math.pi * np.ceil((lower - phase) / (2 * math.pi))
        return np.asarray(turn > upper, dtype=np.bool_)

    ends = np.sin([lower, upper])
    return (
        np.where(misses(-math.pi / 2), ends.min(axis=0) - _WIDENING, -1.0),
        np.where(misses(math.pi / 2), ends.max(axis=0) + _WIDENING, 1.0),
    )
