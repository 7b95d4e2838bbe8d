"""Our versions of Python's own functions. Each takes the `Caller`, and then the arguments."""

from __future__ import annotations

import functools
import itertools
import math
import operator
import statistics
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from scipy import special

from cutspheres.modelling.following import paraphrases
from cutspheres.modelling.following.context import Caller
from cutspheres.modelling.following.data_frames.labelled import Labelled
from cutspheres.modelling.following.origins import special as users_method
from cutspheres.modelling.following.state.containers import (
    CONTAINERS,
    DICT_VIEWS,
    dict_of,
    is_foreign,
)
from cutspheres.modelling.following.state.merging import SCALARS
from cutspheres.modelling.following.state.placeholders import (
    INERT,
    NULL,
    Either,
    Maybe,
    Ragged,
    RaggedDict,
    Unknown,
    entries_of,
    listed,
)
from cutspheres.modelling.tracing import conditions, logic
from cutspheres.modelling.tracing.library.compounds import check_finite, unless_infinite
from cutspheres.modelling.tracing.picking import Masked
from cutspheres.modelling.tracing.recording import lifted
from cutspheres.modelling.tracing.specials import refuse_infinite
from cutspheres.modelling.tracing.symbolic import (
    Traced,
    TracedArray,
    TracedScalar,
    plain,
)
from cutspheres.modelling.tracing.types import casting, dtypes
from cutspheres.modelling.tracing.types.operands import types_of

Version = Callable[..., Any]

_WIDE = dtypes.FLOAT, dtypes.INTEGER, dtypes.BOOLEAN
_KEEP_DEFINED = "Give bounds that keep them defined."


def masked(calls: Caller, entries: list[Any]) -> Any:
    """Entries as an array, which is a `Masked` if any is a `Maybe`."""
    record = calls.record
    pairs = [e if type(e) is Maybe else Maybe(record.true, e) for e in entries]
    values = calls.lifted(calls.prepared([pair.value for pair in pairs])[0], always=True)
    if Maybe not in map(type, entries):
        return values
    mask = np.array([pair.condition for pair in pairs])
    return Masked(values, TracedArray(record, mask, dtypes.BOOLEAN))


def _entries(calls: Caller, value: Any, in_any_order: bool = False) -> list[Any]:
    return list(calls.machine.iteration.entries(value, in_any_order))


def _are_numbers(values: list[Any]) -> bool:
    return all(isinstance(value, SCALARS) for value in values)


def _folding(operation: Any, neutral: int) -> Version:
    def fold(calls: Caller, values: Any, /, start: Any = neutral) -> Any:
        machine = calls.machine
        viewed = machine.memory.view(values)
        # NumPy's own reductions would widen a narrow type.
        is_wide = type(viewed) is TracedArray and viewed.types in _WIDE and viewed.ndim == 1
        if is_wide and type(start) in (int, float):
            return operation(start, (np.sum if operation is operator.add else np.prod)(viewed))
        entries, rest = [], machine.iteration.entries(values, isinstance(start, SCALARS))
        for entry in rest:
            entries.append(entry)
            # Anything but a number may change while the next item is made.
            if not isinstance(entry, SCALARS):
                break
        if _are_numbers(entries) and INERT.issuperset(map(type, (start, *entries))):
            return (sum if operation is operator.add else math.prod)(entries, start=start)
        if type(start) in (int, float) and {TracedScalar}.issuperset(map(type, entries)):
            return functools.reduce(operation, entries, start)
        for entry in itertools.chain(entries, rest):
            value = machine.choice(*entry, neutral) if type(entry) is Maybe else entry
            start = machine.objects.binary(operation, start, value)
        return start

    return fold


def _quantifier(is_any: bool) -> Version:
    def test(calls: Caller, values: Any, /) -> Any:
        if isinstance(values, Iterator) or users_method(values, "__iter__"):
            return calls.call(paraphrases.any_of if is_any else paraphrases.all_of, [values], {})
        record, found = calls.record, []
        for entry in _entries(calls, values, in_any_order=True):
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
        return calls.machine.as_bool(result if is_any else logic.opposite(record, result))

    return test


