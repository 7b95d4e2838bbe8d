"""The type and the layout of a result, as NumPy and Python give them, and its value there."""

from __future__ import annotations

import functools
import itertools
import math
import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from cutspheres.modelling.tracing import conditions, elementwise, logic
from cutspheres.modelling.tracing.elementwise import Rule
from cutspheres.modelling.tracing.recording import Operand, Recording, is_traced
from cutspheres.modelling.tracing.types import casting, dtypes
from cutspheres.modelling.tracing.types.dtypes import Table, Types
from cutspheres.modelling.tracing.types.operands import (
    Recorded,
    is_array,
    is_boolean,
    operand,
    types_of,
)

_ON_TRUTHS: dict[Any, Rule] = {
    **dict.fromkeys((np.add, np.maximum), conditions.UFUNCS[np.logical_or]),
    **dict.fromkeys((np.multiply, np.minimum), conditions.UFUNCS[np.logical_and]),
}
_DIVIDING = {np.floor_divide, np.remainder, np.fmod}
_SIGNING = {np.multiply, np.negative, np.minimum, np.ceil, np.trunc, *_DIVIDING}
# Only these take 64 bits to their limit in a few steps, and a look at the ranges is slow.
_GROWING = {"multiply", "power", "square", "prod", "cumprod", "nanprod", "nancumprod", "polyval"}
_GROWING |= {"matmul", "dot", "vdot", "inner", "outer", "kron", "cross", "einsum", "tensordot"}
_MOST_CHOICES = 64
_SINGLE = dtypes.sure(np.float32)
_SURE: dict[Any, Types] = {}
"""The results for operands of one class each, which most operations have."""


def of_entries(function: Any, inputs: Sequence[Any]) -> Types:
    """The types of what an operator or a universal function gives."""
    operands, arrays = tuple(map(types_of, inputs)), tuple(map(is_array, inputs))
    if (found := _SURE.get((function, operands, arrays))) is None:
        table = _table(function, tuple(own.members for own in operands), arrays)
        found = dtypes.tabled(table, operands)
        if len(table) == 1:
            _SURE[function, operands, arrays] = found
    return found


@functools.cache
def _table(function: Any, members: tuple[frozenset[type], ...], arrays: tuple[bool, ...]) -> Table:
    def result(kinds: tuple[type, ...]) -> type:
        given = [_ones(kind, (1,) * axes) for kind, axes in zip(kinds, arrays, strict=True)]
        if function is operator.invert and kinds == (bool,):
            return int  # with a warning, in newer versions of Python
        try:
            with np.errstate(all="ignore"):
                return _class_of(function(*given))
        except TypeError:
            # The call on numbers reports this. Our own versions may count with Booleans.
            return np.result_type(int, *kinds).type

    return {kinds: result(kinds) for kinds in itertools.product(*members)}


def _ones(kind: Any, shape: tuple[int, ...]) -> Any:
    return np.full(shape, kind(1), object if kind in dtypes.PLAIN else kind) if shape else kind(1)


def _class_of(found: Any) -> type:
    if not isinstance(found, np.ndarray):
        return type(found)
    kind: type = type(found.flat[0]) if found.dtype.hasobject else found.dtype.type
    return kind


def joint(first: Any, second: Any) -> Any:
    """Stands for any function whose result has the type that two operands have in common."""
    return np.where(True, first, second)


def of_call(function: Any, args: Sequence[Any], kwargs: dict[str, Any]) -> Types | None:
    """The same for any function of NumPy's, or None if it does not take an array of ones."""
    operands = tuple({own.types: None for own in _recorded([args, list(kwargs.values())])})
    if math.prod(len(own.members) for own in operands) > _MOST_CHOICES:
        return dtypes.any_among([*operands, dtypes.FLOAT]).mapped(dtypes.in_numpy)
    table = {}
    for kinds in itertools.product(*(own.members for own in operands)):
        given = functools.partial(_with_ones, dict(zip(operands, kinds, strict=True)))
        try:
            with np.errstate(all="ignore"):
                found = function(*given(args), **{k: given(v) for k, v in kwargs.items()})
        except (TypeError, ValueError, IndexError, ArithmeticError):
            return None
        if (kind := _class_of(found[0] if type(found) is list else found)) not in np.ScalarType:
            return None
        table[kinds] = kind
    return dtypes.tabled(table, operands)


def _recorded(value: Any) -> list[Recorded]:
    if type(value) in (list, tuple):
        return [own for part in value for own in _recorded(part)]
    return [value] if isinstance(value, Recorded) else []


def are_floats(values: Sequence[Any]) -> bool:
    """Whether all that is traced among them is."""
    return all(own.types in (dtypes.FLOAT, dtypes.PLAIN_FLOAT) for own in _recorded(list(values)))


