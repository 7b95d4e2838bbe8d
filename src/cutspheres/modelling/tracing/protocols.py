"""Finds the rule for a call that NumPy hands to a traced value, and gives the result its type."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cutspheres.modelling.tracing import conditions, refusals
from cutspheres.modelling.tracing.elementwise import Rule
from cutspheres.modelling.tracing.library import tensor_products
from cutspheres.modelling.tracing.library.compounds import COMPOUNDS
from cutspheres.modelling.tracing.library.functions import (
    FUNCTIONS,
    STACKING,
    UFUNC_METHODS,
    UFUNCS,
)
from cutspheres.modelling.tracing.operands import (
    Recorded,
    as_numbers,
    defers_to,
    is_boolean,
    operand,
    quantities,
)
from cutspheres.modelling.tracing.recording import Operand, Recording, Untraceable, is_traced
from cutspheres.modelling.tracing.whole_numbers import (
    FLOAT,
    INTEGER,
    check_write,
    may_be_integers,
    note_type,
)

if TYPE_CHECKING:
    from cutspheres.modelling.tracing.symbolic import Traced

_ON_TRUTHS: dict[Any, Any] = {
    np.add: np.logical_or,
    np.maximum: np.logical_or,
    np.multiply: np.logical_and,
    np.minimum: np.logical_and,
}
# These give whole numbers, or an operand's entries, in the type of their operands.
_ROUNDING = {np.floor, np.ceil, np.trunc, np.rint, np.sign, np.floor_divide, np.heaviside}
_LIKE = {np.zeros_like, np.ones_like, np.empty_like, np.full_like}
# These write an argument, at this place or of this name, into the type of their first.
_CASTING: dict[Any, tuple[int, str]] = {np.insert: (2, "values"), np.full_like: (1, "fill_value")}
_DIRECT: dict[Any, Callable[..., Any]] = {
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a, *args, **kwargs: np.size(a.numbers, *args, **kwargs),
    np.iscomplexobj: lambda x: False,
    np.isrealobj: lambda x: True,
    np.result_type: lambda *operands: np.dtype(object),
    np.array_equal: lambda a, b: np.shape(a) == np.shape(b) and np.all(a == b),
}


def array_ufunc(owner: Traced, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
    record = owner.record
    if any(map(defers_to, inputs)):
        return NotImplemented
    (target,) = kwargs.pop("out", (None,))
    check_type(record, dtype := kwargs.pop("dtype", None))
    if method == "__call__" and "where" in kwargs and target is not None:
        condition = kwargs.pop("where")
        found = array_ufunc(owner, ufunc, method, *inputs, dtype=dtype, **kwargs)
        return _delivered(np.where(condition, found, target), target)
    if method in ("reduce", "accumulate"):
        kwargs.setdefault("axis", 0)
    elif kwargs:
        raise record.refuse(f"{ufunc.__name__} with the argument {next(iter(kwargs))!r}")
    kind = ""
    if ufunc not in conditions.COMPARISONS:
        kind = _kind(record, getattr(ufunc, method), inputs, kwargs, dtype, ufunc.__name__)
    if kind == "b" and method == "__call__":
        ufunc = _ON_TRUTHS.get(ufunc, ufunc)
    rule = _ufunc_rule(record, ufunc, method)
    operands = [operand(record, value) for value in inputs]
    if method == "outer":
        operands[0] = np.reshape(operands[0], np.shape(inputs[0]) + (1,) * np.ndim(inputs[1]))
    if not any(map(is_traced, operands)):
        operands[0] = record.traced(operands[0])
    found = _of_kind(record, rule(record, *operands, **kwargs), kind)
    if ufunc in _ROUNDING and not kind and not all(map(_may_be_integers, inputs)):
        note_type(record, found, FLOAT)
    return _delivered(owner.beside(found, decides=True), target)


def array_function(owner: Traced, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
    record, kwargs = owner.record, dict(kwargs)
    if any(getattr(kind, "wraps_traced", False) for kind in types):
        return NotImplemented
    if function in _DIRECT:
        return _DIRECT[function](*args, **kwargs)
    if not (function in STACKING or function in FUNCTIONS or function in COMPOUNDS):
        return _on_objects(owner, function, args, kwargs)
    target, dtype = kwargs.pop("out", None), kwargs.pop("dtype", None)
    if function in (np.zeros_like, np.ones_like, np.empty_like) and dtype is not None:
        return function(np.zeros(owner.shape), dtype=dtype, **kwargs)
    check_type(record, dtype)
    if function in _CASTING and args and dtype is None and _may_be_integers(args[0]):
        place, name = _CASTING[function]
        given = args[place] if len(args) > place else kwargs.get(name)
        check_write(record, quantities(record, given))
    kind = ""
    if function is np.fill_diagonal:
        args = (
            args[0],
            owner.lift(args[1]).astype(bool if is_boolean(args[0]) else float),
            *args[2:],
        )
    else:
        kind = _kind(record, function, args, kwargs, dtype, function.__name__)
    if function in _LIKE and not kind and args:
        kind = "i" if dtype is None and _may_be_integers(args[0]) else "f"
    if function is np.diff and kind == "b" and [*args, kwargs.get("n", 1)][1] > 1:
        raise record.refuse("numpy.diff of Booleans with n > 1", "Call it once for each order.")
    if function in COMPOUNDS:
        found = _refusing_arguments(record, function, COMPOUNDS[function], args, kwargs)
        if kind and isinstance(found, Recorded) and not any(found is arg for arg in args):
            found = owner.beside(_of_kind(record, found.numbers, kind), decides=True)
        return _delivered(found, target)
    if function in STACKING:
        parts = [quantities(record, part) for part in args[0]]
        found = STACKING[function](record, parts, *args[1:], **kwargs)
    else:
        found = _call(record, function, list(args), kwargs)
    decides = function in (np.any, np.all, np.where)
    return _delivered(owner.beside(_of_kind(record, found, kind), decides=decides), target)


def check_type(record: Recording, dtype: Any) -> None:
    if dtype is not None and np.dtype(dtype) not in (np.float64, np.longdouble, object):
        raise record.refuse(f"a conversion of x to {np.dtype(dtype)}")


def _has_boolean(value: Any) -> bool:
    return any(map(_has_boolean, value)) if type(value) in (list, tuple) else is_boolean(value)


def _may_be_integers(value: Any) -> bool:
    if isinstance(value, Recorded):
        return not value.is_truth and may_be_integers(value.record, value.numbers)
    if type(value) in (list, tuple):
        return all(map(_may_be_integers, value))
    return np.asarray(value).dtype.kind in "iu"


def _ones(value: Any) -> Any:
    """With plain arrays of the same shape and type in the place of traced ones."""
    if type(value) in (list, tuple):
        return type(value)(map(_ones, value))
    if isinstance(value, Recorded):
        return np.ones(
            value.shape, bool if value.is_truth else int if _may_be_integers(value) else float
        )
    return value


def _kind(
    record: Recording,
    function: Any,
    args: Sequence[Any],
    kwargs: dict[str, Any],
    dtype: Any,
    name: str,
) -> str:
    """NumPy's own letter for the type of the result, or nothing if no Boolean is involved."""
    if not (_has_boolean(args) or _has_boolean(list(kwargs.values()))):
        return ""
    if dtype is not None:
        return "f"
    try:
        found = function(*_ones(args), **{key: _ones(value) for key, value in kwargs.items()})
    except (TypeError, ValueError, IndexError):
        return ""  # the rule, or the call on numbers, reports that
    if not isinstance(found, np.ndarray | np.generic):
        return ""
    if found.dtype in (np.float16, np.float32):
        raise record.refuse(
            f"{name} of Booleans, which NumPy computes as {found.dtype}",
            "Convert them with .astype(float) first.",
        )
    return str(found.dtype.kind)


def _of_kind(record: Recording, found: Operand, kind: str) -> Operand:
    if kind == "b":
        return conditions.truth(record, found)
    if kind and found is not None:
        note_type(record, found := as_numbers(record, found), FLOAT if kind == "f" else INTEGER)
    return found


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


def _on_objects(owner: Traced, function: Any, args: Any, kwargs: dict[str, Any]) -> Any:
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
    return owner.gathered(found)


def _delivered(result: Any, target: Any) -> Any:
    """The result, written to the caller's `out` array if there is one."""
    if target is None:
        return result
    if isinstance(target, np.ndarray) and target.dtype.kind != "O":
        raise result.record.refuse("an update in place of an array of numbers")
    target[...] = result
    return target