def _is_number(calls: Caller, value: Any) -> int:
    """The condition under which it is not NaN."""
    if not calls.machine.failures.may_be_nan(value):
        return int(calls.record.true)
    is_nan = calls.machine.objects.condition(np.isnan(value))
    return int(logic.opposite(calls.record, is_nan))


def _wins(calls: Caller, beats: Any, own: Any, best: Any) -> int:
    """NaN neither wins nor loses, so the first of two stays."""
    machine, record = calls.machine, calls.record
    wins = machine.objects.condition(machine.objects.binary(beats, own, best))
    for key in (own, best):
        for part in key if type(key) is tuple else (key,):
            if (is_number := _is_number(calls, part)) != record.true:
                if type(key) is tuple:
                    raise record.refuse("an order of tuples that may hold NaN", _KEEP_DEFINED)
                wins = logic.both(record, is_number, wins)
    return wins


def _extreme_number(calls: Caller, reduce: Any, beats: Any, values: list[Any]) -> Any:
    machine, (first, *others) = calls.machine, values
    # Only a NaN in the first place counts.
    kept = [machine.choice(_is_number(calls, value), value, first) for value in others]

    def winner() -> dtypes.Types:
        best = first
        for value in others:
            best = machine.choice(_wins(calls, beats, value, best), value, best)
        return types_of(best)

    found = reduce(calls.lifted([first, *kept], always=True).astype(float, copy=False))
    return _of_types(
        found, dtypes.deferred(dtypes.any_among(map(types_of, values)).members, winner)
    )


def _extreme(builtin: Any, reduce: Any, beats: Any) -> Version:
    def extreme(calls: Caller, *args: Any, key: Any = None, default: Any = NULL) -> Any:
        machine, record = calls.machine, calls.record
        entries: Any = args if len(args) > 1 else machine.iteration.entries(args[0], key is None)
        # A key is taken before the next item is made.
        entries = list(entries) if key is None else entries
        if key is None and entries and _are_numbers(entries):
            if not any(isinstance(entry, Traced) for entry in entries):
                return builtin(entries)
            return _extreme_number(calls, reduce, beats, entries)
        best, best_key, is_set = default, NULL, record.false
        for entry in entries:
            is_there, value = entry if type(entry) is Maybe else (record.true, entry)
            own_key = value if key is None else _key_if(calls, is_there, key, value)
            wins = record.true
            if best_key is not NULL:
                wins = logic.select(record, is_set, _wins(calls, beats, own_key, best_key), wins)
            wins, is_set = (
                logic.both(record, is_there, wins),
                logic.either(record, is_set, is_there),
            )
            best_key = own_key if best_key is NULL else machine.choice(wins, own_key, best_key)
            is_own_key = key is None and default is NULL
            best = best_key if is_own_key else machine.choice(wins, value, best)
        if default is NULL:
            is_empty = machine.as_bool(logic.opposite(record, is_set))
            machine.raise_if(is_empty, ValueError("empty sequence"))
        return best

    return extreme


def _key_if(calls: Caller, is_there: int, key: Any, value: Any) -> Any:
    """The key function sees only the entries that are there."""
    cases = [Maybe(is_there, value), Maybe(calls.record.true, NULL)]
    return calls.machine.among(cases, lambda v: NULL if v is NULL else calls.call(key, [v], {}))


def _sorted(calls: Caller, values: Any, /, *, key: Any = None, reverse: bool = False) -> Any:
    machine, entries = calls.machine, calls.machine.iteration.unpacked(values, None, None)
    keys = entries if key is None else [calls.call(key, [entry], {}) for entry in entries]
    keys, is_traced = calls.prepared(keys)
    if type(reverse) is not bool:
        cases = [Maybe(machine.objects.condition(reverse), True), Maybe(calls.record.true, False)]
        return machine.among(cases, lambda way: _sorted(calls, entries, key=key, reverse=way))
    if not is_traced and not any(users_method(own, "__lt__") for own in keys):
        return [entries[k] for k in sorted(range(len(keys)), key=keys.__getitem__, reverse=reverse)]
    parts = (part for own in keys for part in (own if type(own) is tuple else (own,)))
    if any(_is_number(calls, part) != calls.record.true for part in parts):
        raise calls.record.refuse("sorted on values that may be NaN", _KEEP_DEFINED)
    if key is None and _are_numbers(entries):
        return _sorted_numbers(calls, entries, reverse)
    return _by_exchanges(calls, keys, entries, reverse)


