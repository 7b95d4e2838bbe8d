"""pandas' series and tables with traced entries.

In the pandas object, a traced entry is a complex number whose imaginary part names its quantity. So
whatever only moves entries, aligns labels or marks gaps is pandas' own doing.
"""

from __future__ import annotations

import functools
import operator
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from cutspheres.modelling.tracing.operands import of_one_type
from cutspheres.modelling.tracing.picking import Masked
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.symbolic import Traced, TracedScalar, quantities, wrap

_MOVING = {
    *(
        "T",
        "transpose",
        "copy",
        "head",
        "tail",
        "shift",
        "reindex",
        "reset_index",
        "set_index",
        "rename",
    ),
    *(
        "drop",
        "sort_index",
        "to_frame",
        "squeeze",
        "get",
        "take",
        "to_dict",
        "tolist",
        "to_list",
        "item",
    ),
    *("items", "iterrows", "assign", "filter", "stack", "unstack", "keys", "set_axis", "join"),
}
_LABELS = {"index", "columns", "name", "shape", "ndim", "size", "empty"}
_OPERATORS = {
    **{
        name: getattr(operator, name)
        for name in ("add", "sub", "mul", "truediv", "pow", "floordiv", "mod")
    },
    **{name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")},
    **{
        "subtract": operator.sub,
        "multiply": operator.mul,
        "div": operator.truediv,
        "divide": operator.truediv,
    },
}
# NumPy's function for each reduction, if gaps are skipped and if not.
_REDUCTIONS: dict[str, tuple[Any, Any]] = {
    **{
        name: (getattr(np, f"nan{name}"), getattr(np, name))
        for name in ("sum", "prod", "mean", "median", "min", "max", "var", "std")
    },
    "any": (np.any, np.any),
    "all": (np.all, np.all),
    "count": (lambda values, axis: np.sum(~np.isnan(values), axis=axis),) * 2,
}
_RUNNING = {
    "cumsum": (np.add, 0.0),
    "cumprod": (np.multiply, 1.0),
    "cummax": (np.maximum, -np.inf),
    "cummin": (np.minimum, np.inf),
}
_AXES = {"index": 0, "rows": 0, "columns": 1}


def is_table(value: Any) -> bool:
    """A series or a data frame, traced or not."""
    if (pandas := sys.modules.get("pandas")) is None:
        return False
    return isinstance(value, pandas.Series | pandas.DataFrame | Labelled)


def _encoded(value: Any) -> Any:
    if isinstance(value, Labelled):
        return value.coded
    if isinstance(value, Traced):
        return 1j * (np.asarray(value.numbers) + 1)[()]
    if type(value) in (list, tuple):
        return type(value)(map(_encoded, value))
    return {key: _encoded(part) for key, part in value.items()} if type(value) is dict else value


def _decoded(record: Recording, value: Any) -> Any:
    if isinstance(value, complex | np.ndarray) and np.iscomplexobj(value):
        cells = np.asarray(value)
        if not (is_traced := cells.imag > 0).any():
            return cells.real[()]
        numbers = np.where(is_traced, cells.imag - 1, 0).astype(int)
        numbers[~is_traced] = record.traced(cells.real[~is_traced])
        return wrap(record, of_one_type(record, numbers))
    if is_table(value):
        return Labelled(record, value).simplest()
    if type(value) in (list, tuple) or isinstance(value, Iterator):
        return (tuple if type(value) is tuple else list)(_decoded(record, part) for part in value)
    return (
        {key: _decoded(record, part) for key, part in value.items()}
        if type(value) is dict
        else value
    )


def table_call(record: Recording, function: Any, *args: Any, **keywords: Any) -> Any:
    """A function of pandas, or a method of the first argument by its name."""
    if not isinstance(function, str):
        return _decoded(record, function(*_encoded(args), **_encoded(keywords)))
    table, *rest = args
    if not _is_plain([rest, keywords]):
        table = Labelled.of(record, table)
    return getattr(table, function)(*rest, **keywords)


def _is_plain(value: Any) -> bool:
    parts = (
        value.values() if type(value) is dict else value if type(value) in (list, tuple) else None
    )
    return not isinstance(value, Traced | Labelled) if parts is None else all(map(_is_plain, parts))


class Indexer:
    """What `loc` and its like give. It finds the table as that is when it is used."""

    NAMES = ("loc", "iloc", "at", "iat")

    def __init__(self, table: Any, name: str) -> None:
        self.table, self.name = table, name

    def read(self, table: Any, key: Any) -> Any:
        mask, *rest = key if type(key) is tuple else (key,)
        if isinstance(mask, Labelled | Traced):
            return Labelled.of(
                mask.record, self.read(table, (slice(None), *rest)) if rest else table
            )[mask]
        if isinstance(table, Labelled):
            return _decoded(table.record, getattr(table.coded, self.name)[key])
        return getattr(table, self.name)[key]


class Labelled(np.lib.mixins.NDArrayOperatorsMixin):
    wraps_traced = True
    __array_priority__ = 3000.0
    __pandas_priority__ = 6000
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, record: Recording, coded: Any) -> None:
        self.record, self.coded = record, coded

    @staticmethod
    def of(record: Recording, table: Any) -> Labelled:
        return table if isinstance(table, Labelled) else Labelled(record, table)

    @staticmethod
    def from_objects(record: Recording, table: Any) -> Any:
        """A table that a library has filled with traced scalars."""
        if isinstance(table, Labelled) or not np.any(table.dtypes == np.dtype(object)):
            return table
        if not any(isinstance(cell, TracedScalar) for cell in table.to_numpy().flat):
            return table
        code = operator.methodcaller("map", _encoded)
        return Labelled(record, code(table) if table.ndim == 1 else table.apply(code))

    def simplest(self) -> Any:
        """A plain pandas object, if no entry is traced."""
        coded = self.coded
        if (
            coded.ndim == 1
            and coded.dtype == object
            and any(isinstance(cell, complex) for cell in coded)
        ):
            return self
        is_complex = [getattr(kind, "kind", "") == "c" for kind in np.atleast_1d(coded.dtypes)]
        if not any(is_complex):
            return coded
        if all(is_complex) and not (coded.to_numpy().imag > 0).any():
            return self._like(coded.to_numpy().real)
        return self

    @property
    def values(self) -> Any:
        cells = self.coded.to_numpy()
        return _decoded(self.record, cells.astype(complex) if cells.dtype == object else cells)

    def to_numpy(self, dtype: Any = None, copy: bool = False) -> Any:
        return self.values.astype(dtype or self.values.dtype)

    def _like(self, values: Any) -> Any:
        """With the same labels."""
        coded, cells = self.coded, _encoded(np.broadcast_to(values, self.coded.shape))
        labels = {"name": coded.name} if coded.ndim == 1 else {"columns": coded.columns}
        found = type(coded)(cells, index=coded.index, **labels)
        return Labelled(self.record, found) if isinstance(values, Traced) else found

    def _series(self, values: Any, index: Any) -> Any:
        return _decoded(self.record, sys.modules["pandas"].Series(_encoded(values), index))

    def merged(self, other: Labelled, merge: Callable[[Any, Any], Any]) -> Any:
        """None unless both have the same labels."""
        if self.ndim != other.ndim or not all(
            a.equals(b) for a, b in zip(self.coded.axes, other.coded.axes, strict=True)
        ):
            return None
        if self.ndim == 1:
            return self._like(merge(self.values, other.values))
        found = self
        for name in self.columns:
            if not self.coded[name].equals(other.coded[name]):
                found = Labelled.of(self.record, found).updated(
                    None, name, merge(self[name].values, other[name].values)
                )
        return found

    def __len__(self) -> int:
        return len(self.coded)

    def __iter__(self) -> Iterator[Any]:
        entries: Iterable[Any] = self.values if self.ndim == 1 else self.coded
        return iter(entries)

    def __bool__(self) -> bool:
        return bool(self.coded)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self.values, dtype)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, Labelled | Traced):
            return _decoded(self.record, self.coded[key])
        if key.ndim == 2:
            return self.where(key)
        mask = key.reindex(self.index).values if isinstance(key, Labelled) else key
        if self.ndim == 2:
            return _Rows(self, mask)
        return Masked(self.values, mask, is_series=True)

    def updated(self, indexer: str | None, key: Any, value: Any) -> Any:
        """A copy with this assignment made."""
        mask, *rest = key if type(key) is tuple else (key,)
        if isinstance(mask, Labelled | Traced):
            part = Labelled.of(self.record, self[rest[0]] if rest else self)
            value = value.values if isinstance(value, Masked) else value
            found = part.mask(mask if mask.ndim == part.ndim else _array(mask)[:, None], value)
            return self.updated(None, rest[0], found) if rest else found
        coded = self.coded.copy()
        if not _is_plain(value) and (indexer or self.ndim == 1):
            coded = coded.astype(
                complex if self.ndim == 1 else dict.fromkeys(coded.select_dtypes("number"), complex)
            )
        (getattr(coded, indexer) if indexer else coded)[key] = _encoded(value)
        return _decoded(self.record, coded)

    def _aligned(self, operands: Any, axis: Any = 1) -> tuple[Labelled, list[Any]]:
        """The labels of a result, and the operands as arrays that broadcast to it."""
        axis, template = _AXES.get(axis, axis), None
        for table in sorted((_encoded(v) for v in operands if is_table(v)), key=lambda t: -t.ndim):
            own = {"axis": axis} if template is not None and template.ndim > table.ndim else {}
            template = table if template is None else template.align(table, **own)[0]
        assert template is not None
        arrays = []
        for value in operands:
            if is_table(value):
                table = _encoded(value)
                labels = template.axes if table.ndim == template.ndim else [template.axes[axis]]
                for own_axis, own_labels in enumerate(labels):
                    if not table.axes[own_axis].equals(own_labels):
                        table = table.reindex(**{("index", "columns")[own_axis]: own_labels})
                value = Labelled(self.record, table).values
            arrays.append(
                value[:, None] if axis == 0 and np.ndim(value) == 1 < template.ndim else value
            )
        return Labelled(self.record, template), arrays

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if ufunc is np.matmul:
            return _product(self.record, *inputs)
        if method != "__call__":
            found = getattr(ufunc, method)(self.values, **kwargs)
            return self._like(found) if method == "accumulate" else found
        kwargs.pop("out", None)
        template, arrays = self._aligned(inputs)
        return template._like(ufunc(*(self._lifted(a) for a in arrays), **kwargs))

    def _lifted(self, value: Any) -> Any:
        return (
            wrap(self.record, quantities(self.record, value))
            if isinstance(value, list | tuple)
            else value
        )

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        name = {"amax": "max", "amin": "min"}.get(function.__name__, function.__name__)
        if (
            args
            and args[0] is self
            and name != "median"
            and name in (*_REDUCTIONS, *_RUNNING, "clip", "round")
        ):
            # NumPy calls the method, with its own defaults. For a table these vary with pandas.
            if name in ("var", "std"):
                kwargs = {"ddof": 0, **kwargs}
            if name in ("mean", "min", "max", "any", "all") and len(args) == 1:
                kwargs = {"axis": None, **kwargs}
            elif name in ("sum", "prod", "var", "std") and len(args) == 1 and self.ndim == 2:
                kwargs = {
                    "axis": None if int(sys.modules["pandas"].__version__[0]) > 2 else 0,
                    **kwargs,
                }
            return getattr(self, name)(*args[1:], **kwargs)
        return function(*_array(args), **{key: _array(value) for key, value in kwargs.items()})

    def __getattr__(self, name: str) -> Any:
        if name in _LABELS:
            return getattr(self.coded, name)
        if name == "T":
            return _decoded(self.record, self.coded.T)
        if name in _MOVING:
            return functools.partial(table_call, self.record, getattr(self.coded, name))
        if name in _REDUCTIONS:
            return functools.partial(self._reduced, name)
        if name in _RUNNING:
            return functools.partial(self._running, *_RUNNING[name])
        if name in _OPERATORS or (name[0] == "r" and name[1:] in _OPERATORS):
            return functools.partial(self._operated, name)
        if name in self.coded.axes[-1]:
            return self[name]
        if name.startswith("_") or not hasattr(self.coded, name):
            raise AttributeError(name)
        raise self.record.refuse(f"pandas' {name}", "Take .values, and use NumPy.")

    def _reduced(
        self,
        name: str,
        axis: Any = 0,
        skipna: bool = True,
        numeric_only: bool = False,
        **details: Any,
    ) -> Any:
        axis = _AXES.get(axis, axis) if self.ndim == 2 else None
        details = {"ddof": 1, **details} if name in ("var", "std") else details
        found = _REDUCTIONS[name][not skipna](self.values, axis=axis, **details)
        return found if axis is None else self._series(found, self.coded.axes[1 - axis])

    def _running(self, ufunc: Any, neutral: float, axis: Any = 0) -> Any:
        is_missing = np.isnan(values := self.values)
        found = ufunc.accumulate(
            np.where(is_missing, neutral, values), axis=_AXES.get(axis, axis) or 0
        )
        return self._like(found.or_nan(is_missing, np.where(is_missing, 0.0, values)))

    def _operated(self, name: str, other: Any, axis: Any = 1, fill_value: Any = None) -> Any:
        template, arrays = self._aligned(
            (self, other) if name in _OPERATORS else (other, self), axis
        )
        if fill_value is not None:
            gaps = [np.isnan(array) for array in arrays]
            arrays = [np.where(gaps[k] & ~gaps[1 - k], fill_value, arrays[k]) for k in (0, 1)]
        operation = _OPERATORS[name if name in _OPERATORS else name[1:]]
        return template._like(operation(*map(self._lifted, arrays)))

    def abs(self) -> Any:
        return np.abs(self)

    def astype(self, dtype: Any) -> Any:
        return self._like(self.values.astype(dtype))

    def round(self, decimals: int = 0) -> Any:
        return self._like(np.round(self.values, decimals))

    def clip(self, lower: Any = None, upper: Any = None) -> Any:
        """A limit that is NaN is no limit."""
        template, (found, *limits) = self._aligned((self, lower, upper))
        for bound, limit in zip((np.maximum, np.minimum), limits, strict=True):
            if limit is not None:
                found = np.where(np.isnan(limit), found, bound(found, limit))
        return template._like(found)

    def where(self, cond: Any, other: Any = np.nan) -> Any:
        template, (values, condition, other) = self._aligned((self, cond, other), axis=0)
        return template._like(np.where(condition, values, other))

    def mask(self, cond: Any, other: Any = np.nan) -> Any:
        return self.where(~cond, other)

    def isna(self) -> Any:
        return np.isnan(self)

    def notna(self) -> Any:
        return ~np.isnan(self)

    def fillna(self, value: Any) -> Any:
        return self.mask(self.isna(), value)

    def dropna(self) -> Any:
        is_missing = np.isnan(self.values)
        return self[~(is_missing.any(axis=1) if self.ndim == 2 else is_missing)]

    def diff(self, periods: int = 1) -> Any:
        return self - self.shift(periods)

    def pct_change(self, periods: int = 1, fill_method: None = None) -> Any:
        return self / self.shift(periods) - 1

    def quantile(self, q: float = 0.5) -> Any:
        found = np.nanquantile(self.values, q, axis=0)
        return found if self.ndim == 1 else self._series(found, self.columns)

    def dot(self, other: Any) -> Any:
        return _product(self.record, self, other)

    def cov(self, other: Any = None) -> Any:
        return self._moments(np.cov, other)

    def corr(self, other: Any = None) -> Any:
        return self._moments(np.corrcoef, other)

    def _moments(self, function: Any, other: Any) -> Any:
        if other is None:
            coded = sys.modules["pandas"].DataFrame(
                _encoded(function(self.values.T)), self.columns, self.columns
            )
            return _decoded(self.record, coded)
        rows = np.stack(self._aligned((self, other))[1])
        return function(rows[:, ~np.isnan(rows).any(axis=0)])[0, 1]

    def map(self, function: Callable[..., Any]) -> Any:
        found = np.stack([self._lifted([function(value)])[0] for value in self.values.reshape(-1)])
        return self._like(found.reshape(self.shape))

    def apply(self, function: Callable[..., Any], axis: Any = 0, args: tuple[Any, ...] = ()) -> Any:
        if isinstance(function, np.ufunc):
            return function(self)
        if self.ndim == 1:
            return self.map(lambda value: function(value, *args))
        labels, parts = zip(
            *(self.iterrows() if _AXES.get(axis, axis) else self.items()), strict=True
        )
        return self._series(self._lifted([function(part, *args) for part in parts]), list(labels))

    def rolling(self, window: int) -> Any:
        return _Groups(
            self,
            [
                np.arange(k - window + 1, k + 1) if k >= window - 1 else None
                for k in range(len(self))
            ],
            self.index,
            False,
        )

    def groupby(self, by: Any) -> Any:
        groups = self.coded.groupby(by).indices
        table = self.drop(columns=by) if isinstance(by, str) and self.ndim == 2 else self
        return _Groups(Labelled.of(self.record, table), list(groups.values()), list(groups), True)


