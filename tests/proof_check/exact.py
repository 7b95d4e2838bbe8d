"""Programs and graphs at a point, in ball arithmetic that owes nothing to the core.

A ball holds the exact value for all coefficients within their doubts.
"""

import functools
import math
import sys

import numpy as np
from flint import arb, ctx

from cutspheres._core.arithmetic import Op
from cutspheres.branch_and_cut.sums.terms import Fit, SampleSum
from cutspheres.model.terms import Composite, Ridge

# Enough for the sum of any two doubles to be exact.
ctx.prec = 2300

UNKNOWN = arb(0, arb("inf"))


class PointLost(AssertionError):
    def __init__(self, step, detail):
        super().__init__(f"the point is lost in {step}: {detail}")
        self.step = step


class Undefined(Exception):
    """The point is surely outside the domain."""


def ball(value, doubt=0.0):
    return arb(float(value), abs(float(doubt))) if doubt else arb(float(value))


def at_least(value):
    """The least double that no number of the ball exceeds."""
    if not value.is_finite() or not value <= sys.float_info.max:
        return math.inf
    if value.upper() < -sys.float_info.max:
        return -sys.float_info.max
    top = value.upper()
    found = float(top) if abs(top) > 1e-323 else 0.0
    while arb(found) < top:
        found = math.nextafter(found, math.inf)
    while found > -sys.float_info.max and arb(math.nextafter(found, -math.inf)) >= top:
        found = math.nextafter(found, -math.inf)
    return found


def at_most(value):
    return -at_least(-value)


def log(t):
    if t <= 0:
        raise Undefined
    return t.log() if t > 0 else UNKNOWN


def power(t, exponent):
    if t.is_zero() and exponent < 0:
        raise Undefined
    if not t.is_finite():
        return UNKNOWN
    if float(exponent).is_integer():
        if t.contains(0) and exponent > 0:
            return arb(0, (t.abs_upper() ** int(exponent)).upper()) if not t.is_zero() else t
        return t ** int(exponent)
    if t < 0:
        raise Undefined
    if t > 0:
        return t ** arb(exponent)
    if exponent < 0:
        return UNKNOWN
    return arb(0).union(t.upper() ** arb(exponent)) if t.upper() > 0 else arb(0)


def xlogy(a, b):
    if not b.is_finite():
        return UNKNOWN  # b itself may be undefined
    if a.is_zero() or (b <= 0 and a.contains(0)):
        return arb(0)
    return a * log(b)


def xlogx(t):
    if t > 0 or t < 0:
        return t * log(t)
    return arb(0, 2 * t.upper().sqrt()) if t.upper() < 1 else UNKNOWN


def xtoy(a, b):
    if a > 0:
        return (b * a.log()).exp()
    if b.is_exact() and b.is_integer() and abs(b) < 1e18:
        return power(a, float(b))
    if (a < 0 and not b.contains_integer()) or (a <= 0 and b < 0 and not b.contains_integer()):
        raise Undefined
    return arb(0) if a.is_zero() and b > 0 else UNKNOWN


def expit(t):
    return 1 / (1 + (-t).exp())


def softplus(t):
    return t + (-t).exp().log1p() if t > 0 else t.exp().log1p()


def log1p(t):
    return t.log1p() if t > -1 else log(1 + t)


def ndtr(t):
    return (-t / arb(2).sqrt()).erfc() / 2


def exprel(t):
    return arb(1, t.abs_upper()) if t.contains(0) and abs(t) < 1 else t.expm1() / t


def step(t, is_strict):
    if t > 0 or (t >= 0 and not is_strict):
        return arb(1)
    return arb(0) if t < 0 or (t <= 0 and is_strict) else arb(0.5, 0.5)


def floor(t):
    """Flint's own takes time in proportion to the size."""
    return t.floor() if abs(t) < 1e305 else t + arb(-0.5, 0.5)


def rint(t):
    return floor(t / 2 + 0.25) - floor(0.25 - t / 2)


def norm(args):
    return power(sum(arg * arg for arg in args), 0.5)


def largest(args):
    return functools.reduce(arb.max, args)


