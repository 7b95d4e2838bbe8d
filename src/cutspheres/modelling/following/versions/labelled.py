"""pandas' series and tables with traced entries.

In the pandas object, a traced entry is a complex number: its imaginary part names its quantity, and
its real part its type. So whatever only moves entries, aligns labels or marks gaps is left to
pandas.
"""

from __future__ import annotations

import copy
import functools
import inspect
import operator
import sys
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cutspheres.modelling.following.versions.row_sets import REDUCTIONS, Rows
from cutspheres.modelling.following.versions.table_methods import AXES, METHODS, RUNNING
from cutspheres.modelling.tracing import dtypes, refusals
from cutspheres.modelling.tracing.picking import Masked
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.symbolic import Traced, TracedScalar, plain, wrap

_MOVING = {
    *("transpose", "copy", "head", "tail", "shift", "reindex", "reset_index", "set_index"),
    *("rename", "drop", "sort_index", "to_frame", "squeeze", "get", "take", "to_dict", "tolist"),
    *("to_list", "item", "items", "iterrows", "filter", "stack", "unstack", "keys"),
    *("set_axis", "join"),
}
_GIVING_PYTHON = {"to_dict", "tolist", "to_list", "item", "items"}
_LABELS = {"index", "columns", "name", "shape", "ndim", "size", "empty"}


_WHOLE = dtypes.any_among([dtypes.INTEGER, dtypes.FLOAT])
_CLASSES = [np.dtype(code).type for code in "?bhilqBHILQefd"]


def _code_of(types: dtypes.Types) -> int:
    """A bit for each class."""
    return sum({1 << _CLASSES.index(dtypes.in_numpy(kind)) for kind in types.members})


def _types_of(code: int) -> dtypes.Types:
    return dtypes.one_of(frozenset(kind for k, kind in enumerate(_CLASSES) if code >> k & 1))


def is_table(value: Any) -> bool:
    """A series or a data frame, traced or not."""
    if (pandas := sys.modules.get("pandas")) is None:
        return False
    return isinstance(value, pandas.Series | pandas.DataFrame | Labelled)


def _encoded(value: Any) -> Any:
    if isinstance(value, Labelled):
        return value.coded
    if isinstance(value, Traced):
        return _code_of(value.types) + 1j * (np.asarray(value.numbers) + 1)[()]
    if type(value) in (list, tuple):
        return type(value)(map(_encoded, value))
    return {key: _encoded(part) for key, part in value.items()} if type(value) is dict else value


def _decoded(record: Recording, value: Any) -> Any:
    if isinstance(value, complex | np.ndarray) and np.iscomplexobj(value):
        cells = np.asarray(value)
        if not (is_traced := cells.imag > 0).any():
            return cells.real[()]
        numbers = np.where(is_traced, cells.imag - 1, 0).astype(int)
        numbers[~is_traced] = record.traced(constants := cells.real[~is_traced])
        found = [_types_of(int(code)) for code in np.unique(cells.real[is_traced])]
        if constants.size:
            # Their own type was lost, but only floats have fractions or gaps.
            found.append(_WHOLE if (constants % 1 == 0).all() else dtypes.FLOAT)
        return wrap(record, numbers, dtypes.one_of(dtypes.common(found).members))
    if is_table(value):
        return Labelled(record, value).simplest()
    if type(value) in (list, tuple) or isinstance(value, Iterator):
        return (tuple if type(value) is tuple else list)(_decoded(record, part) for part in value)
    return (
        {key: _decoded(record, part) for key, part in value.items()}
        if type(value) is dict
        else value
    )


def _in_python(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_in_python, value))
    if type(value) is dict:
        return {key: _in_python(part) for key, part in value.items()}
    return plain(value) if isinstance(value, TracedScalar | np.number) else value


def moved(record: Recording, function: Any, /, *args: Any, **keywords: Any) -> Any:
    """The result of a function of pandas that only moves entries."""
    found = function(*_encoded(args), **_encoded(keywords))
    for labels in found.axes if is_table(found) else ():
        if any(labels.get_level_values(k).dtype.kind == "c" for k in range(labels.nlevels)):
            raise _refusal_of_labels(record)
    return _decoded(record, found)


def _refusal_of_labels(record: Recording) -> Exception:
    return record.refuse("labels that depend on x", "Pick the rows with masks.")


