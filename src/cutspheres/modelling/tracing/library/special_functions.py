"""SciPy's error and gamma functions, in terms of the graph's operations."""

from __future__ import annotations

import math
from typing import Any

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
    multiply,
    pi,
    primitive,
    rescale,
    subtract,
)
from cutspheres.modelling.tracing.logic import select
from cutspheres.modelling.tracing.recording import Operand, Recording


def sinc(record: Recording, a: Operand) -> Operand:
    return record.apply(Op.SINC, (rescale(record, a, math.pi),))


def _reflected(record: Recording, a: Operand) -> tuple[Operand, Operand]:
    """For a negative a, gamma is pi over the first, and over the exponential of the second."""
    sine = record.apply(Op.SIN, (rescale(record, a, math.pi),))
    return sine, record.apply(Op.GAMMALN, (affine(record, a, -1.0, 1.0),))


def _gammaln(record: Recording, a: Operand) -> Operand:
    a = record.traced(a)
    if record.is_positive(a):
        return record.apply(Op.GAMMALN, (a,))
    sine, mirrored = _reflected(record, a)
    size = add(record, log(record, record.apply(Op.ABS, (sine,))), mirrored)
    left = subtract(record, log(record, pi(record)), size)
    return select(record, conditions.at_least(record, a, 0.0), record.apply(Op.GAMMALN, (a,)), left)


def _gamma(record: Recording, a: Operand) -> Operand:
    right = exp(record, record.apply(Op.GAMMALN, (a,)))
    if record.is_positive(a):
        return right
    sine, mirrored = _reflected(record, a)
    left = divide(
        record, rescale(record, exp(record, affine(record, mirrored, -1.0)), math.pi), sine
    )
    return select(record, conditions.at_least(record, a, 0.0), right, left)


def _betaln(record: Recording, a: Operand, b: Operand) -> Operand:
    apart = add(record, _gammaln(record, a), _gammaln(record, b))
    return subtract(record, apart, _gammaln(record, add(record, a, b)))


def _beta(record: Recording, a: Operand, b: Operand) -> Operand:
    a, b = record.traced(a), record.traced(b)
    if record.is_positive(a) and record.is_positive(b):
        return exp(record, _betaln(record, a, b))
    apart = multiply(record, _gamma(record, a), _gamma(record, b))
    return divide(record, apart, _gamma(record, add(record, a, b)))


UFUNCS: dict[Any, Rule] = {
    special.ndtr: primitive(Op.NDTR),
    special.log_ndtr: primitive(Op.LOG_NDTR),
    special.erf: primitive(Op.NDTR, math.sqrt(2), 2.0, -1.0),
    special.erfc: primitive(Op.NDTR, -math.sqrt(2), 2.0),
    special.exprel: primitive(Op.EXPREL),
    special.gamma: _gamma,
    special.gammaln: _gammaln,
    special.beta: _beta,
    special.betaln: _betaln,
    special.xlog1py: lambda record, a, b: ELEMENTARY[special.xlogy](
        record, a, add(record, record.traced(b), 1.0)
    ),
}
