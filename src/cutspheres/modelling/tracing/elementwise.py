"""NumPy's and SciPy's universal functions, in terms of the graph's operations."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from cutspheres._core.arithmetic import Op, reciprocal_error
from cutspheres.model.arrays import EPSILON
from cutspheres.modelling.tracing.recording import Operand, Recording, is_traced

Rule = Callable[..., Any]
"""Takes the recording and operands, of which one at least is traced, and returns an operand."""


def affine(record: Recording, a: Operand, weight: Operand, constant: Operand = 0.0) -> Operand:
    return record.apply(Op.LINEAR, (a,), (weight,), constant)


def scaled(record: Recording, a: Operand, weight: Operand) -> Operand:
    """Of the two zeros, only this one leaves the sign of a zero product as it is."""
    return affine(record, a, weight, -0.0)


def add(record: Recording, a: Operand, b: Operand, sign: float = 1.0) -> Operand:
    if not is_traced(a):
        return affine(record, b, sign, a)
    if not is_traced(b):
        return affine(record, a, 1.0, sign * b)
    return record.apply(Op.LINEAR, (a, b), (1.0, sign))


def subtract(record: Recording, a: Operand, b: Operand) -> Operand:
    return add(record, a, b, -1.0)


def negative(record: Recording, a: Operand) -> Operand:
    return scaled(record, a, -1.0) if is_traced(a) else -a


def multiply(record: Recording, a: Operand, b: Operand) -> Operand:
    if not is_traced(a):
        return scaled(record, b, a)
    if not is_traced(b):
        return scaled(record, a, b)
    return record.apply(Op.PRODUCT, (a, b))


def divide(record: Recording, a: Operand, b: Operand) -> Operand:
    if is_traced(b):
        return multiply(record, a, power(record, b, -1.0))
    if not (b if isinstance(b, float) else b.all()):
        quotients = divide(record, a, np.where(b == 0, 1.0, b))
        return np.where(b == 0, multiply(record, a, record.traced(math.inf)), quotients)
    result = record.rounded(scaled(record, a, 1 / b), reciprocal_error(b))
    record.quotients.append((result, a if type(a) is int else a.copy(), np.copy(b)))
    return result


def rescale(record: Recording, a: Operand, factor: float) -> Operand:
    """A multiple by one of the constants below. Unless it is a power of two, it was rounded."""
    result = scaled(record, a, factor)
    return result if abs(math.frexp(factor)[0]) == 0.5 else record.rounded(result, 2 * EPSILON)


def power(record: Recording, base: Operand, exponent: Operand) -> Operand:
    if not is_traced(exponent):
        return record.apply(Op.POWER, (base,), None, exponent)
    if not is_traced(base) and np.min(base, initial=1.0) < 0:
        raise record.refuse("a variable power of a negative constant")
    return record.apply(Op.XTOY, (record.traced(base), exponent))


def maximum(record: Recording, a: Operand, b: Operand) -> Operand:
    return record.apply(Op.MAX, (record.traced(a), record.traced(b)))


def minimum(record: Recording, a: Operand, b: Operand) -> Operand:
    return negative(record, maximum(record, negative(record, a), negative(record, b)))


def hypot(record: Recording, a: Operand, b: Operand) -> Operand:
    return record.apply(Op.NORM, (record.traced(a), record.traced(b)))


def logaddexp(record: Recording, a: Operand, b: Operand) -> Operand:
    if not is_traced(b):
        a, b = b, a
    return add(record, a, record.apply(Op.SOFTPLUS, (subtract(record, b, a),)))


def exp(record: Recording, a: Operand) -> Operand:
    return record.apply(Op.EXP, (a,))


def log(record: Recording, a: Operand) -> Operand:
    return record.apply(Op.LOG, (record.traced(a),))


def primitive(op: Op, inner: float = 1.0, outer: float = 1.0, shift: float = 0.0) -> Rule:
    """The rule for ``outer * op(inner * a) + shift``."""

    def rule(record: Recording, a: Operand) -> Operand:
        value = record.apply(op, (a if inner == 1 else rescale(record, a, inner),))
        value = value if outer == 1 else rescale(record, value, outer)
        return add(record, value, shift) if shift else value

    return rule


def _combination(combine: Rule, first: Rule, second: Rule) -> Rule:
    """The rule for ``combine(first(a), second(a))``."""
    return lambda record, a: combine(record, first(record, a), second(record, a))


def _with_constant(rule: Rule, constant: float) -> Rule:
    return lambda record, a: rule(record, a, constant)


def _arcsin(record: Recording, a: Operand) -> Operand:
    cosine = power(record, affine(record, power(record, a, 2.0), -1.0, 1.0), 0.5)
    half_tangent = divide(record, a, add(record, cosine, 1.0))
    return affine(record, record.apply(Op.ATAN, (half_tangent,)), 2.0)


def _arccos(record: Recording, a: Operand) -> Operand:
    right_angle = affine(record, pi(record), 0.5)
    return subtract(record, right_angle, _arcsin(record, a))


def _arccosh(record: Recording, a: Operand) -> Operand:
    roots = add(record, *(power(record, add(record, a, shift), 0.5) for shift in (-1.0, 1.0)))
    return subtract(record, affine(record, log(record, roots), 2.0), log(record, 2.0))


def _xlogy(record: Recording, a: Operand, b: Operand) -> Operand:
    if not is_traced(a):
        # SciPy defines 0 log b as 0 for every b.
        return multiply(record, a, log(record, np.where(a == 0, record.traced(1.0), b)))
    if not is_traced(b) and np.min(b, initial=1.0) <= 0:
        raise record.refuse("xlogy of a constant that is not positive")
    return record.apply(Op.XLOGY, (a, record.traced(b)))


def _rel_entr(record: Recording, a: Operand, b: Operand) -> Operand:
    entropy = record.apply(Op.XLOGX, (record.traced(a),))
    if not is_traced(b):
        return subtract(record, entropy, _xlogy(record, a, b))
    # Where a is 0, only the root keeps b from being negative.
    terms = entropy, _xlogy(record, a, b), power(record, b, 0.5)
    return record.apply(Op.LINEAR, terms, (1.0, -1.0, 0.0))


def _kl_div(record: Recording, a: Operand, b: Operand) -> Operand:
    return add(record, subtract(record, _rel_entr(record, a, b), a), b)


def pi(record: Recording) -> Operand:
    return rescale(record, record.traced(1.0), math.pi)


def _cbrt(record: Recording, a: Operand) -> Operand:
    roots = [power(record, maximum(record, side, 0.0), 1 / 3) for side in (a, negative(record, a))]
    # The exponent is rounded, and the logarithm of a double is below 750 in size.
    return record.rounded(subtract(record, *roots), 750 * EPSILON)


_LOG2, _LOG10 = math.log(2), math.log(10)

UFUNCS: dict[Any, Rule] = {
    np.add: add,
    np.subtract: subtract,
    np.multiply: multiply,
    np.divide: divide,
    np.power: power,
    np.float_power: power,
    np.maximum: maximum,
    np.minimum: minimum,
    np.logaddexp: logaddexp,
    np.negative: negative,
    np.positive: _with_constant(multiply, 1.0),
    np.conjugate: _with_constant(multiply, 1.0),
    np.deg2rad: _with_constant(rescale, math.pi / 180),
    np.radians: _with_constant(rescale, math.pi / 180),
    np.rad2deg: _with_constant(rescale, 180 / math.pi),
    np.degrees: _with_constant(rescale, 180 / math.pi),
    np.square: _with_constant(power, 2.0),
    np.sqrt: _with_constant(power, 0.5),
    np.reciprocal: _with_constant(power, -1.0),
    np.cbrt: _cbrt,
    np.absolute: primitive(Op.ABS),
    np.fabs: primitive(Op.ABS),
    np.exp: exp,
    np.exp2: primitive(Op.EXP, inner=_LOG2),
    np.expm1: primitive(Op.EXP, shift=-1.0),
    np.log: log,
    np.log2: primitive(Op.LOG, outer=1 / _LOG2),
    np.log10: primitive(Op.LOG, outer=1 / _LOG10),
    np.log1p: primitive(Op.LOG1P),
    np.sin: primitive(Op.SIN),
    np.cos: primitive(Op.COS),
    np.tan: _combination(divide, primitive(Op.SIN), primitive(Op.COS)),
    np.arcsin: _arcsin,
    np.arccos: _arccos,
    np.arctan: primitive(Op.ATAN),
    np.sinh: _combination(subtract, primitive(Op.EXP, 1.0, 0.5), primitive(Op.EXP, -1.0, 0.5)),
    np.cosh: _combination(add, primitive(Op.EXP, 1.0, 0.5), primitive(Op.EXP, -1.0, 0.5)),
    np.tanh: primitive(Op.TANH),
    np.arcsinh: primitive(Op.ASINH),
    np.arccosh: _arccosh,
    np.arctanh: _combination(
        subtract, primitive(Op.LOG1P, 1.0, 0.5), primitive(Op.LOG1P, -1.0, 0.5)
    ),
    special.expit: primitive(Op.EXPIT),
    special.log_expit: primitive(Op.SOFTPLUS, -1.0, -1.0),
    special.logit: _combination(subtract, log, primitive(Op.LOG1P, inner=-1.0)),
    special.log1p: primitive(Op.LOG1P),
    special.expm1: primitive(Op.EXP, shift=-1.0),
    special.entr: primitive(Op.XLOGX, outer=-1.0),
    special.xlogy: _xlogy,
    special.rel_entr: _rel_entr,
    special.kl_div: _kl_div,
}