def _sorted_numbers(calls: Caller, entries: list[Any], reverse: bool) -> list[Any]:
    """NumPy's sort gives better bounds. Only the types, if asked for, come from exchanges."""
    found = np.sort(calls.lifted(entries).astype(float))[:: -1 if reverse else 1]
    members = dtypes.any_among(map(types_of, entries)).members
    exchanged = functools.cache(lambda: _by_exchanges(calls, entries, entries, reverse))

    def types_at(place: int) -> dtypes.Types:
        return types_of(exchanged()[place])

    return [
        _of_types(value, dtypes.deferred(members, functools.partial(types_at, k)))
        for k, value in enumerate(found)
    ]


def _of_types(number: Any, types: dtypes.Types) -> Any:
    record, own = number.record, number.numbers
    return TracedScalar(record, conditions.truth(record, own) if types.is_truth else own, types)


def _by_exchanges(calls: Caller, keys: list[Any], entries: list[Any], reverse: bool) -> list[Any]:
    machine = calls.machine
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
    def collect(calls: Caller, values: Any = (), /) -> Any:
        if type(viewed := calls.machine.memory.view(values)) is Unknown:
            return viewed
        found = listed(calls.record, _entries(calls, values))
        if kind is list:
            return calls.machine.memory.made(found)
        return found if type(found) is Ragged else kind(found)

    return collect


def _bool(calls: Caller, value: Any = False, /) -> Any:
    return calls.machine.as_bool(calls.machine.objects.condition(value))


def _len(calls: Caller, value: Any, /) -> Any:
    if type(value) is Either:
        return calls.machine.distributed(_len, calls, value)
    if own := users_method(value, "__len__"):
        return calls.call(own, [value], {})
    viewed = calls.machine.memory.view(dict_of(value) if type(value) in DICT_VIEWS else value)
    if type(viewed) in (Ragged, RaggedDict):
        entries = viewed.entries if type(viewed) is Ragged else viewed.entries.values()
        marks = [Maybe(e.condition, 0.0) if type(e) is Maybe else 0.0 for e in entries]
        return plain(masked(calls, marks).count) if Maybe in map(type, marks) else len(marks)
    if type(viewed) in (Unknown, Masked):
        return viewed if type(viewed) is Unknown else plain(viewed.count)
    if isinstance(
        viewed, (*CONTAINERS, Traced, np.ndarray, tuple, str, Labelled)
    ) and not is_foreign(value):
        return len(viewed)  # type: ignore[arg-type]
    return calls.native(len, [value], {})


def _range(calls: Caller, *args: Any) -> Any:
    for place, arg in enumerate(args):
        if isinstance(arg, Traced) and not arg.ndim:
            return calls.machine.by_value(arg, functools.partial(_range_with, calls, args, place))
    return range(*args)


def _range_with(calls: Caller, args: tuple[Any, ...], place: int, value: int) -> Any:
    return _range(calls, *args[:place], value, *args[place + 1 :])


def _scalar(value: Any) -> Any:
    value = value.values if isinstance(value, Labelled) else value
    return value.item() if isinstance(value, TracedArray) else value


def _number(value: Any) -> Any:
    value = _scalar(value)
    return value.astype(float, copy=False) if isinstance(value, Traced) else value


def _float(calls: Caller, value: Any, /) -> Any:
    return plain(_number(value).astype(float))


