"""Translates a model with conditions or rounding by way of the tracer, which knows branches."""

from __future__ import annotations

import functools
import operator
from collections.abc import Callable, Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from cutspheres.interfaces.nl.operators import JUMPING
from cutspheres.interfaces.nl.segments import Formula
from cutspheres.model.arrays import Floats
from cutspheres.model.graph import Affine, Graph
from cutspheres.modelling.lowering.writer import lower_program
from cutspheres.modelling.tracing.guards import finite, guarded, ruling_out, with_domains
from cutspheres.modelling.tracing.recording import Recording, Untraceable
from cutspheres.modelling.tracing.symbolic import TracedScalar


def _constant(value: TracedScalar, role: str) -> float:
    least, most = value.record.ranges(value.numbers).tolist()
    if least != most:
        raise ValueError(f"{role} must be a constant")
    return float(least)


def _to_digits(rounding: Any) -> Callable[..., Any]:
    def rule(value: Any, digits: Any) -> Any:
        unit = 10.0 ** abs(count := int(_constant(digits, "the digits of round and trunc")))
        return rounding(value * unit) / unit if count > 0 else rounding(value / unit) * unit

    return rule


def _piecewise(*args: Any) -> Any:
    *numbers, arg = args
    ends = [
        _constant(number, "a piecewise-linear term's slope or breakpoint") for number in numbers
    ]
    if ends[1::2] != sorted(ends[1::2]):
        raise ValueError("the breakpoints of a piecewise-linear term are out of order")
    bends = zip(numbers[1::2], pairwise(numbers[::2]), strict=True)
    parts = ((np.maximum(arg - at, 0) - np.maximum(-at, 0)) * (b - a) for at, (a, b) in bends)
    return sum(parts, arg * numbers[0])


def _choose(condition: Any, chosen: Any, other: Any) -> Any:
    return np.where(condition, chosen, other)


_RULES: dict[int, Callable[..., Any]] = {
    **dict(enumerate((operator.add, operator.sub, operator.mul, operator.truediv, np.fmod))),
    **dict.fromkeys((5, 76, 78), operator.pow),
    6: lambda a, b: np.maximum(a - b, 0),
    11: lambda *args: np.min(np.stack(args)),
    12: lambda *args: np.max(np.stack(args)),
    **dict(enumerate((np.floor, np.ceil, np.abs, np.negative), 13)),
    **dict(enumerate((np.logical_or, np.logical_and, np.less, np.less_equal, np.equal), 20)),
    **dict(enumerate((np.greater_equal, np.greater, np.not_equal), 28)),
    34: np.logical_not,
    **dict.fromkeys((35, 72), _choose),
    **dict(enumerate((np.tanh, np.tan, np.sqrt, np.sinh, np.sin, np.log10, np.log, np.exp), 37)),
    **dict(enumerate((np.cosh, np.cos, np.arctanh, np.arctan2, np.arctan, np.arcsinh), 45)),
    **dict(enumerate((np.arcsin, np.arccosh, np.arccos), 51)),
    **dict.fromkeys((54, 59), lambda *args: np.sum(np.stack(args))),
    55: lambda a, b: np.trunc(a / b),
    57: _to_digits(np.rint),
    58: _to_digits(np.trunc),
    64: _piecewise,
    70: lambda *args: functools.reduce(np.logical_and, args),
    71: lambda *args: functools.reduce(np.logical_or, args),
    73: lambda a, b: ~np.logical_xor(a, b),
    77: np.square,
}
# With a plain divisor, a quotient that is whole is known to be so.
_DIVISIONS = (3, 4, 55)


def has_jumps(formulas: Sequence[Formula]) -> bool:
    return any(type(t) is tuple and t[0] in JUMPING for formula in formulas for t in formula.tokens)


def translated(
    graph: Graph,
    box: tuple[Floats, Floats],
    definitions: Mapping[int, Formula],
    formulas: Sequence[Formula],
) -> list[Affine]:
    record = Recording(*box, is_strict=True)
    known = {index: TracedScalar(record, index) for index in range(graph.size)}
    try:
        with np.errstate(all="ignore"):
            for index, definition in definitions.items():
                known[index] = _value(definition, known)
            numbers = np.array([_value(formula, known).numbers for formula in formulas], np.int32)
        outputs, is_special = finite(record, numbers, rules_out_high=False)
        needed = [ruling_out(record, is_special)] if is_special != record.false else []
        outputs = guarded(record, with_domains(record, outputs, needed))
        return lower_program(graph, record.finished(), [outputs], *box, record.clock)[0]
    except Untraceable as refusal:
        raise ValueError(f"the model uses {refusal.operation}") from None
    except OverflowError:
        raise ValueError("a coefficient of the model is too large for a double") from None


def _value(formula: Formula, known: Mapping[int, Any]) -> TracedScalar:
    lift, stack = known[0].lift, list[Any]()
    for token in reversed(formula.tokens):
        if isinstance(token, tuple):
            code, arity = token
            given = stack[: -arity - 1 : -1]
            # In AMPL, true is the number 1, also in sums and products.
            args = [lift(arg).astype(float, copy=False) for arg in given]
            if code in _DIVISIONS and isinstance(given[1], float):
                args[1] = given[1]
            stack[-arity:] = [_RULES[code](*args)]
        else:
            stack.append(token if isinstance(token, float) else known[token])
    total: TracedScalar = sum(
        (weight * known[i] for i, weight in formula.linear if weight), +lift(stack[0])
    )
    return total
