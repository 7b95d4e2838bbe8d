"""Our versions of the functions of NumPy that give a traced argument no say."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from cutspheres.modelling.following.versions.labelled import Labelled
from cutspheres.modelling.tracing.library.functions import STACKING
from cutspheres.modelling.tracing.picking import Masked
from cutspheres.modelling.tracing.symbolic import Traced
from cutspheres.modelling.tracing.whole_numbers import are_whole, may_be_integers

if TYPE_CHECKING:
    from cutspheres.modelling.following.calls import Calls

Version = Callable[..., Any]

JOINING = {*STACKING, np.block, np.select, np.linalg.multi_dot}
"""Their first argument is a sequence of arrays, and not itself one."""


def _array(value: Any) -> Any:
    return value.values if isinstance(value, Labelled) else value


def _converter(copies: bool) -> Version:
    def convert(
        value: Any, dtype: Any = None, *, copy: Any = copies, ndmin: int = 0, **layout: Any
    ) -> Any:
        if isinstance(value, list):
            return np.stack([_array(part) for part in value]).astype(dtype)
        if isinstance(value := _array(value), Masked):
            is_same = not copy and (dtype is None or (dtype is float and not value.values.is_truth))
            return value if is_same else value.astype(dtype)
        is_converted = dtype is not None and may_be_integers(value.record, value.numbers)
        result = value.astype(dtype, copy=bool(copy) or is_converted)
        return (
            result.reshape((1,) * (ndmin - result.ndim) + result.shape)
            if ndmin > result.ndim
            else result
        )

    return convert


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return np.broadcast_to(fill_value.astype(dtype), shape).copy()


CONVERTERS: dict[Any, Version] = {
    np.array: _converter(True),
    **dict.fromkeys(
        (np.asarray, np.asanyarray, np.ascontiguousarray, np.asarray_chkfinite), _converter(False)
    ),
    np.fromiter: lambda values, dtype, count=-1: values.astype(dtype),
    np.float64: lambda value: value.astype(float) * np.float64(1),
    np.int64: lambda value: value.astype(int),
    np.full: _full,
}
"""These are for arguments of which one is traced."""


def _as_array(calls: Calls, value: Any) -> Any:
    value, is_traced = calls.prepared(value)
    return _array(calls.lifted(value)) if is_traced else np.asarray(value)


def vectorized(calls: Calls, function: Any, *args: Any, **keywords: Any) -> Any:
    if function.signature or function.excluded:
        return calls.native(function, list(args), keywords)
    given = [_as_array(calls, value) for value in (*args, *keywords.values())]
    shape = np.broadcast_shapes(*(value.shape for value in given))
    found = []
    for row in zip(*(np.broadcast_to(value, shape).reshape(-1) for value in given), strict=True):
        named = dict(zip(keywords, row[len(args) :], strict=True))
        found.append(calls.call(function.pyfunc, list(row[: len(args)]), named))
    array = _as_array(calls, found)
    if function.otypes:
        return array.astype(function.otypes[0]).reshape(shape)
    return _like_first(array, found[0], "numpy.vectorize", "Pass otypes=[float].").reshape(shape)


def _like_first(array: Any, first: Any, name: str, advice: str) -> Any:
    """NumPy converts all results to the type of the first."""
    if not isinstance(first, Traced):
        return array.astype(np.asarray(first).dtype)
    if first.is_truth:
        return array.astype(bool)
    record = first.record
    if may_be_integers(record, first.numbers) and not are_whole(record, array.numbers[1:]):
        raise record.refuse(
            f"{name} with a first result that may be an integer, which truncates them all", advice
        )
    return array


def _piecewise(
    calls: Calls, x: Any, condlist: Any, funclist: Any, *args: Any, **keywords: Any
) -> Any:
    """Each function is applied everywhere, and counts where its condition is the last to hold."""
    x, conditions = _as_array(calls, x), _as_array(calls, condlist)
    conditions = conditions[None] if conditions.ndim <= x.ndim else conditions
    values = [calls.call(f, [x, *args], keywords) if callable(f) else f for f in funclist]
    result = values.pop() if len(values) > len(conditions) else 0.0
    for condition, value in zip(conditions, values, strict=True):
        result = calls.call(np.where, [condition, value, result], {})
    return calls.call(np.trunc, [result], {}) if x.dtype.kind in "iu" else result


def _apply_along_axis(
    calls: Calls, func1d: Any, axis: int, arr: Any, *args: Any, **keywords: Any
) -> Any:
    rows = np.moveaxis(_as_array(calls, arr), axis, -1)
    found = [calls.call(func1d, [row, *args], keywords) for row in rows.reshape(-1, rows.shape[-1])]
    result, first = _as_array(calls, found), _as_array(calls, found[0])
    result = _like_first(result, first, "numpy.apply_along_axis", "Return floats.")
    result = result.reshape(rows.shape[:-1] + result.shape[1:])
    new = range(rows.ndim - 1, result.ndim)
    return np.moveaxis(result, new, [k - rows.ndim + 1 + axis % rows.ndim for k in new])


ON_CALLABLES: dict[Any, Version] = {
    np.piecewise: _piecewise,
    np.apply_along_axis: _apply_along_axis,
}
"""These take the `Calls` first. A function of the user's may bring traced values in."""
