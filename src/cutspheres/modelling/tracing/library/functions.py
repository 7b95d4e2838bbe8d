"""The NumPy functions that have a rule of their own."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from cutspheres.modelling.tracing import conditions, elementwise, logic
from cutspheres.modelling.tracing.elementwise import Rule
from cutspheres.modelling.tracing.library import reductions, special_functions, tensor_products
from cutspheres.modelling.tracing.library.arguments import checked
from cutspheres.modelling.tracing.recording import Operand, Recording
from cutspheres.modelling.tracing.specials import refuse_infinite


class Handler(NamedTuple):
    """A rule, and which of its arguments are operands. It gets the others as they were given."""

    rule: Rule
    positions: tuple[int, ...] | range = (0,)
    keywords: tuple[str, ...] = ("a", "x")


def _rearranging(function: Callable[..., Any]) -> Handler:
    """For a function that only moves entries, and may return a view."""
    return Handler(lambda record, a, *args, **kwargs: function(a, *args, **kwargs))


def _zero_filling(function: Callable[..., Any]) -> Handler:
    """For a function that moves entries and puts zeros in the other places."""

    def rule(record: Recording, a: Operand, *args: Any, **kwargs: Any) -> Operand:
        return function(a - record.zero, *args, **kwargs) + record.zero

    return Handler(rule)


def _joining(function: Callable[..., Any], *positions: int) -> Handler:
    """For a function that moves the entries of several arrays, of which some may be constants."""

    def rule(record: Recording, *args: Any, **kwargs: Any) -> Operand:
        traced = [record.traced(arg) if k in positions else arg for k, arg in enumerate(args)]
        if "values" in kwargs:
            kwargs["values"] = record.traced(kwargs["values"])
        return function(*traced, **kwargs)

    return Handler(rule, positions, ("values",))


def _stacking(function: Callable[..., Any]) -> Rule:
    def rule(record: Recording, arrays: list[Operand], *args: Any, **kwargs: Any) -> Operand:
        return function([record.traced(part) for part in arrays], *args, **kwargs)

    return checked(function, rule, 1)


def _full_like(record: Recording, a: Operand, fill_value: Operand, *, shape: Any = None) -> Operand:
    return np.full(np.shape(a) if shape is None else shape, record.traced(fill_value))


def _filling(value: float) -> Handler:
    return Handler(lambda record, a, *, shape=None: _full_like(record, a, value, shape=shape))


def _pad(record: Recording, a: Operand, pad_width: Any, mode: Any = "constant") -> Operand:
    if mode not in ("constant", "edge", "wrap", "reflect", "symmetric"):
        raise record.refuse(f"numpy.pad with the mode {mode!r}")
    return np.pad(a - record.zero, pad_width, mode) + record.zero


def _where(record: Recording, condition: Operand, x: Operand = None, y: Operand = None) -> Operand:
    if x is None or y is None:
        raise record.refuse(
            "numpy.where with one argument, whose result has a length that depends on x",
            "Use the mask itself, as in y[mask] or np.where(mask, y, 0).",
        )
    return logic.select(record, conditions.truth(record, condition), x, y)


def _quantifier(reduce: Rule) -> Rule:
    def rule(record: Recording, a: Operand, axis: Any = None, *, keepdims: bool = False) -> Operand:
        found = reduce(record, conditions.truth(record, a), axis, keepdims=keepdims)
        return logic.decided(record, record.truths(found))

    return rule


_any, _all = _quantifier(reductions.largest), _quantifier(reductions.least)


def _linspace(record: Recording, start: Operand, stop: Operand, num: int = 50) -> Operand:
    refuse_infinite(record, "numpy.linspace", start, stop, or_nan=True)
    steps = np.linspace(0, num - 1, num).reshape(-1, *(1,) * max(np.ndim(start), np.ndim(stop)))
    moves = elementwise.multiply(record, steps, elementwise.subtract(record, stop, start))
    return elementwise.add(record, start, elementwise.divide(record, moves, max(num - 1.0, 1.0)))


UFUNCS: dict[Any, Rule] = elementwise.UFUNCS | conditions.UFUNCS | special_functions.UFUNCS

_BOTH = (0, 1), ("a", "b")

FUNCTIONS: dict[Any, Handler] = {
    np.sum: Handler(reductions.total),
    np.mean: Handler(reductions.mean),
    np.average: Handler(reductions.average, (0, 2), ("a", "weights")),
    np.prod: Handler(reductions.product),
    np.max: Handler(reductions.largest),
    np.amax: Handler(reductions.largest),
    np.min: Handler(reductions.least),
    np.amin: Handler(reductions.least),
    np.ptp: Handler(reductions.spread),
    np.var: Handler(reductions.variance),
    np.std: Handler(reductions.deviation),
    np.linalg.norm: Handler(reductions.norm),
    np.cumsum: Handler(reductions.running_total),
    np.cumprod: Handler(reductions.running_product),
    np.diff: Handler(reductions.difference, (0, 3, 4), ("a", "prepend", "append")),
    np.trace: Handler(reductions.trace),
    np.dot: Handler(tensor_products.dot, *_BOTH),
    np.vdot: Handler(tensor_products.vdot, *_BOTH),
    np.inner: Handler(tensor_products.inner, *_BOTH),
    np.outer: Handler(tensor_products.outer, *_BOTH),
    np.kron: Handler(tensor_products.kron, *_BOTH),
    np.cross: Handler(tensor_products.cross, *_BOTH),
    np.tensordot: Handler(tensor_products.tensordot, *_BOTH),
    np.polyval: Handler(tensor_products.polyval, (0, 1), ("p", "x")),
    np.einsum: Handler(tensor_products.einsum, range(1, 64)),
    np.any: Handler(_any),
    np.all: Handler(_all),
    np.sinc: Handler(special_functions.sinc),
    np.where: Handler(_where, (0, 1, 2)),
    np.pad: Handler(_pad),
    np.linspace: Handler(_linspace, (0, 1), ("start", "stop")),
    np.append: _joining(np.append, 0, 1),
    np.insert: _joining(np.insert, 0, 2),
    np.fill_diagonal: _joining(np.fill_diagonal, 0, 1),
    np.full_like: Handler(_full_like, (0, 1), ("a", "fill_value")),
    np.zeros_like: _filling(0.0),
    np.empty_like: _filling(0.0),
    np.ones_like: _filling(1.0),
}
FUNCTIONS.update({f: _zero_filling(f) for f in (np.diag, np.diagflat, np.tril, np.triu)})
FUNCTIONS.update(
    (function, _rearranging(function))
    for function in (
        *(np.reshape, np.ravel, np.squeeze, np.expand_dims, np.broadcast_to, np.copy, np.real),
        *(np.transpose, np.swapaxes, np.moveaxis, np.flip, np.fliplr, np.flipud, np.roll),
        *(np.atleast_1d, np.atleast_2d, np.atleast_3d, np.tile, np.repeat, np.diagonal),
        *(np.take, np.take_along_axis, np.delete, np.split, np.array_split, np.hsplit, np.vsplit),
    )
)
# Each of these exists in only some of the supported versions of NumPy.
FUNCTIONS.update(
    (getattr(module, name), handler)
    for module, name, handler in (
        (np, "trapz", Handler(reductions.trapezoid, (0, 1, 2), ("y", "x", "dx"))),
        (np, "trapezoid", Handler(reductions.trapezoid, (0, 1, 2), ("y", "x", "dx"))),
        (np.linalg, "vector_norm", Handler(reductions.vector_norm)),
    )
    if name in vars(module)
)
FUNCTIONS = {real: own._replace(rule=checked(real, own.rule, 1)) for real, own in FUNCTIONS.items()}

STACKING: dict[Any, Rule] = {
    function: _stacking(function)
    for function in (np.concatenate, np.stack, np.hstack, np.vstack, np.dstack, np.column_stack)
}
"""Functions whose first argument is a sequence of operands."""

UFUNC_METHODS: dict[tuple[Any, str], Rule] = {
    (np.add, "reduce"): reductions.total,
    (np.multiply, "reduce"): reductions.product,
    (np.maximum, "reduce"): reductions.largest,
    (np.minimum, "reduce"): reductions.least,
    (np.logaddexp, "reduce"): reductions.log_sum_exp,
    (np.add, "accumulate"): reductions.running_total,
    (np.multiply, "accumulate"): reductions.running_product,
    (np.maximum, "accumulate"): reductions.running_largest,
    (np.minimum, "accumulate"): reductions.running_least,
    (np.logical_or, "reduce"): _any,
    (np.logical_and, "reduce"): _all,
}
