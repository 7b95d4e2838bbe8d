"""The methods of a traced series or table that compute, with the meaning that pandas gives them."""

from __future__ import annotations

import functools
import operator
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from cutspheres.modelling.following.data_frames.coded import AXES, Coded, narrowed
from cutspheres.modelling.following.data_frames.row_sets import REDUCTIONS, Groups
from cutspheres.modelling.tracing.library.arguments import checked
from cutspheres.modelling.tracing.picking import clipped_as_in_pandas
from cutspheres.modelling.tracing.symbolic import plain
from cutspheres.modelling.tracing.types.operands import is_boolean

_OPERATORS = {
    **{
        name: getattr(operator, name)
        for name in ("add", "sub", "mul", "truediv", "floordiv", "mod")
    },
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")},
    **{
        "pow": np.power,  # NumPy 1's operator first tries an exponent as a position
        "subtract": operator.sub,
        "multiply": operator.mul,
        "div": operator.truediv,
        "divide": operator.truediv,
    },
}
RUNNING = {
    "cumsum": (np.add, 0.0),
    "cumprod": (np.multiply, 1.0),
    "cummax": (np.maximum, -np.inf),
    "cummin": (np.minimum, np.inf),
}


def is_old() -> bool:
    return int(sys.modules["pandas"].__version__.partition(".")[0]) < 3


def _reduced(
    name: str,
    table: Coded,
    axis: Any = 0,
    skipna: bool = True,
    numeric_only: bool = False,
    ddof: int = 1,
) -> Any:
    if numeric_only and table.ndim == 2:
        table = table.of(table.record, table.coded.select_dtypes(["number", "bool"], "timedelta"))
    if axis is None and name in ("sum", "prod", "var", "std") and is_old():
        axis = 0
    axis = AXES.get(axis, axis) if table.ndim == 2 else None
    details = {"ddof": ddof} if name in ("var", "std") else {}
    found = REDUCTIONS[name][not skipna](table.values, axis=axis, **details)
    return found if axis is None else table.as_series(found, table.coded.axes[1 - axis])


def _running(ufunc: Any, neutral: float, table: Coded, axis: Any = 0) -> Any:
    is_missing, axis = np.isnan(values := table.values), AXES.get(axis, axis) or 0
    if np.any(is_missing) is np.False_:
        return table.with_values(ufunc.accumulate(values, axis=axis))
    found = ufunc.accumulate(np.where(is_missing, neutral, values), axis=axis)
    return table.with_values(found.or_nan(is_missing, np.where(is_missing, 0.0, values)))


def _operated(name: str, table: Coded, other: Any, axis: Any = 1, fill_value: Any = None) -> Any:
    template, arrays = table.aligned_arrays(
        (table, other) if name in _OPERATORS else (other, table), axis
    )
    if fill_value is not None:
        gaps = [np.isnan(array) for array in arrays]
        arrays = [np.where(gaps[k] & ~gaps[1 - k], fill_value, arrays[k]) for k in (0, 1)]
    operation = _OPERATORS[name if name in _OPERATORS else name[1:]]
    return template.combined(operation, arrays)


def _abs(table: Coded) -> Any:
    return np.abs(table)


def _astype(table: Coded, dtype: Any) -> Any:
    return table.with_values(table.values.astype(dtype))


def _round(table: Coded, decimals: int = 0) -> Any:
    return table.with_values(np.round(table.values, decimals))


def _clip(table: Coded, lower: Any = None, upper: Any = None, axis: Any = None) -> Any:
    axis = table.ndim - 1 if axis is None else axis
    for labels in (limit.index for limit in (lower, upper) if hasattr(limit, "reindex")):
        if not any(labels.equals(own) for own in table.coded.axes):
            raise table.record.refuse("pandas' clip with other labels", "Reindex the limits.")
    template, arrays = table.aligned_arrays((table, lower, upper), axis, True)
    return template.with_values(clipped_as_in_pandas(*arrays))


def _where(table: Coded, cond: Any, other: Any = np.nan, axis: Any = 0) -> Any:
    """A label that the condition lacks counts as false."""
    cond, other = (own(table) if callable(own) else own for own in (cond, other))
    _, (condition,) = table.aligned_arrays((cond,), 0, keeps_labels=True)
    _, (values, other) = table.aligned_arrays((table, other), axis, keeps_labels=True)
    found = np.where(_is_true(table.as_traced(condition)), values, table.as_traced(other))
    return table.with_values(narrowed(found, values))


def _is_true(values: Any) -> Any:
    return values if is_boolean(values) else values == 1


def _mask(table: Coded, cond: Any, other: Any = np.nan, axis: Any = 0) -> Any:
    return _where(table, ~(cond(table) if callable(cond) else cond), other, axis)


def _assign(table: Coded, /, **columns: Any) -> Any:
    found: Any = table
    for name, value in columns.items():
        value = table.as_traced(value(found)) if callable(value) else value
        found = table.of(table.record, found).updated(None, name, value)
    return found if columns else table.copy()


def _isna(table: Coded) -> Any:
    return np.isnan(table)


def _notna(table: Coded) -> Any:
    return ~np.isnan(table)