def _whole(function: Any) -> Version:
    """Python has no integer for NaN or infinity."""

    def version(calls: Caller, value: Any, /) -> Any:
        machine, value = calls.machine, _scalar(value)
        given, value = value.types, _number(value)
        if machine.failures.is_caught(ValueError):
            is_nan = machine.as_bool(logic.opposite(calls.record, _is_number(calls, value)))
            machine.raise_if(is_nan, ValueError("cannot convert float NaN to integer"))
        found = (
            value if given.only is not None and not dtypes.is_float(given.only) else function(value)
        )
        number = casting.without_signed_zero(calls.record, found.numbers)
        return TracedScalar(calls.record, number, dtypes.PLAIN_INTEGER)

    return _raising(version, _is_endless, OverflowError)


def _round(calls: Caller, value: Any, ndigits: int | None = None) -> Any:
    if isinstance(value, Labelled):
        return np.round(value, ndigits or 0)
    if ndigits is None:
        return _whole(np.round)(calls, value)
    types = value.types.mapped(lambda kind: int if kind is bool else kind)
    return _of_types(np.round(_number(value), ndigits), types)


def _in_two(calls: Caller, left: Any, right: Any, /) -> Any:
    binary = calls.machine.objects.binary
    return binary(operator.floordiv, left, right), binary(operator.mod, left, right)


def _math(function: Any, is_outside: Any = None, error: type[Exception] = ValueError) -> Version:
    """Unlike NumPy's, these raise outside their domain, which the user's code may count on."""

    def version(calls: Caller, *args: Any) -> Any:
        machine, args = calls.machine, tuple(map(_number, args))
        if is_outside is not None and machine.failures.is_caught(error):
            machine.raise_if(is_outside(*args), error("math domain error"))
        first = len(calls.record)
        found = function(*args)
        if is_outside is not None and error is ValueError:
            machine.failures.check_overflow(first)
            given = [arg.numbers for arg in args if isinstance(arg, Traced)]
            calls.record.failures.outside(first, found.numbers, given)
        return plain(found)

    return version


def _raising(inner: Version, test: Any, error: type[Exception] = ValueError) -> Version:
    """With one more case in which it raises."""

    def version(calls: Caller, *args: Any) -> Any:
        if calls.machine.failures.is_caught(error):
            calls.machine.raise_if(test(*map(_number, args)), error())
        return inner(calls, *args)

    return version


def _on_finite(name: str, function: Any) -> Any:
    def apply(*args: Any) -> Any:
        check_finite(name, *lifted(*args))
        return function(*args)

    return apply


def _is_endless(x: Any, *_: Any) -> Any:
    return np.isinf(x)


def _check_ordinary(calls: Caller, name: str, values: Any, is_risky: bool = False) -> None:
    """What these make of NaN or infinity rests on how they compute, and some raise."""
    failures = calls.machine.failures
    if is_risky and failures.may_be_nan(values):
        raise calls.record.refuse(f"{name} on values that may be NaN", _KEEP_DEFINED)
    refuse_infinite(calls.record, name, values.numbers)


def _length(calls: Caller, legs: Any) -> Any:
    _check_ordinary(calls, "math.hypot or dist", legs)
    return plain(np.linalg.norm(legs))


def _on_list(function: Any, least: int = 1) -> Version:
    def version(calls: Caller, values: Any, /) -> Any:
        found = masked(calls, _entries(calls, values))
        if least:
            _check_ordinary(
                calls,
                "statistics",
                found.filled(0) if type(found) is Masked else found,
                function is np.median
                or (function is not np.mean and calls.machine.failures.is_caught()),
            )
        if type(found) is Masked:
            calls.machine.raise_if(found.count < least, statistics.StatisticsError())
        return plain(function(found))

    return version


def _in_their_type(inner: Version, *harmless: type) -> Version:
    """For a function of `statistics` that computes in the type of its data, even in an integer."""

    def version(calls: Caller, values: Any, /) -> Any:
        entries = listed(calls.record, _entries(calls, values))
        types = [types_of(e.value if type(e) is Maybe else e) for e in entries_of(entries)]
        kinds = dtypes.any_among(types).members - {*dtypes.PLAIN, *harmless}
        if not (all(map(dtypes.is_float, kinds)) or dtypes.FLOAT in types):
            operation = "the module statistics on NumPy's integers or Booleans"
            raise calls.record.refuse(operation, casting.AS_FLOATS)
        return inner(calls, entries)

    return version


