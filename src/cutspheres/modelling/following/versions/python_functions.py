"""Our versions of Python's own functions. Each takes the `Calls`, and then the user's arguments."""

from __future__ import annotations

import functools
import math
import operator
import statistics
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy import special

from cutspheres.modelling.following.frames import Generator
from cutspheres.modelling.following.merging import SCALARS
from cutspheres.modelling.following.origins import is_users_class
from cutspheres.modelling.following.placeholders import NULL, Either, Maybe, Ragged, Unknown, listed
from cutspheres.modelling.following.versions.labelled import Labelled
from cutspheres.modelling.tracing import logic
from cutspheres.modelling.tracing.compounds import unless_infinite
from cutspheres.modelling.tracing.picking import Masked
from cutspheres.modelling.tracing.symbolic import (
    PlainScalar,
    Traced,
    TracedArray,
    TracedScalar,
    plain,
)

if TYPE_CHECKING:
    from cutspheres.modelling.following.calls import Calls

Version = Callable[..., Any]


def masked(calls: Calls, entries: list[Any]) -> Any:
    """Entries as an array, which is a `Masked` if any is a `Maybe`."""
    record = calls.record
    pairs = [e if type(e) is Maybe else Maybe(record.true, e) for e in entries]
    values = calls.lifted(calls.prepared([pair.value for pair in pairs])[0], always=True)
    if Maybe not in map(type, entries):
        return values
    return Masked(values, TracedArray(record, np.array([pair.condition for pair in pairs])))


def _entries(calls: Calls, value: Any) -> list[Any]:
    return list(calls.machine.objects.entries(value))


def _are_numbers(values: list[Any]) -> bool:
    return all(isinstance(value, SCALARS) for value in values)


def _like(found: Any, values: list[Any]) -> Any:
    return (
        plain(found) if all(type(v) in (float, int, bool, PlainScalar) for v in values) else found
    )


def _folding(operation: Any, neutral: int) -> Version:
    def fold(calls: Calls, values: Any, /, start: Any = neutral) -> Any:
        machine = calls.machine
        if type(values := machine.memory.view(values)) is TracedArray and values.ndim == 1:
            return operation(start, (np.sum if operation is operator.add else np.prod)(values))
        entries = _entries(calls, values)
        if not calls.prepared([start, *entries])[1] and Maybe not in map(type, entries):
            whole = sum if operation is operator.add else math.prod
            return whole(calls.prepared(entries)[0], start=start)
        for entry in entries:
            value = machine.choice(*entry, neutral) if type(entry) is Maybe else entry
            start = machine.objects.binary(operation, start, value)
        return start

    return fold


def _quantifier(is_any: bool) -> Version:
    def test(calls: Calls, values: Any, /) -> Any:
        record, found = calls.record, []
        for entry in calls.machine.objects.entries(values):
            is_there, entry = entry if type(entry) is Maybe else (record.true, entry)
            condition = calls.machine.objects.condition(entry)
            found.append(
                logic.both(
                    record, is_there, condition if is_any else logic.opposite(record, condition)
                )
            )
            if found[-1] == record.true:
                break
        result = logic.any_of(record, found)
        return _as_bool(calls, result if is_any else logic.opposite(record, result))

    return test


def _as_bool(calls: Calls, condition: int) -> Any:
    record = calls.record
    return (
        condition == record.true
        if condition in (record.true, record.false)
        else PlainScalar(record, condition)
    )