class _Rows:
    """The rows of a table that a traced mask keeps."""

    def __init__(self, table: Labelled, mask: Any) -> None:
        self._table, self._mask = table, mask

    def __getitem__(self, column: Any) -> Any:
        return Labelled.of(self._table.record, self._table[column])[self._mask]

    def __getattr__(self, name: str) -> Any:
        if name == "shape":
            return self._mask.sum(), len(self._table.columns)
        if name.startswith("_"):
            raise AttributeError(name)
        if name not in self._table.columns:
            raise self._refusal(name)
        return self[name]

    def __len__(self) -> int:
        raise self._refusal("len")

    def _refusal(self, name: str) -> Exception:
        operation = f"{name} of a table whose rows depend on x"
        return self._table.record.refuse(operation, "Select one column first.")


class _Groups:
    """Sets of rows, each of which a reduction makes one row of. None gives a row of gaps."""

    def __init__(self, table: Labelled, members: list[Any], index: Any, skips_gaps: bool) -> None:
        self._table, self._members, self._index, self._skips_gaps = (
            table,
            members,
            index,
            skips_gaps,
        )

    def __getitem__(self, column: Any) -> _Groups:
        table = Labelled.of(self._table.record, self._table[column])
        return _Groups(table, self._members, self._index, self._skips_gaps)

    def __getattr__(self, name: str) -> Any:
        return functools.partial(self._reduced, name) if name in _REDUCTIONS else self[name]

    def _reduced(self, name: str, **details: Any) -> Any:
        table, reduce = self._table, _REDUCTIONS[name][not self._skips_gaps]
        details, values = (
            {"ddof": 1, **details} if name in ("var", "std") else details,
            table.values,
        )
        gaps = np.full(values.shape[1:], np.nan)
        found = table._lifted(
            [
                gaps if rows is None else reduce(values[rows], axis=0, **details)
                for rows in self._members
            ]
        )
        if table.ndim == 1:
            return table._series(found, self._index)
        return _decoded(
            table.record, type(table.coded)(_encoded(found), self._index, table.columns)
        )


def _array(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_array, value))
    return value.values if is_table(value) else value


def _product(record: Recording, left: Any, right: Any) -> Any:
    if is_table(left) and is_table(right):
        right = right.reindex(_encoded(left).axes[-1])
    found = np.matmul(*(Labelled(record, None)._lifted(_array(side)) for side in (left, right)))
    labels = [
        _encoded(side).axes[axis] if is_table(side) else None
        for side, axis in ((left, 0), (right, 1))
        if np.ndim(_array(side)) == 2
    ]
    if all(own is None for own in labels):
        return found
    pandas = sys.modules["pandas"]
    return _decoded(
        record, (pandas.Series if len(labels) == 1 else pandas.DataFrame)(_encoded(found), *labels)
    )
