"""SciPy's error and gamma functions, in terms of the graph's operations."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from scipy import special

from cutspheres._core.arithmetic import Op
from cutspheres.modelling.tracing import conditions
from cutspheres.modelling.tracing.elementwise import (
    UFUNCS as ELEMENTARY,
)
from cutspheres.modelling.tracing.elementwise import (
    Rule,
    add,
    affine,
    divide,
    exp,
    log,
    maximum,
    minimum,
    multiply,
    pi,
    primitive,
    rescale,
    subtract,
)
from cutspheres.modelling.tracing.logic import both, either, opposite, select
from cutspheres.modelling.tracing.recording import Operand, Recording, is_traced
from cutspheres.modelling.tracing.risks import is_doubtful
from cutspheres.modelling.tracing.specials import is_nan, parts_of


def sinc(record: Recording, a: Operand) -> Operand:
    return record.apply(Op.SINC, (rescale(record, a, math.pi),))


def _is_never_negative(record: Recording, *operands: Operand) -> bool:
    return all((record.ranges(a)[0] >= 0).all() for a in operands)


def _is_whole(record: Recording, a: Operand) -> Operand:
    return conditions.equal(record, a, conditions.floor(record, a))


def _is_pole(record: Recording, a: Operand) -> Operand:
    return both(record, conditions.at_least(record, 0.0, a), _is_whole(record, a))


def _is_odd(record: Recording, a: Operand) -> Operand:
    return conditions.less(record, 0.0, conditions.remainder(record, a, 2.0))


def _mirrored(record: Recording, a: Operand) -> Operand:
    """For a negative a, gamma is pi over sin(pi a), and over the exponential of this."""
    return record.apply(Op.GAMMALN, (affine(record, a, -1.0, 1.0),))


def _gammaln(record: Recording, a: Operand) -> Operand:
    a = record.traced(a)
    right = record.apply(Op.GAMMALN, (a,))
    if _is_never_negative(record, a):
        return right
    # Of the fraction alone, so that the sine is exactly 0 at the poles.
    fraction = record.apply(Op.ABS, (subtract(record, a, record.apply(Op.ROUND, (a,))),))
    sine = record.apply(Op.SIN, (rescale(record, fraction, math.pi),))
    size = add(record, log(record, sine), _mirrored(record, a))
    left = subtract(record, log(record, pi(record)), size)
    return select(record, conditions.at_least(record, a, 0.0), right, left)


def _divergence(rule: Rule) -> Rule:
    """Infinite, and not NaN, for a negative second argument."""

    def apply(record: Recording, a: Operand, b: Operand) -> Operand:
        found, is_beyond = rule(record, a, b), conditions.less(record, record.traced(b), 0.0)
        return (
            select(record, is_beyond, math.inf, found)
            if np.any(is_beyond != record.false)
            else found
        )

    return apply


def _gamma(record: Recording, a: Operand) -> Operand:
    right = exp(record, record.apply(Op.GAMMALN, (a,)))
    if _is_never_negative(record, a):
        return right
    sine = record.apply(Op.SIN, (rescale(record, a, math.pi),))
    size = rescale(record, exp(record, affine(record, _mirrored(record, a), -1.0)), math.pi)
    at_poles = float(special.gamma(-1.0))  # NaN, or infinity in an older SciPy
    left = select(record, _is_whole(record, a), at_poles, divide(record, size, sine))
    return select(record, conditions.at_least(record, a, 0.0), right, left)


def _log_ratio(record: Recording, a: Operand, b: Operand) -> Operand:
    apart = add(record, _gammaln(record, a), _gammaln(record, b))
    return subtract(record, apart, _gammaln(record, add(record, a, b)))


def _off_poles(record: Recording, a: Operand, b: Operand) -> tuple[Operand, ...]:
    """The arguments that SciPy goes on with, whether it mirrors one, and whether it has no limit.

    If a is a pole and b is whole, beta(a, b) is (-1)**b beta(1 - a - b, b).
    """
    low, high = minimum(record, a, b), maximum(record, a, b)
    is_pole = either(record, _is_pole(record, a), _is_pole(record, b))
    image = affine(record, add(record, a, b), -1.0, 1.0)
    are_whole = both(record, _is_whole(record, a), _is_whole(record, b))
    are_positive = conditions.less(record, 0.0, minimum(record, high, image))
    is_mirrored = both(record, is_pole, both(record, are_whole, are_positive))
    is_endless = both(record, is_pole, opposite(record, is_mirrored))
    return select(record, is_mirrored, image, low), high, is_mirrored, is_endless


def _betaln(record: Recording, a: Operand, b: Operand) -> Operand:
    a, b = record.traced(a), record.traced(b)
    if _is_never_negative(record, a, b):
        return _log_ratio(record, a, b)
    a, b, _, is_endless = _off_poles(record, a, b)
    return select(record, is_endless, math.inf, _log_ratio(record, a, b))


def _beta(record: Recording, a: Operand, b: Operand) -> Operand:
    a, b = record.traced(a), record.traced(b)
    size = exp(record, _betaln(record, a, b))
    if _is_never_negative(record, a, b):
        return size
    are_poles = both(record, _is_pole(record, a), _is_pole(record, b))
    endless = select(record, both(record, are_poles, _is_odd(record, b)), -math.inf, math.inf)
    a, b, is_mirrored, is_endless = _off_poles(record, a, b)
    # Gamma changes its sign at each pole.
    total = add(record, a, b)
    turns = select(record, is_mirrored, b, 0.0)
    for c in (a, b, total):
        turns = add(record, turns, conditions.floor(record, minimum(record, c, 0.0)))
    found = select(record, _is_odd(record, turns), affine(record, size, -1.0), size)
    return select(record, is_endless, endless, select(record, _is_pole(record, total), 0.0, found))


def _xlogy(record: Recording, a: Operand, b: Operand) -> Operand:
    """A constant NaN outweighs a constant 0."""
    found = ELEMENTARY[special.xlogy](record, a, b)
    if is_traced(a) or np.all(a) or not record.has_specials:
        return found
    return select(record, is_nan(record, parts_of(record, b)), math.nan, found)


def _xlog1py(record: Recording, a: Operand, b: Operand) -> Operand:
    b = record.traced(b)
    if not is_doubtful(record, b) and (record.ranges(b)[0] > -1).all():
        return multiply(record, a, record.apply(Op.LOG1P, (b,)))
    return _xlogy(record, a, add(record, b, 1.0))


UFUNCS: dict[Any, Rule] = {
    special.ndtr: primitive(Op.NDTR),
    special.log_ndtr: primitive(Op.LOG_NDTR),
    special.erf: primitive(Op.NDTR, math.sqrt(2), 2.0, -1.0),
    special.erfc: primitive(Op.NDTR, -math.sqrt(2), 2.0),
    special.exprel: primitive(Op.EXPREL),
    special.gamma: _gamma,
    special.gammaln: _gammaln,
    special.xlogy: _xlogy,
    special.xlog1py: _xlog1py,
    **{
        function: conditions.finite_only(f"scipy.special.{function.__name__}", rule)
        for function, rule in (
            (special.beta, _beta),
            (special.betaln, _betaln),
            (special.rel_entr, _divergence(ELEMENTARY[special.rel_entr])),
            (special.kl_div, _divergence(ELEMENTARY[special.kl_div])),
        )
    },
}