_UNARY = {
    Op.SQUARE: lambda t: t * t,
    Op.EXP: arb.exp,
    Op.LOG: log,
    Op.LOG1P: log1p,
    Op.XLOGX: xlogx,
    Op.ABS: abs,
    Op.SIN: arb.sin,
    Op.COS: arb.cos,
    Op.TANH: arb.tanh,
    Op.ATAN: arb.atan,
    Op.EXPIT: expit,
    Op.SOFTPLUS: softplus,
    Op.ASINH: arb.asinh,
    Op.NDTR: ndtr,
    Op.LOG_NDTR: lambda t: (-ndtr(-t)).log1p() if t > 0 else ndtr(t).log(),
    Op.GAMMALN: lambda t: t.lgamma() + 0 * log(t),
    Op.SINC: arb.sinc,
    Op.EXPREL: exprel,
    Op.ROUND: rint,
}
_OTHERS = {
    Op.PRODUCT: math.prod,
    Op.MAX: largest,
    Op.NORM: norm,
    Op.XLOGY: lambda args: xlogy(*args),
    Op.XTOY: lambda args: xtoy(*args),
    # The value of a relation is its violation.
    Op.INSIDE: lambda args: norm(args[:-1]) - args[-1],
    Op.OUTSIDE: lambda args: args[-1] - sum(arg * arg for arg in args[:-1]),
}


def apply(op, parameter, args):
    if op == Op.POWER:
        value = power(args[0], parameter)
    elif op == Op.STEP:
        value = step(args[0], parameter)
    elif op == Op.FLOOR:
        value = floor(args[0] / parameter)
    elif op == Op.SELECT:
        value = args[1 if args[0] > 0 else 2] if args[0].is_exact() else UNKNOWN
    else:
        value = _UNARY[op](args[0]) if op in _UNARY else _OTHERS[op](args)
    return value if value.is_finite() else UNKNOWN


def term_value(term, args):
    if isinstance(term, Composite):
        return program_values(term.program, args)[-1]
    if isinstance(term, Fit | SampleSum):
        return program_values(term.source, args)[-1]
    if isinstance(term, Ridge):
        return _ridge_value(term, args)
    # An oracle's answers are taken as true, up to their own rounding.
    x = np.array([float(arg.mid()) for arg in args[: term.directions.shape[1]]])
    value, slopes = term.function.oracle(x)
    return ball(value, 1e-15 * (abs(value) + np.abs(slopes) @ np.abs(x)))


def _ridge_value(ridge, args):
    drift = np.broadcast_to(ridge.drift, len(args)).tolist()
    error = ridge.slack + sum(size * abs(arg) for size, arg in zip(drift, args, strict=True))
    blur, share, total = arb(0, error.upper()), ball(1, ridge.weight_doubt), arb(0)
    for row, offset, weight in zip(ridge.matrix, ridge.offsets, ridge.weights, strict=True):
        t = sum(map(arb.__mul__, args, row.tolist())) + float(offset) + blur
        total += float(weight) * share * apply(ridge.op, ridge.parameter, [t])
    return total


def program_values(program, inputs):
    values = list(inputs)
    start, index, parameters = (
        a.tolist() for a in (program.start, program.index, program.parameter)
    )
    for q, op in enumerate(program.op.tolist()[program.size :], program.size):
        entries = range(start[q], start[q + 1])
        args = [values[index[k]] for k in entries]
        if op == Op.LINEAR:
            weights = (ball(program.weight[k], program.weight_doubt[k]) for k in entries)
            constant = ball(parameters[q], program.constant_doubt[q])
            values.append(sum(map(arb.__mul__, args, weights), constant))
        elif op == Op.TERM:
            values.append(term_value(program.terms[int(parameters[q])], args))
        else:
            values.append(apply(op, parameters[q], args))
    return values


class GraphValues:
    """The values of a graph that may grow, or of copies of it, at one point."""

    def __init__(self, point):
        self._nodes = {j: ball(entry) for j, entry in enumerate(point)}

    def of(self, graph, value):
        for index in graph.reachable([value], known=self._nodes):
            node = graph.nodes[index]
            args = [self._affine(arg) for arg in node.args]
            if node.term is None:
                self._nodes[index] = apply(node.op, node.parameter, args)
            else:
                self._nodes[index] = term_value(node.term, args)
        return self._affine(value)

    def _affine(self, value):
        total = ball(value.constant, value.doubt)
        for node, weight in value.weights.items():
            total += ball(weight, value.doubts.get(node, 0.0)) * self._nodes[node]
        return total
