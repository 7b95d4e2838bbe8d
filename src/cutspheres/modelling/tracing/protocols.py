"""Finds the rule for a call that NumPy hands to a traced value, and gives the result its type."""

from __future__ import annotations

import inspect
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np

from cutspheres.modelling.tracing import refusals
from cutspheres.modelling.tracing.elementwise import Rule
from cutspheres.modelling.tracing.library import tensor_products
from cutspheres.modelling.tracing.library.compounds import COMPOUNDS
from cutspheres.modelling.tracing.library.functions import (
    FUNCTIONS,
    STACKING,
    UFUNC_METHODS,
    UFUNCS,
)
from cutspheres.modelling.tracing.recording import Operand, Recording, Untraceable, is_traced
from cutspheres.modelling.tracing.types import casting, dtypes, promotion
from cutspheres.modelling.tracing.types.dtypes import Types
from cutspheres.modelling.tracing.types.operands import (
    Recorded,
    defers_to,
    operand,
    quantities,
    types_of,
)


class Owner(Protocol):
    """The traced value that NumPy has handed the call to."""

    record: Recording

    def lift(self, value: Any) -> Any: ...

    def beside(self, numbers: Operand, types: Types, decides: bool = False) -> Any: ...

    def gathered(self, value: Any) -> Any: ...


_WIDE = int, np.int64
_IN_OWN_TYPE = "trapezoid", "trapz", "quantile", "percentile"
_LIKE = {np.zeros_like, np.ones_like, np.empty_like}
_QUANTIFIERS = {np.any, np.all, np.logical_or, np.logical_and}
# These write an argument, at this place or of this name, into the type of their first.
_CASTING: dict[Any, tuple[int, str]] = {
    np.insert: (2, "values"),
    np.full_like: (1, "fill_value"),
    np.fill_diagonal: (1, "val"),
}
_DIRECT: dict[Any, Callable[..., Any]] = {
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a, *args, **kwargs: np.size(a.numbers, *args, **kwargs),
    np.iscomplexobj: lambda x: False,
    np.isrealobj: lambda x: True,
    np.result_type: lambda *operands: np.dtype(object),
    np.array_equal: lambda a, b: np.shape(a) == np.shape(b) and np.all(a == b),
}