def _with_ones(kinds: dict[Types, type], value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(_with_ones(kinds, part) for part in value)
    return _ones(kinds[value.types], value.shape) if isinstance(value, Recorded) else value


def check_precision(record: Recording, name: str, types: Types, inputs: Sequence[Any]) -> None:
    """Data may come in single precision, but small integers lead to a short float unawares."""
    for kind in types.members & {np.float16, np.float32}:
        record.has_singles = True
        given = dtypes.any_among(map(types_of, inputs))
        if kind is np.float16 or kind not in given.members:
            cause = "Booleans" if np.bool_ in given.members else "numbers of a short type"
            raise record.refuse(
                f"{name} of {cause}, which NumPy computes as {np.dtype(kind)}",
                "Convert them with .astype(float) first.",
            )


def applied(
    record: Recording, ufunc: Any, rule: Rule, inputs: Sequence[Any], types: Types
) -> Operand:
    """The rule of a universal function, for a result of these types."""
    operands = [operand(record, value) for value in inputs]
    if not any(map(is_traced, operands)):
        operands[0] = record.traced(operands[0])
    if types is dtypes.FLOAT or types is dtypes.PLAIN_FLOAT:
        return laid_out(rule(record, *operands), inputs)
    check_precision(record, ufunc.__name__, types, inputs)
    if (
        ufunc in (np.subtract, np.negative, np.positive, np.sign)
        and types is dtypes.INTEGER
        and all(map(is_boolean, inputs))
    ):
        record.failures.somewhere(TypeError)
    if (
        types.is_truth
        and _SINGLE in map(types_of, inputs)
        and of_entries(np.maximum, (*inputs, True)[:2]) is _SINGLE
    ):
        # A float of Python's is compared in single precision.
        operands = [float(np.float32(a)) if type(a) is float else a for a in operands]
    if types.only is not None and issubclass(types.only, np.integer):
        _check_fit(record, inputs, types.only)
    if types.is_truth:
        found = conditions.truth(record, _ON_TRUTHS.get(ufunc, rule)(record, *operands))
        return laid_out(found, inputs)
    if ufunc is np.invert:
        found = elementwise.affine(record, operands[0], -1.0, -1.0)
    else:
        found = rule(record, *operands)
    if ufunc in _SIGNING and types.only is not None and dtypes.is_integer(types.only):
        found = casting.without_signed_zero(record, found)

    def value(kind: type) -> Operand:
        if kind in (bool, np.bool_) and ufunc is np.invert:
            return conditions.equal(record, operands[0], 0.0)
        own = (
            _of_integers(record, ufunc, operands, found, types.only is not None)
            if issubclass(kind, np.integer)
            else found
        )
        return _in_class(record, ufunc.__name__, own, kind)

    return laid_out(casting.by_class(record, types, value), inputs)


def _check_fit(record: Recording, inputs: Sequence[Any], kind: Any) -> None:
    """NumPy 2 raises for one of Python's integers that the type of the result cannot hold."""
    for value in inputs if kind is not dtypes.INTEGER.only and not casting.IS_NUMPY_1 else ():
        limits = np.iinfo(kind)
        if type(value) is int and not limits.min <= value <= limits.max:
            record.failures.where(record.true, OverflowError)
        elif isinstance(value, Recorded) and value.types is dtypes.PLAIN_INTEGER:
            record.failures.where(
                conditions.less(record, value.numbers, float(limits.min)), OverflowError
            )
            record.failures.where(
                conditions.less(record, float(limits.max), value.numbers), OverflowError
            )


def _of_integers(
    record: Recording, ufunc: Any, operands: list[Operand], found: Operand, is_sure: bool
) -> Operand:
    """Where NumPy's integers do not compute as its floats do."""
    if ufunc is np.reciprocal:
        if np.any(conditions.equal(record, operands[0], 0.0) != record.false):
            raise record.refuse("numpy.reciprocal of integers that may be 0", casting.AS_FLOATS)
        return conditions.trunc(record, found)
    if ufunc in _DIVIDING:
        is_odd, value = conditions.equal(record, record.traced(operands[1]), 0.0), 0.0
    elif ufunc is np.power and is_sure:
        is_odd, value = conditions.less(record, record.traced(operands[1]), 0.0), math.nan
        record.failures.where(is_odd, ValueError)
    else:
        return found
    return found if np.all(is_odd == record.false) else logic.select(record, is_odd, value, found)


def _in_class(record: Recording, name: str, found: Operand, kind: type) -> Operand:
    if kind in (bool, np.bool_):
        return conditions.truth(record, found)
    may_wrap = kind is not dtypes.INTEGER.only or name in _GROWING or record.has_huge_integers
    if issubclass(kind, np.integer) and may_wrap:
        return casting.wrapped(record, found, kind)
    return found


def in_types(record: Recording, name: str, found: Operand, types: Types) -> Operand:
    """An exact result of sums, products and moves, as a function leaves it in these types."""
    return casting.by_class(record, types, functools.partial(_in_class, record, name, found))


def laid_out(found: Operand, inputs: Sequence[Any]) -> Operand:
    """With its axes in the order in which NumPy stores them: that decides what `ravel` shares."""
    if type(found) is int or found.ndim < 2:
        return found
    arrays = [getattr(value, "numbers", value) for value in inputs]
    arrays = [array for array in arrays if isinstance(array, np.ndarray)]
    if all(array.flags.c_contiguous for array in arrays) or not found.size:
        return np.ascontiguousarray(found)
    arrays.append(np.broadcast_to(0, found.shape))
    kinds: Any = [None] * len(arrays) + [np.intp]
    result = np.nditer([*arrays, None], ["refs_ok"], op_dtypes=kinds).operands[-1]
    result[...] = found
    return result