def is_plain(value: Any) -> bool:
    parts = (
        value.values() if type(value) is dict else value if type(value) in (list, tuple) else None
    )
    return not isinstance(value, Traced | Labelled) if parts is None else all(map(is_plain, parts))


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
            return self.with_values(coded.to_numpy().real)
        return self

    @property
    def values(self) -> Any:
        cells = self.coded.to_numpy()
        return _decoded(self.record, cells.astype(complex) if cells.dtype == object else cells)

    def to_numpy(self, dtype: Any = None, copy: bool = False) -> Any:
        return self.values.astype(dtype) if dtype else self.values.copy()

    def with_values(self, values: Any) -> Any:
        """With the same labels."""
        coded, cells = self.coded, _encoded(np.broadcast_to(values, self.coded.shape))
        labels = {"name": coded.name} if coded.ndim == 1 else {"columns": coded.columns}
        found = type(coded)(cells, index=coded.index, **labels)
        return Labelled(self.record, found) if isinstance(values, Traced) else found

    def as_series(self, values: Any, index: Any) -> Any:
        return _decoded(self.record, sys.modules["pandas"].Series(_encoded(values), index))

    def merged(self, other: Labelled, merge: Callable[[Any, Any], Any]) -> Any:
        """None unless both have the same labels."""
        if self.ndim != other.ndim or not all(
            a.equals(b) for a, b in zip(self.coded.axes, other.coded.axes, strict=True)
        ):
            return None
        if self.ndim == 1:
            return self.with_values(merge(self.values, other.values))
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
        return map(plain, self.values) if self.ndim == 1 else iter(self.coded)

    def __bool__(self) -> bool:
        return bool(self.coded)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self.values, dtype)

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, Labelled | Traced):
            return _decoded(self.record, self.coded[key])
        if key.ndim == 2:
            return self.where(key)
        mask = key.reindex(self.index).values if isinstance(key, Labelled) else copy.copy(key)
        if self.ndim == 2:
            return Rows(self, mask)
        return Masked(self.values, mask, is_series=True)

    def updated(self, indexer: str | None, key: Any, value: Any) -> Any:
        """A copy with this assignment made."""
        mask, *rest = key if type(key) is tuple else (key,)
        if isinstance(mask, Labelled | Traced):
            if rest and isinstance(rest[0], str) and rest[0] not in self.columns:
                widened = Labelled.of(self.record, self.updated(None, rest[0], np.nan))
                return widened.updated(indexer, key, value)
            part = Labelled.of(self.record, self[rest[0]] if rest else self)
            if not is_table(value) and (part.ndim == 1 or isinstance(value, Masked)):
                value = part[mask].aligned(value)
            found = part.mask(mask if mask.ndim == part.ndim else _array(mask)[:, None], value)
            return self.updated(None, rest[0], found) if rest else found
        coded = self.coded.copy()
        if not is_plain(value) and (indexer or self.ndim == 1):
            coded = coded.astype(
                complex if self.ndim == 1 else dict.fromkeys(coded.select_dtypes("number"), complex)
            )
        (getattr(coded, indexer) if indexer else coded)[key] = _encoded(value)
        return _decoded(self.record, coded)

    def aligned_arrays(
        self, operands: Any, axis: Any = 1, keeps_labels: bool = False
    ) -> tuple[Labelled, list[Any]]:
        """The labels of a result, and the operands as arrays that broadcast to it."""
        axis, template = AXES.get(axis, axis), None
        tables = [self.coded] if keeps_labels else [_encoded(v) for v in operands if is_table(v)]
        for table in sorted(tables, key=lambda t: -t.ndim):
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
            return self.with_values(found) if method == "accumulate" else found
        if "out" in kwargs:
            raise self.record.refuse("`out` with a table", "Assign the result.")
        template, arrays = self.aligned_arrays(inputs)
        return template.with_values(ufunc(*(self.as_traced(a) for a in arrays), **kwargs))

    def as_traced(self, value: Any) -> Any:
        is_list = isinstance(value, list | tuple)
        return wrap(self.record, self.record.zero).lift(value) if is_list else value

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        name = {"amax": "max", "amin": "min"}.get(function.__name__, function.__name__)
        if (
            args
            and args[0] is self
            and name != "median"
            and name in (*REDUCTIONS, *RUNNING, "clip", "round")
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
            return functools.partial(self._moved, name)
        if name in METHODS:
            return functools.partial(self._computed, name)
        if name in self.coded.axes[-1]:
            return self[name]
        if name.startswith("_") or not hasattr(self.coded, name):
            raise AttributeError(name)
        raise self.record.refuse(f"pandas' {name}", refusals.PANDAS)

    def check_keys(self, keys: Any) -> None:
        """Rows can be matched only by what does not depend on x, given as values or as columns."""
        for key in keys if type(keys) in (list, tuple) else [keys]:
            if type(key) in (list, tuple):
                self.check_keys(key)
            elif not is_plain(key) or (
                self.ndim == 2
                and isinstance(key, str | int)
                and key in self.columns
                and not is_plain(self[key])
            ):
                raise _refusal_of_labels(self.record)

    def _moved(self, name: str, /, *args: Any, **keywords: Any) -> Any:
        if name == "join":
            self.check_keys(keywords.get("on", list(args[1:2])))
        elif not is_plain([args, {**keywords, "fill_value": None}]):
            raise _refusal_of_labels(self.record)
        found = moved(self.record, getattr(self.coded, name), *args, **keywords)
        return _in_python(found) if name in _GIVING_PYTHON else found

    def _computed(self, name: str, /, *args: Any, **keywords: Any) -> Any:
        try:
            inspect.signature(METHODS[name]).bind(self, *args, **keywords)
        except TypeError as error:
            raise self.record.refuse(
                f"pandas' {name} with these arguments ({error})", refusals.PANDAS
            ) from None
        return METHODS[name](self, *args, **keywords)

    def as_frame(self, values: Any, index: Any) -> Any:
        """With the same columns."""
        return _decoded(self.record, type(self.coded)(_encoded(values), index, self.columns))

    def dot(self, other: Any) -> Any:
        return _product(self.record, self, other)


def _array(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_array, value))
    return value.values if is_table(value) else value


def _product(record: Recording, left: Any, right: Any) -> Any:
    if is_table(left) and is_table(right):
        right = right.reindex(_encoded(left).axes[-1])
    found = np.matmul(*(Labelled(record, None).as_traced(_array(side)) for side in (left, right)))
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