def array_ufunc(owner: Owner, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
    record = owner.record
    if any(map(defers_to, inputs)):
        return NotImplemented
    (target,) = kwargs.pop("out", (None,))
    dtype = _checked_type(record, kwargs.pop("dtype", None))
    if method == "__call__" and "where" in kwargs and target is not None:
        condition = kwargs.pop("where")
        found = array_ufunc(owner, ufunc, method, *inputs, dtype=dtype, **kwargs)
        return _delivered(np.where(condition, found, target), target)
    if method in ("reduce", "accumulate"):
        kwargs.setdefault("axis", 0)
    elif kwargs:
        raise record.refuse(f"{ufunc.__name__} with the argument {next(iter(kwargs))!r}")
    rule = _ufunc_rule(record, ufunc, method)
    if method == "outer":
        first = owner.lift(inputs[0])
        inputs = first.reshape(first.shape + (1,) * np.ndim(inputs[1])), inputs[1]
    if method in ("__call__", "outer") and ufunc is not np.matmul:
        types = promotion.of_entries(ufunc, inputs)
        types = types if dtype is None else dtypes.FLOAT
        found = promotion.applied(record, ufunc, rule, inputs, types)
        return _delivered(owner.beside(found, types, decides=True), target)
    operands = [operand(record, value) for value in inputs]
    if not any(map(is_traced, operands)):
        operands[0] = record.traced(operands[0])
    found = rule(record, *operands, **kwargs)
    types = _types_of_call(record, ufunc, getattr(ufunc, method), inputs, kwargs, dtype)
    found = promotion.in_types(record, ufunc.__name__, found, types)
    return _delivered(owner.beside(promotion.laid_out(found, ()), types, decides=True), target)


def array_function(owner: Owner, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
    record, kwargs = owner.record, dict(kwargs)
    if any(getattr(kind, "wraps_traced", False) for kind in types):
        return NotImplemented
    if function in _DIRECT:
        return _DIRECT[function](*args, **kwargs)
    if not (function in STACKING or function in FUNCTIONS or function in COMPOUNDS):
        return _without_rule(owner, function, args, kwargs)
    if function.__name__.endswith(_IN_OWN_TYPE) and _has_short(args, kwargs):
        return _in_own_type(owner, function, *args, **kwargs)
    target, dtype = kwargs.pop("out", None), kwargs.pop("dtype", None)
    if function in _LIKE and dtype is not None:
        return function(np.zeros(np.shape(owner)), dtype=dtype, **kwargs)  # type: ignore[call-overload]
    dtype = _checked_type(record, dtype)
    if function in COMPOUNDS:
        return _delivered(_compound(owner, function, args, kwargs, dtype), target)
    if function in STACKING:
        parts = [quantities(record, part) for part in args[0]]
        found = STACKING[function](record, parts, *args[1:], **kwargs)
        own = dtypes.common(map(types_of, args[0])) if dtype is None else dtypes.FLOAT
        return _delivered(owner.beside(found, own), target)
    first = len(record)
    if function in _CASTING and args:
        own = dtypes.common([types_of(args[0])]) if dtype is None else dtypes.FLOAT
        args = _with_cast(owner, function, own, list(args), kwargs)
        found = _call(record, function, args, kwargs)
    else:
        found = _call(record, function, list(args), kwargs)
        own = _types_of_call(record, function, function, args, kwargs, dtype)
    if found is None:
        return None
    # What has only been moved is in its type already, and may be a view.
    if own.is_truth or (own is not dtypes.FLOAT and len(record) > first):
        found = _each(lambda part: promotion.in_types(record, function.__name__, part, own), found)
    decides = function in (np.any, np.all, np.where)
    return _delivered(_each(lambda part: owner.beside(part, own, decides), found), target)


def _each(change: Callable[[Operand], Any], found: Any) -> Any:
    return list(map(change, found)) if isinstance(found, list | tuple) else change(found)


def _checked_type(record: Recording, dtype: Any) -> Any:
    if dtype is not None and np.dtype(dtype) not in (np.float64, np.longdouble, object):
        raise record.refuse(f"a conversion of x to {np.dtype(dtype)}")
    return dtype


def _types_of_call(
    record: Recording, function: Any, call: Any, args: Any, kwargs: dict[str, Any], dtype: Any
) -> Types:
    if function in _QUANTIFIERS:
        return dtypes.BOOLEAN
    if function is np.where:
        return promotion.of_entries(promotion.joint, args[1:])
    if dtype is not None or promotion.are_floats([*args, *kwargs.values()]):
        return dtypes.FLOAT
    types = promotion.of_call(call, args, kwargs) or dtypes.FLOAT
    if function is np.diff and np.bool_ in types.members and [*args, kwargs.get("n", 1)][1] > 1:
        raise record.refuse("numpy.diff of Booleans with n > 1", "Call it once for each order.")
    promotion.check_precision(record, function.__name__, types, _numeric(args, kwargs))
    return types


def _numeric(args: Any, kwargs: dict[str, Any]) -> list[Any]:
    return [
        v for v in (*args, *kwargs.values()) if isinstance(v, Recorded | np.ndarray | np.generic)
    ]


def _with_cast(
    owner: Owner, function: Any, types: Types, args: list[Any], kwargs: dict[str, Any]
) -> list[Any]:
    place, name = _CASTING[function]
    holder: Any = args if len(args) > place else kwargs
    value = owner.lift(holder[key := place if holder is args else name])
    numbers = casting.cast(owner.record, operand(owner.record, value), value.types, types)
    holder[key] = owner.beside(numbers, types)
    return args


def _compound(owner: Owner, function: Any, args: Any, kwargs: dict[str, Any], dtype: Any) -> Any:
    """Its steps are taken in wide types, so that only the result can wrap round."""
    record, given = owner.record, {key: _widened(value) for key, value in kwargs.items()}
    found = _refusing_arguments(record, function, COMPOUNDS[function], _widened(args), given)
    if not isinstance(found, Recorded) or any(found is arg for arg in args):
        return found
    types = found.types if dtype is None else dtypes.FLOAT
    if dtype is None and not promotion.are_floats([*args, *kwargs.values()]):
        types = promotion.of_call(function, args, kwargs) or types
        promotion.check_precision(record, function.__name__, types, _numeric(args, kwargs))
    numbers = operand(record, found)
    if types is not found.types:
        numbers = promotion.in_types(record, function.__name__, numbers, types)
    return owner.beside(numbers, types, decides=True)


def _widened(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_widened, value))
    if not isinstance(value, Recorded | np.ndarray):
        return value
    is_narrow = types_of(value).may_be(lambda kind: dtypes.is_integer(kind) and kind not in _WIDE)
    return value.astype(float) if is_narrow else value  # type: ignore[union-attr]


def _ufunc_rule(record: Recording, ufunc: Any, method: str) -> Rule:
    if ufunc is np.matmul and method == "__call__":
        return tensor_products.matmul
    if ufunc in UFUNCS and method in ("__call__", "outer"):
        return UFUNCS[ufunc]
    if (ufunc, method) in UFUNC_METHODS:
        return UFUNC_METHODS[ufunc, method]
    name = ufunc.__name__
    if method != "__call__":
        raise record.refuse(f"the function {name}.{method}")
    raise record.refuse(f"the function {name}")


def _call(record: Recording, function: Any, args: list[Any], kwargs: dict[str, Any]) -> Operand:
    rule, positions, keywords = FUNCTIONS[function]
    for position, value in enumerate(args):
        if position in positions and value is not None:
            args[position] = operand(record, value)
    for keyword in keywords:
        if kwargs.get(keyword) is not None:
            kwargs[keyword] = operand(record, kwargs[keyword])
    return _refusing_arguments(record, function, rule, [record, *args], kwargs)


def _refusing_arguments(
    record: Recording, function: Any, rule: Rule, args: Any, kwargs: dict[str, Any]
) -> Any:
    try:
        return rule(*args, **kwargs)
    except Untraceable:
        raise
    except TypeError as error:
        raise record.refuse(f"numpy.{function.__name__} with these arguments ({error})") from None


def _has_short(args: Any, kwargs: dict[str, Any]) -> bool:
    """Whether an argument holds Booleans or narrow integers."""
    kinds = dtypes.any_among(map(types_of, _numeric(args, kwargs))).members
    return any(kind is np.bool_ or dtypes.widened(kind) is not kind for kind in kinds)


def _in_own_type(owner: Owner, function: Any, /, *args: Any, **kwargs: Any) -> Any:
    """These add or subtract entries in their own type, before they turn to floats."""
    given = inspect.signature(function).bind(*args, **kwargs).arguments
    if "y" not in given:
        if types_of(given["a"]).may_be(lambda kind: np.dtype(kind).kind != "u"):
            raise owner.record.refuse(
                f"numpy.{function.__name__} of narrow integers", casting.AS_FLOATS
            )
        return function(*_widened(args), **kwargs)
    y = np.moveaxis(owner.lift(given["y"]), axis := given.get("axis", -1), -1)
    if (steps := given.get("x")) is not None:
        steps = np.diff(np.moveaxis(steps, axis, -1) if np.ndim(steps) > 1 else steps)
    steps = given.get("dx", 1.0) if steps is None else steps
    return (steps * (y[..., 1:] + y[..., :-1]) / 2.0).sum(axis=-1)


def _without_rule(owner: Owner, function: Any, args: Any, kwargs: dict[str, Any]) -> Any:
    """Arrays of objects are not promoted, so short types are widened and the result is cast."""
    record = owner.record
    if not _has_short(args, kwargs) or promotion.are_floats(args):
        return _on_objects(owner, function, args, kwargs)
    if function is np.ix_:
        raise record.refuse("numpy.ix_ with a mask that depends on x", refusals.LENGTH)
    if (types := promotion.of_call(function, args, kwargs)) is None:
        return _on_objects(owner, function, args, kwargs)
    wide = [v.astype(int) if isinstance(v, Recorded) and v.is_truth else v for v in args]  # type: ignore[attr-defined]

    def cast(part: Any) -> Any:
        numbers = promotion.in_types(record, function.__name__, quantities(record, part), types)
        return owner.beside(numbers, types)

    return _each(cast, _on_objects(owner, function, wide, kwargs))


def _on_objects(owner: Owner, function: Any, args: Any, kwargs: dict[str, Any]) -> Any:
    """A function without a rule may still work on arrays of traced scalars."""

    arrays: list[tuple[Any, Any, list[Any]]] = []

    def unwrapped(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(unwrapped, value))
        if not isinstance(value, Recorded):
            return value
        arrays.append((value, entries := np.asarray(value), list(entries.flat)))
        return entries

    name = f"{function.__module__}.{function.__name__}"
    try:
        found = function(*unwrapped(args), **{k: unwrapped(v) for k, v in kwargs.items()})
    except (TypeError, AttributeError):
        raise owner.record.refuse(name, refusals.advice(name)) from None
    for array, entries, before in arrays:
        # As np.put does, it may have written to its argument.
        if array.ndim and any(
            new is not old for new, old in zip(entries.flat, before, strict=True)
        ):
            array[...] = entries
    is_several = type(found) in (list, tuple)
    return type(found)(map(owner.gathered, found)) if is_several else owner.gathered(found)


def _delivered(result: Any, target: Any) -> Any:
    """The result, written to the caller's `out` array if there is one."""
    if target is None:
        return result
    if isinstance(target, np.ndarray) and target.dtype.kind != "O":
        raise result.record.refuse("an update in place of an array of numbers")
    target[...] = result
    return target