def _modf(calls: Caller, x: Any, /) -> Any:
    whole = np.trunc(x := _number(x))
    return plain(np.where(np.isinf(x), 0.0, x - whole)), plain(whole)


def _logarithm(x: Any, base: Any = None) -> Any:
    if base is None:
        return np.log(x)
    first = x if isinstance(x, Traced) else base
    return np.log(first.lift(x)) / np.log(first.lift(base))


def _has_no_logarithm(x: Any, base: Any = 2) -> Any:
    return (x <= 0) | (base <= 0)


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
    len: _len,
    range: _range,
    bool: _bool,
    abs: lambda calls, value: calls.machine.objects.unary(operator.abs, value),
}
"""These take the arguments as they are, traced or not."""

_TOTAL = "tanh fabs degrees radians copysign isnan isinf isfinite cbrt"

FOR_TRACED: dict[Any, Version] = {
    float: _float,
    int: _whole(np.trunc),
    **{getattr(math, name): _whole(getattr(np, name)) for name in ("floor", "ceil", "trunc")},
    divmod: _in_two,
    round: _round,
    **{getattr(math, name): _math(getattr(np, name)) for name in _TOTAL.split()},
    **{
        getattr(math, name): _raising(_math(getattr(np, name)), _is_endless)
        for name in ("sin", "cos", "tan")
    },
    **{
        getattr(math, name): _math(
            getattr(np, name), functools.partial(operator.lt, most), OverflowError
        )
        for name, most in (("exp", 709.782712893384), ("expm1", 709.782712893384), ("exp2", 1024))
    },
    math.sinh: _math(np.sinh, lambda x: abs(x) > 710.4758600739439, OverflowError),
    math.cosh: _math(np.cosh, lambda x: abs(x) > 710.4758600739439, OverflowError),
    math.sqrt: _math(np.sqrt, lambda x: x < 0),
    math.log: _raising(
        _math(_logarithm, _has_no_logarithm),
        lambda x, base=2: (x > 0) & (base == 1),
        ZeroDivisionError,
    ),
    math.log2: _math(np.log2, lambda x: x <= 0),
    math.log10: _math(np.log10, lambda x: x <= 0),
    math.log1p: _math(np.log1p, lambda x: x <= -1),
    math.pow: _math(np.power, lambda x, y: ((x < 0) & (y != np.floor(y))) | ((x == 0) & (y < 0))),
    math.fmod: _raising(_math(np.fmod, lambda x, y: y == 0), _is_endless),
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
    math.lgamma: _math(_on_finite("math.lgamma", special.gammaln), _is_pole),
    math.factorial: lambda calls, n: calls.machine.by_value(n, math.factorial),
    math.modf: _modf,
    math.remainder: _raising(
        _math(
            _on_finite("math.remainder", lambda x, y: x - y * np.rint(x / y)), lambda x, y: y == 0
        ),
        _is_endless,
    ),
    math.hypot: lambda calls, *legs: _length(calls, calls.lifted(legs).astype(float)),
    math.dist: lambda calls, p, q: _length(
        calls, calls.lifted(p, True).astype(float) - calls.lifted(q, True)
    ),
    math.isclose: lambda calls, *args, **keywords: _isclose(*args, **keywords),
    math.fsum: _on_list(lambda values: np.sum(values.astype(float)), 0),
    statistics.mean: _in_their_type(_on_list(np.mean)),
    statistics.fmean: _on_list(np.mean),
    statistics.median: _in_their_type(_on_list(np.median), np.int64),
    statistics.pvariance: _in_their_type(_on_list(np.var)),
    statistics.pstdev: _on_list(np.std),
    statistics.variance: _in_their_type(_on_list(functools.partial(np.var, ddof=1), 2)),
    statistics.stdev: _on_list(functools.partial(np.std, ddof=1), 2),
}
"""These are for arguments of which one is traced."""