def _extreme(builtin: Any, reduce: Any, beats: Any) -> Version:
    def extreme(calls: Calls, *args: Any, key: Any = None, default: Any = NULL) -> Any:
        machine = calls.machine
        entries = list(args) if len(args) > 1 else _entries(calls, *args)
        if key is None and entries and _are_numbers(entries):
            if not any(isinstance(entry, Traced) for entry in entries):
                return builtin(entries)
            return _like(reduce(calls.lifted(entries)), entries)
        best, best_key, is_set = default, None, calls.record.false
        for entry in entries:
            is_there, value = entry if type(entry) is Maybe else (calls.record.true, entry)
            own_key = value if key is None else calls.call(key, [value], {})
            wins = calls.record.true
            if best_key is not None:
                is_better = machine.objects.condition(
                    machine.objects.binary(beats, own_key, best_key)
                )
                wins = logic.select(calls.record, is_set, is_better, wins)
            wins, is_set = (
                logic.both(calls.record, is_there, wins),
                logic.either(calls.record, is_set, is_there),
            )
            best_key = own_key if best_key is None else machine.choice(wins, own_key, best_key)
            best = (
                best_key if key is None and default is NULL else machine.choice(wins, value, best)
            )
        if default is NULL:
            machine.raise_if(
                _as_bool(calls, logic.opposite(calls.record, is_set)), ValueError("empty sequence")
            )
        return best

    return extreme


def _sorted(calls: Calls, values: Any, /, *, key: Any = None, reverse: bool = False) -> Any:
    machine, entries = calls.machine, calls.machine.objects.unpacked(values, None, None)
    keys = entries if key is None else [calls.call(key, [entry], {}) for entry in entries]
    keys, is_traced = calls.prepared(keys)
    if not is_traced:
        return [entries[k] for k in sorted(range(len(keys)), key=keys.__getitem__, reverse=reverse)]
    if key is None and _are_numbers(entries):
        return [_like(value, entries) for value in np.sort(calls.lifted(entries))][
            :: -1 if reverse else 1
        ]
    # Only neighbours trade places, so ties keep their order.
    pairs = list(zip(keys, entries, strict=True))
    for turn in range(len(pairs)):
        for k in range(turn % 2, len(pairs) - 1, 2):
            first, second = pairs[k : k + 2]
            wrong = machine.objects.binary(
                operator.gt if reverse else operator.lt, second[0], first[0]
            )
            pairs[k : k + 2] = machine.choice(
                machine.objects.condition(wrong), (second, first), (first, second)
            )
    return [entry for _, entry in pairs]


def _collecting(kind: Any) -> Version:
    def collect(calls: Calls, values: Any = (), /) -> Any:
        if type(values := calls.machine.memory.view(values)) is Unknown:
            return values
        found = listed(calls.record, _entries(calls, values))
        if kind is list:
            calls.machine.memory.fresh.add(id(found))
        return found if kind is list or type(found) is Ragged else kind(found)

    return collect


def _filter(calls: Calls, test: Any, values: Any, /) -> Any:
    record, found = calls.record, []
    for entry in calls.machine.objects.entries(values):
        is_there, value = entry if type(entry) is Maybe else (record.true, entry)
        holds = calls.machine.objects.condition(
            value if test is None else calls.call(test, [value], {})
        )
        if (holds := logic.both(record, is_there, holds)) != record.false:
            found.append(value if holds == record.true else Maybe(holds, value))
    return Ragged(record, found) if Maybe in map(type, found) else iter(found)


def _len(calls: Calls, value: Any, /) -> Any:
    if type(value := calls.machine.memory.view(value)) is Either:
        return calls.machine.distributed(_len, calls, value)
    if type(value) is Ragged:
        return plain(
            masked(
                calls, [Maybe(e.condition, 0.0) if type(e) is Maybe else 0.0 for e in value.entries]
            ).count
        )
    if is_users_class(type(value)) and not isinstance(value, tuple | list | dict):
        return calls.call(calls.machine.objects.attribute(value, "__len__"), [], {})
    return (
        value
        if type(value) is Unknown
        else plain(value.count)
        if type(value) is Masked
        else len(value)
    )


def _next(calls: Calls, iterator: Any, default: Any = NULL, /) -> Any:
    """The first item that is there. A generator is used up as far as any path would take it."""
    if type(iterator) not in (Generator, Ragged):
        return next(iterator) if default is NULL else next(iterator, default)
    cases = []
    for entry in calls.machine.objects.entries(iterator):
        cases.append(entry if type(entry) is Maybe else Maybe(calls.record.true, entry))
        if type(entry) is not Maybe:
            break
    if len(cases) > 1 and type(iterator) is Generator:
        iterator.entries = iter(
            Unknown(calls.record.refuse("more items after next() of a filtered sequence")).fail,
            None,
        )
        calls.record.refusal = None

    def take(value: Any) -> Any:
        if value is NULL:
            calls.machine.note(error := StopIteration(), is_meant=True)
            raise error
        return value

    return calls.machine.among([*cases, Maybe(calls.record.true, default)], take)


