"""AMPL's nonlinear operators, stated on the graph with the same values and the same domains."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import Floats
from cutspheres.model.graph import Affine, Graph, Node

PLUS, MINUS, TIMES, DIVIDE, NEGATE, SUM, PIECEWISE = 0, 1, 2, 3, 16, 54, 64

UNSUPPORTED = {
    56: "precision",
    **dict.fromkeys((60, 61), "numberof"),
    65: "a choice between texts",
    **dict.fromkeys((62, 63, *range(66, 70)), "atleast, atmost or exactly"),
    **dict.fromkeys((74, 75), "alldiff"),
}
JUMPING: dict[int, int | None] = {
    **dict.fromkeys((13, 14, 34), 1),
    **dict.fromkeys((4, 20, 21, 22, 23, 24, 28, 29, 30, 48, 55, 57, 58, 73), 2),
    **dict.fromkeys((35, 72), 3),
    **dict.fromkeys((59, 70, 71)),
}
"""The conditions and roundings, with their numbers of arguments. `conditional` translates them."""

_ZERO = Affine()
_ONE = Affine(constant=1.0)
_LOG_2, _LOG_10 = (Affine(constant=base).function(Op.LOG) for base in (2.0, 10.0))
_RIGHT_ANGLE = _ONE.function(Op.ATAN) * 2.0
_NEVER_NEGATIVE = (Op.SQUARE, Op.EXP, Op.ABS, Op.NORM)


class Operators:
    """The operators of one model, whose variables lie between `lower` and `upper`."""

    def __init__(self, graph: Graph, lower: Floats, upper: Floats) -> None:
        self.graph = graph
        self._lower = lower
        self._upper = upper

    def power(self, base: Affine, exponent: Affine) -> Affine:
        if not exponent.weights:
            least, most = exponent.limits
            may_be_whole = least < most and math.floor(most) >= least
            if not may_be_whole and (found := self.graph.rounded_power(base, exponent)) is not None:
                return found
        if not self._is_positive(base):
            return self.graph.add(Node(Op.XTOY, (base, exponent)))
        logarithm = self.graph.unary(Op.LOG, base)
        return self.graph.unary(Op.EXP, self.graph.product(exponent, logarithm))

    def excess(self, value: Affine, threshold: Affine) -> Affine:
        return self.graph.maximum([value - threshold, _ZERO])

    def piecewise(self, *args: Affine) -> Affine:
        """The function through the origin with these slopes and, between them, breakpoints."""
        *numbers, arg = args
        if any(number.weights for number in numbers):
            raise ValueError("a piecewise-linear term has a variable slope or breakpoint")
        slopes, breakpoints = numbers[::2], numbers[1::2]
        if any(left.constant > right.constant for left, right in pairwise(breakpoints)):
            raise ValueError("the breakpoints of a piecewise-linear term are out of order")
        bends = (
            (self.excess(arg, point) - self.excess(_ZERO, point)) * (after - before)
            for point, (before, after) in zip(breakpoints, pairwise(slopes), strict=True)
        )
        return Affine.sum([arg * slopes[0], *bends])

    def tan(self, arg: Affine) -> Affine:
        return self.graph.quotient(self.graph.unary(Op.SIN, arg), self.graph.unary(Op.COS, arg))

    def hyperbolic(self, arg: Affine, sign: float) -> Affine:
        return (self.graph.unary(Op.EXP, arg) + self.graph.unary(Op.EXP, -arg) * sign) * 0.5

    def asin(self, arg: Affine) -> Affine:
        """By the half angle, which stays defined at both ends of the domain."""
        cosine = self.graph.power(_ONE - self.graph.power(arg, 2), 0.5)
        return self.graph.unary(Op.ATAN, self.graph.quotient(arg, cosine + 1.0)) * 2.0

    def acosh(self, arg: Affine) -> Affine:
        roots = self.graph.power(arg - 1.0, 0.5) + self.graph.power(arg + 1.0, 0.5)
        return self.graph.unary(Op.LOG, roots) * 2.0 - _LOG_2

    def atanh(self, arg: Affine) -> Affine:
        return (self.graph.unary(Op.LOG1P, arg) - self.graph.unary(Op.LOG1P, -arg)) * 0.5

    def _is_positive(self, value: Affine) -> bool:
        ends: dict[int, Affine] = {}
        for index in value.weights:
            weight = value.coefficient(index)
            if index < self.graph.size and (weight.is_positive or (-weight).is_positive):
                end = (self._lower if weight.is_positive else self._upper)[index]
            elif weight.is_positive and self.graph.nodes[index].op in _NEVER_NEGATIVE:
                end = 0.0
            else:
                return False
            ends[index] = Affine(constant=end)
        return value.substituted(ends).is_positive


Rule = Callable[[Operators, Sequence[Affine]], Affine]


def _direct(op: Op) -> Rule:
    return lambda on, args: on.graph.unary(op, args[0])


_UNARY: dict[int, Rule] = {
    15: _direct(Op.ABS),
    37: _direct(Op.TANH),
    38: lambda on, args: on.tan(*args),
    39: lambda on, args: on.graph.power(args[0], 0.5),
    40: lambda on, args: on.hyperbolic(args[0], -1.0),
    41: _direct(Op.SIN),
    42: lambda on, args: on.graph.unary(Op.LOG, args[0]) / _LOG_10,
    43: _direct(Op.LOG),
    44: _direct(Op.EXP),
    45: lambda on, args: on.hyperbolic(args[0], 1.0),
    46: _direct(Op.COS),
    47: lambda on, args: on.atanh(*args),
    49: _direct(Op.ATAN),
    50: _direct(Op.ASINH),
    51: lambda on, args: on.asin(*args),
    52: lambda on, args: on.acosh(*args),
    53: lambda on, args: -on.asin(*args) + _RIGHT_ANGLE,
    77: lambda on, args: on.graph.power(args[0], 2),
}
_BINARY: dict[int, Rule] = {
    TIMES: lambda on, args: on.graph.product(*args),
    DIVIDE: lambda on, args: on.graph.quotient(*args),
    6: lambda on, args: on.excess(*args),
    **dict.fromkeys((5, 76, 78), lambda on, args: on.power(*args)),
}
_LISTS: dict[int, Rule] = {
    11: lambda on, args: -on.graph.maximum([-arg for arg in args]),
    12: lambda on, args: on.graph.maximum(args),
    PIECEWISE: lambda on, args: on.piecewise(*args),
}

RULES = _UNARY | _BINARY | _LISTS
"""The nonlinear operators by code."""

ARITY: dict[int, int | None] = {
    **dict.fromkeys((*_UNARY, NEGATE), 1),
    **dict.fromkeys((*_BINARY, PLUS, MINUS), 2),
    **dict.fromkeys((*_LISTS, SUM)),
    **JUMPING,
}
"""The number of arguments of each supported operator, or `None` where the file gives it."""
