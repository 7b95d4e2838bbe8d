"""Our versions of the functions of NumPy that give a traced argument no say."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from cutspheres.modelling.following.context import Caller
from cutspheres.modelling.following.data_frames.labelled import Labelled
from cutspheres.modelling.tracing.library.functions import STACKING
from cutspheres.modelling.tracing.picking import Masked
from cutspheres.modelling.tracing.replays import points_of, values_at
from cutspheres.modelling.tracing.symbolic import Traced, plain
from cutspheres.modelling.tracing.types import casting, dtypes
from cutspheres.modelling.tracing.types.operands import quantities, types_of
from cutspheres.modelling.tracing.types.promotion import in_types

Version = Callable[..., Any]

JOINING = {*STACKING, np.block, np.select, np.linalg.multi_dot}
"""Their first argument is a sequence of arrays, and not itself one."""


def _array(value: Any) -> Any:
    if isinstance(value, Masked):
        return value.unlabelled()
    return value.values if isinstance(value, Labelled) else value


def _converter(copies: bool, least: int = 0) -> Version:
    """The order of the axes in memory is taken from the real call."""

    def convert(
        value: Any,
        dtype: Any = None,
        order: Any = None,
        *,
        copy: Any = copies,
        ndmin: int = least,
        subok: bool = False,
    ) -> Any:
        if isinstance(value, list):
            return np.stack([_array(part) for part in value]).astype(dtype)
        if isinstance(value := _array(value), Masked):
            if ndmin > value.values.ndim:
                raise value.refuse("ndmin on")
            is_same = not copy and value.values.astype(dtype, copy=False) is value.values
            return value if is_same else value.astype(dtype)
        result = value.as_array().astype(dtype, copy=bool(copy))
        return result[(None,) * (ndmin - result.ndim)] if ndmin > result.ndim else result

    return convert


def _scalar_type(kind: Any) -> Version:
    return lambda value: (
        _array(value).astype(kind) if type(value) is Masked else _array(value).astype(kind)[()]
    )


def _full(shape: Any, fill_value: Any, dtype: Any = None) -> Any:
    return np.broadcast_to(fill_value.as_array().astype(dtype), shape).copy()


def _from_iterable(values: Any, dtype: Any, count: int = -1) -> Any:
    return (values if count < 0 else values[np.arange(count)]).astype(dtype)


CONVERTERS: dict[Any, Version] = {
    np.array: _converter(True),
    **dict.fromkeys((np.asarray, np.asanyarray, np.asarray_chkfinite), _converter(False)),
    np.ascontiguousarray: _converter(False, 1),
    np.fromiter: _from_iterable,
    **{np.dtype(code).type: _scalar_type(code) for code in "?bhilqBHILQd"},
    np.full: _full,
}
"""These are for arguments of which one is traced."""


def _as_array(calls: Caller, value: Any) -> Any:
    value, is_traced = calls.prepared(value)
    found = _array(calls.lifted(value)) if is_traced else np.asarray(value)
    return found.as_array() if isinstance(found, Traced) else found


def vectorized(calls: Caller, function: Any, *args: Any, **keywords: Any) -> Any:
    if function.signature or function.excluded:
        return calls.native(function, list(args), keywords)
    given = [_as_array(calls, value) for value in (*args, *keywords.values())]
    shape = np.broadcast_shapes(*(value.shape for value in given))
    rows = list(zip(*(np.broadcast_to(v, shape).reshape(-1) for v in given), strict=True))

    def result(row: Any) -> Any:
        named = dict(zip(keywords, row[len(args) :], strict=True))
        return calls.call(function.pyfunc, list(row[: len(args)]), named)

    # NumPy finds the type by a call on its own scalars, and then hands on Python's.
    first = [] if function.otypes else [result(rows[0])]
    kept = first if function.cache else []
    array = _as_array(calls, [*kept, *(result(list(map(plain, row))) for row in rows[len(kept) :])])
    if function.otypes:
        return array.astype(function.otypes[0]).reshape(shape)
    array = _like_first(array, _as_array(calls, first), "numpy.vectorize", "Pass otypes=[float].")
    return array.reshape(shape)


def _like_first(array: Any, first: Any, name: str, advice: str) -> Any:
    """NumPy converts all results to the type of the first."""
    if (types := types_of(first)).only is not None:
        return array.astype(types.only)
    record, array = first.record, first.lift(array)
    if types.may_be(dtypes.is_integer) and not casting.are_whole(record, array.numbers[1:]):
        raise record.refuse(
            f"{name} with a first result that may be an integer, which truncates them all", advice
        )
    return array.beside(in_types(record, name, array.numbers, types), types)


def _piecewise(
    calls: Caller, x: Any, condlist: Any, funclist: Any, *args: Any, **keywords: Any
) -> Any:
    """Each function is applied everywhere, and counts where its condition is the last to hold."""
    x, conditions = _as_array(calls, x), _as_array(calls, condlist)
    conditions = conditions[None] if conditions.ndim <= x.ndim else conditions
    values = [_piece(calls, f, x, args, keywords) if callable(f) else f for f in funclist]
    result = values.pop() if len(values) > len(conditions) else 0.0
    for condition, value in zip(conditions, values, strict=True):
        result = calls.call(np.where, [condition, value, result], {})
    found = calls.call(np.zeros_like, [x], {})
    calls.machine.objects.set_item(found, ..., result)
    return found


def _piece(calls: Caller, function: Any, x: Any, args: Any, keywords: dict[str, Any]) -> Any:
    """NumPy hands it only some entries, so it must treat each on its own."""
    record, path, entries = calls.record, calls.machine.path, x.reshape(-1)
    with record.everywhere():
        found, *ends = (
            _as_array(calls, calls.call(function, [part.copy(), *args], keywords))
            for part in (entries, *[entries[:1], entries[-1:]] * (x.size > 1))
        )
    if calls.machine.path is not path:
        raise record.refuse("numpy.piecewise with a piece that may raise", "Use np.where.")
    found = np.broadcast_to(found, entries.shape)
    for point in points_of(record) if ends else ():
        together, apart = (
            [values_at(record, point, quantities(record, v.reshape(-1)[0])) for v in pair]
            for pair in ((found[:1], found[-1:]), ends)
        )
        if (np.abs(np.subtract(together, apart)) > 1e-9 * np.abs(apart)).any():
            operation = "numpy.piecewise with a piece that looks at several entries at once"
            raise record.refuse(operation, "Use a mask, as in y[mask] = f(x[mask]).")
    return found.reshape(x.shape)


def _apply_along_axis(
    calls: Caller, func1d: Any, axis: int, arr: Any, *args: Any, **keywords: Any
) -> Any:
    rows = np.moveaxis(_as_array(calls, arr), axis, -1)
    found = []
    for place in np.ndindex(rows.shape[:-1]):
        own = calls.call(func1d, [calls.machine.objects.item(rows, place), *args], keywords)
        found.append(_as_array(calls, own).copy())
    result, first = _as_array(calls, found), _as_array(calls, found[0])
    result = _like_first(result, first, "numpy.apply_along_axis", "Return floats.")
    result = result.reshape(rows.shape[:-1] + result.shape[1:])
    new = range(rows.ndim - 1, result.ndim)
    return np.moveaxis(result, new, [k - rows.ndim + 1 + axis % rows.ndim for k in new])


ON_CALLABLES: dict[Any, Version] = {
    np.piecewise: _piecewise,
    np.apply_along_axis: _apply_along_axis,
}
"""These take the `Caller` first. A function of the user's may bring traced values in."""