def _exemplar(value: Any) -> Any:
    """What the function would have in its place when called on numbers."""
    if isinstance(value, TracedArray | Masked):
        return np.zeros(1)
    if isinstance(value, TracedScalar):
        kind = (bool, float) if type(value) is PlainScalar else (np.bool_, np.float64)
        return kind[not value.is_truth](0)
    if type(value) is Unknown:
        value.fail()
    return value.coded if isinstance(value, Labelled) else [] if type(value) is Ragged else value


def _by_type(function: Any) -> Version:
    def ask(calls: Calls, value: Any, /, *rest: Any) -> Any:
        if type(value) is Either:
            return calls.machine.distributed(ask, calls, value, *rest)
        return function(_exemplar(value), *rest)

    return ask


def _getattr(calls: Calls, owner: Any, name: str, default: Any = NULL, /) -> Any:
    try:
        return calls.machine.objects.attribute(owner, name)
    except AttributeError:
        if default is NULL:
            raise
        return default


def _hasattr(calls: Calls, owner: Any, name: str, /) -> bool:
    return _getattr(calls, _exemplar(owner), name, _hasattr) is not _hasattr


def _range(calls: Calls, *args: Any) -> Any:
    for place, arg in enumerate(args):
        if isinstance(arg, TracedScalar):
            return calls.machine.by_value(arg, functools.partial(_range_with, calls, args, place))
    return range(*args)


def _range_with(calls: Calls, args: tuple[Any, ...], place: int, value: int) -> Any:
    return _range(calls, *args[:place], value, *args[place + 1 :])


def _shallow(function: Any) -> Version:
    """For a function that only hands on the entries of its arguments."""

    def call(calls: Calls, *args: Any, **keywords: Any) -> Any:
        viewed = map(calls.machine.memory.view, args)
        return function(
            *(
                calls.machine.objects.unpacked(v, None, None) if type(v) is Either else v
                for v in viewed
            ),
            **keywords,
        )

    return call


def _number(value: Any) -> Any:
    value = value.values if isinstance(value, Labelled) else value
    value = value.item() if isinstance(value, TracedArray) else value
    return value.astype(float, copy=False) if isinstance(value, Traced) else value


def _float(calls: Calls, value: Any, /) -> Any:
    return plain(_number(value).astype(float))


def _round(calls: Calls, value: Any, ndigits: int | None = None) -> Any:
    return (
        np.round(value, ndigits or 0)
        if isinstance(value, Labelled)
        else _like(np.round(_number(value), ndigits or 0), [value])
    )


def _math(function: Any, is_outside: Any = None, error: type[Exception] = ValueError) -> Version:
    """Unlike NumPy's, these raise outside their domain, which the user's code may count on."""

    def version(calls: Calls, *args: Any) -> Any:
        args = tuple(map(_number, args))
        if is_outside is not None and calls.machine.may_catch:
            calls.machine.raise_if(is_outside(*args), error("math domain error"))
        found = function(*args)
        if is_outside is not None and error is ValueError:
            calls.machine.need(found)
        return plain(found)

    return version


def _on_list(function: Any) -> Version:
    return lambda calls, values, **keywords: plain(
        function(masked(calls, _entries(calls, values)), **keywords)
    )


def _logarithm(x: Any, base: Any = None) -> Any:
    if base is None:
        return np.log(x)
    first = x if isinstance(x, Traced) else base
    return np.log(first.lift(x)) / np.log(first.lift(base))


def _is_pole(x: Any) -> Any:
    return (x <= 0) & (x == np.floor(x))


def _isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    is_near = abs(a - b) <= np.maximum(rel_tol * np.maximum(abs(a), abs(b)), abs_tol)
    return plain(unless_infinite(a, b, is_near))