def _fillna(table: Coded, value: Any) -> Any:
    if np.any(np.isnan(table.values)) is np.False_:
        return table.copy()
    if type(value) is dict:
        value = table.as_series(list(value.values()), list(value))
    return _mask(table, table.isna(), value, table.ndim - 1)


def _dropna(table: Coded) -> Any:
    is_missing = np.isnan(table.values)
    return table[~(is_missing.any(axis=1) if table.ndim == 2 else is_missing)]


def _diff(table: Coded, periods: int = 1) -> Any:
    if is_boolean(table.values):
        return abs(_diff(table.of(table.record, table.astype(float)), periods))
    return table - table.shift(periods)


def _pct_change(table: Coded, periods: int = 1, fill_method: Any = "pad") -> Any:
    """Before version 3, pandas fills gaps first, unless it is told not to."""
    if fill_method is not None and is_old():
        is_missing = np.isnan(table.values)
        if fill_method not in ("pad", "ffill"):
            is_missing = is_missing[::-1]
        if np.any(is_missing[1:] & ~is_missing[:-1]) is not np.False_:
            raise table.record.refuse("pandas' pct_change over gaps", "Pass fill_method=None.")
    return table / table.shift(periods) - 1


def _quantile(table: Coded, q: Any = 0.5) -> Any:
    found = np.nanquantile(table.values, q, axis=0)
    if np.ndim(q):
        return table.as_series(found, q) if table.ndim == 1 else table.as_frame(found, q)
    return found if table.ndim == 1 else table.as_series(found, table.columns)


def _cov(table: Coded, other: Any = None) -> Any:
    return _moments(table, np.cov, other)


def _corr(table: Coded, other: Any = None) -> Any:
    return _moments(table, np.corrcoef, other)


def _moments(table: Coded, function: Any, other: Any) -> Any:
    """Gaps are left out pair by pair."""
    if other is None and np.any(np.isnan(table.values)) is np.False_:
        return table.as_frame(function(table.values.T), table.columns)
    if other is None:
        columns = [table.of(table.record, table[name]) for name in table.columns]
        found = [_moments(a, function, b) for a in columns for b in columns]
        return table.as_frame(table.as_traced(found).reshape(len(columns), -1), table.columns)
    rows = np.stack(table.aligned_arrays((table, other))[1])
    return function(rows[:, ~np.isnan(rows).any(axis=0)])[0, 1]


def _map(table: Coded, function: Any) -> Any:
    if not callable(function):
        raise table.record.refuse("pandas' map with a table of values", "Pass a function.")
    found = np.stack([table.as_traced([function(plain(v))])[0] for v in table.values.reshape(-1)])
    return table.with_values(found.reshape(table.shape))


def _apply(
    table: Coded, function: Callable[..., Any], axis: Any = 0, args: tuple[Any, ...] = ()
) -> Any:
    if isinstance(function, np.ufunc):
        return function(table, *args)
    if table.ndim == 1:
        return table.map(lambda value: function(value, *args))
    labels, parts = zip(*(table.iterrows() if AXES.get(axis, axis) else table.items()), strict=True)
    return table.as_series(table.as_traced([function(part, *args) for part in parts]), list(labels))


def _rolling(table: Coded, window: int, min_periods: int | None = None) -> Any:
    members = [np.arange(max(k - window + 1, 0), k + 1) for k in range(len(table))]
    least = window if min_periods is None else min_periods
    return Groups(table, members, table.index, table.coded.axes[-1], least)


def _groupby(table: Coded, by: Any) -> Any:
    table.check_keys(by)
    groups = table.coded.groupby(by)
    counts, numbers = groups.count(), groups.ngroup().to_numpy()
    members = [np.flatnonzero(numbers == k) for k in range(len(counts))]
    return Groups(table, members, counts.index, counts.axes[-1], None)


@functools.cache
def _version(kind: Any, name: str) -> Callable[..., Any]:
    """The parameters of a series' method and of a table's differ, and so does their order."""
    if name == "assign":
        return _assign
    return checked(getattr(kind, name), _VERSIONS[name], label=f"pandas' {name}")


def _call(name: str, table: Coded, /, *args: Any, **keywords: Any) -> Any:
    kind: Any = type(table.coded)
    return _version(kind, name)(table, *args, **keywords)


_VERSIONS: dict[str, Callable[..., Any]] = {
    **{name: functools.partial(_reduced, name) for name in REDUCTIONS},
    **{name: functools.partial(_running, *rule) for name, rule in RUNNING.items()},
    **{name: functools.partial(_operated, name) for name in _OPERATORS},
    **{f"r{name}": functools.partial(_operated, f"r{name}") for name in _OPERATORS},
    "abs": _abs,
    "assign": _assign,
    "astype": _astype,
    "round": _round,
    "clip": _clip,
    "where": _where,
    "mask": _mask,
    "isna": _isna,
    "notna": _notna,
    "fillna": _fillna,
    "dropna": _dropna,
    "diff": _diff,
    "pct_change": _pct_change,
    "quantile": _quantile,
    "cov": _cov,
    "corr": _corr,
    "map": _map,
    "apply": _apply,
    "rolling": _rolling,
    "groupby": _groupby,
}
METHODS = {name: functools.partial(_call, name) for name in _VERSIONS}
"""Each takes the table first."""