ALWAYS: dict[Any, Version] = {
    sum: _folding(operator.add, 0),
    math.prod: _folding(operator.mul, 1),
    any: _quantifier(True),
    all: _quantifier(False),
    max: _extreme(max, np.max, operator.gt),
    min: _extreme(min, np.min, operator.lt),
    sorted: _sorted,
    list: _collecting(list),
    tuple: _collecting(tuple),
    filter: _filter,
    len: _len,
    next: _next,
    range: _range,
    bool: lambda calls, value=False: _as_bool(calls, calls.machine.objects.condition(value)),
    abs: lambda calls, value: calls.machine.objects.unary(operator.abs, value),
    getattr: _getattr,
    hasattr: _hasattr,
    setattr: lambda calls, *args: calls.machine.objects.set_attribute(*args),
    id: lambda calls, value: id(value),
    **{function: _by_type(function) for function in (isinstance, type, np.isscalar)},
    **{function: _shallow(function) for function in (zip, enumerate, reversed, iter)},
}
"""These take the arguments as they are, traced or not."""

_TOTAL = "sin cos tan tanh fabs floor ceil trunc degrees radians copysign isnan isinf isfinite cbrt"

FOR_TRACED: dict[Any, Version] = {
    float: _float,
    int: lambda calls, value: plain(np.trunc(_number(value))),
    round: _round,
    **{getattr(math, name): _math(getattr(np, name)) for name in _TOTAL.split()},
    **{
        getattr(math, name): _math(getattr(np, name), lambda x, most=most: x > most, OverflowError)
        for name, most in (("exp", 709.782712893384), ("expm1", 709.782712893384), ("exp2", 1024))
    },
    math.sinh: _math(np.sinh, lambda x: abs(x) > 710.4758600739439, OverflowError),
    math.cosh: _math(np.cosh, lambda x: abs(x) > 710.4758600739439, OverflowError),
    math.sqrt: _math(np.sqrt, lambda x: x < 0),
    math.log: _math(_logarithm, lambda x, base=2: (x <= 0) | (base <= 0)),
    math.log2: _math(np.log2, lambda x: x <= 0),
    math.log10: _math(np.log10, lambda x: x <= 0),
    math.log1p: _math(np.log1p, lambda x: x <= -1),
    math.pow: _math(np.power, lambda x, y: ((x < 0) & (y != np.floor(y))) | ((x == 0) & (y < 0))),
    math.fmod: _math(np.fmod, lambda x, y: y == 0),
    math.asin: _math(np.arcsin, lambda x: abs(x) > 1),
    math.acos: _math(np.arccos, lambda x: abs(x) > 1),
    math.acosh: _math(np.arccosh, lambda x: x < 1),
    math.atanh: _math(np.arctanh, lambda x: abs(x) >= 1),
    math.atan: _math(np.arctan),
    math.asinh: _math(np.arcsinh),
    math.atan2: _math(np.arctan2),
    math.erf: _math(special.erf),
    math.erfc: _math(special.erfc),
    math.gamma: _math(special.gamma, _is_pole),
    math.lgamma: _math(special.gammaln, _is_pole),
    math.factorial: lambda calls, n: calls.machine.by_value(n, math.factorial),
    math.modf: lambda calls, x: (plain(x - np.trunc(x)), plain(np.trunc(x))),
    math.remainder: _math(lambda x, y: x - y * np.rint(x / y), lambda x, y: y == 0),
    math.hypot: lambda calls, *legs: plain(np.linalg.norm(calls.lifted(legs))),
    math.dist: lambda calls, p, q: plain(
        np.linalg.norm(calls.lifted(p, True) - calls.lifted(q, True))
    ),
    math.isclose: lambda calls, *args, **keywords: _isclose(*args, **keywords),
    math.fsum: _on_list(np.sum),
    statistics.mean: _on_list(np.mean),
    statistics.fmean: _on_list(np.mean),
    statistics.median: _on_list(np.median),
    statistics.pvariance: _on_list(np.var),
    statistics.pstdev: _on_list(np.std),
    statistics.variance: _on_list(functools.partial(np.var, ddof=1)),
    statistics.stdev: _on_list(functools.partial(np.std, ddof=1)),
}
"""These are for arguments of which one is traced."""
