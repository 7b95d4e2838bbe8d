"""The entries of a traced series or table.

In the pandas object, a traced entry is a complex number: its imaginary part names its quantity, and
its real part its type. So whatever only moves entries, aligns labels or marks gaps is left to
pandas.
"""

from __future__ import annotations

import operator
import sys
from collections.abc import Callable, Iterator
from typing import Any, Self

import numpy as np

from cutspheres.modelling.tracing.picking import Masked, as_in_pandas
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.symbolic import Traced, TracedScalar, plain, wrap
from cutspheres.modelling.tracing.types import dtypes
from cutspheres.modelling.tracing.types.dtypes import Types
from cutspheres.modelling.tracing.types.operands import types_of

AXES = {"index": 0, "rows": 0, "columns": 1}
_LABELS = {"index", "columns", "name", "shape", "ndim", "size", "empty"}
_CLASSES = [*(np.dtype(code).type for code in "?bhilqBHILQefd"), bool, int, float]
_WHOLE = dtypes.any_among([dtypes.INTEGER, dtypes.FLOAT])
_ZERO_OR_ONE = dtypes.any_among([_WHOLE, dtypes.BOOLEAN])


def is_table(value: Any) -> bool:
    """A series or a data frame, traced or not."""
    if (pandas := sys.modules.get("pandas")) is None:
        return False
    return isinstance(value, pandas.Series | pandas.DataFrame | Coded)


def _code_of(types: Types) -> int:
    """A bit for each class."""
    return sum(1 << _CLASSES.index(kind) for kind in types.members)


def _types_of(code: float) -> Types:
    return dtypes.one_of(frozenset(kind for k, kind in enumerate(_CLASSES) if int(code) >> k & 1))


def _has_codes(cells: Any) -> bool:
    """For cells of any type, which must all be numbers if one is traced."""
    return any(isinstance(cell, complex) for cell in cells) and not any(
        isinstance(cell, str) for cell in cells
    )


def encoded(value: Any) -> Any:
    if isinstance(value, Coded):
        return value.coded
    if isinstance(value, Masked):
        raise value.record.refuse(
            "a table with a selection whose length depends on x", "Use .where(mask) instead."
        )
    if isinstance(value, Traced):
        code = _code_of(value.types.mapped(dtypes.in_numpy))
        return code + 1j * (np.asarray(value.numbers) + 1)[()]
    if type(value) in (list, tuple):
        return type(value)(map(encoded, value))
    return {key: encoded(part) for key, part in value.items()} if type(value) is dict else value


def _entries(record: Recording, cells: Any) -> Any:
    if not (is_traced := cells.imag > 0).any():
        return cells.real[()]
    numbers = np.where(is_traced, cells.imag - 1, 0).astype(int)
    found = list(map(_types_of, np.unique(cells.real[is_traced])))
    if not cells.ndim:
        return wrap(record, numbers, *found)
    types = dtypes.common(found)
    if (constants := cells.real[~is_traced]).size:
        numbers[~is_traced] = record.traced(constants)
        # Their own type was lost, but only floats have fractions or gaps.
        own = _ZERO_OR_ONE if np.isin(constants, (0, 1)).all() else _WHOLE
        types = dtypes.common([types, dtypes.FLOAT if (constants % 1 != 0).any() else own])
    elif any(own.may_be(dtypes.is_plain) for own in found):
        types = dtypes.any_among(found)
    return wrap(record, numbers, dtypes.one_of(types.members))


def narrowed(found: Any, source: Any) -> Any:
    """For a result that pandas puts back into its source's integers, where those hold it."""
    kinds = frozenset(filter(dtypes.is_integer, types_of(source).members))
    if not isinstance(found, Traced) or kinds <= found.types.members:
        return found
    return found.beside(found.numbers, dtypes.one_of(found.types.members | kinds))


def refusal_of_labels(record: Recording) -> Exception:
    return record.refuse("labels that depend on x", "Pick the rows with masks.")


def is_plain(value: Any) -> bool:
    parts = (
        value.values() if type(value) is dict else value if type(value) in (list, tuple) else None
    )
    return not isinstance(value, Traced | Coded) if parts is None else all(map(is_plain, parts))


class Coded(np.lib.mixins.NDArrayOperatorsMixin):
    wraps_traced = True
    __array_priority__ = 3000.0
    __pandas_priority__ = 6000
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, record: Recording, coded: Any) -> None:
        self.record, self.coded = record, coded

    @classmethod
    def of(cls, record: Recording, table: Any) -> Self:
        return table if isinstance(table, cls) else cls(record, table)

    @classmethod
    def decoded(cls, record: Recording, value: Any) -> Any:
        if isinstance(value, complex | np.ndarray) and np.iscomplexobj(value):
            return _entries(record, np.asarray(value))
        if is_table(value):
            return cls(record, value).simplest()
        if type(value) in (list, tuple) or isinstance(value, Iterator):
            parts = (cls.decoded(record, part) for part in value)
            return tuple(parts) if type(value) is tuple else list(parts)
        if type(value) is dict:
            return {key: cls.decoded(record, part) for key, part in value.items()}
        return value

    @classmethod
    def from_objects(cls, record: Recording, table: Any) -> Any:
        """A table that a library has filled with traced scalars."""
        if isinstance(table, Coded) or not np.any(table.dtypes == np.dtype(object)):
            return table
        if not any(isinstance(cell, TracedScalar) for cell in table.to_numpy().flat):
            return table
        code = operator.methodcaller("map", encoded)
        return cls(record, code(table) if table.ndim == 1 else table.apply(code))

    def __getattr__(self, name: str) -> Any:
        if name not in _LABELS:
            raise AttributeError(name)
        return getattr(self.coded, name)

    def __getitem__(self, key: Any) -> Any:
        return self.decoded(self.record, self.coded[key])

    def __len__(self) -> int:
        return len(self.coded)

    def __iter__(self) -> Iterator[Any]:
        return map(plain, self.values) if self.ndim == 1 else iter(self.coded)

    def __bool__(self) -> bool:
        return bool(self.coded)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        return np.asarray(self.values, dtype)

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
        return self.decoded(self.record, cells.astype(complex) if cells.dtype == object else cells)

    def has_labels_of(self, table: Any) -> bool:
        pairs = zip(self.coded.axes, encoded(table).axes, strict=True)
        return self.ndim == table.ndim and all(own.equals(other) for own, other in pairs)

    def column_values(self) -> list[Any]:
        """Of each column, or of a series, as arrays."""
        parts = [self.coded] if self.ndim == 1 else [part for _, part in self.coded.items()]
        are_coded = (
            part.dtype.kind == "c" or (part.dtype == object and _has_codes(part)) for part in parts
        )
        return [
            type(self)(self.record, part).values if is_coded else part.to_numpy()
            for part, is_coded in zip(parts, are_coded, strict=True)
        ]

    def retyped(self, change: Callable[[int, Any], Any]) -> Self:
        """With each traced column as the function makes it of its place and its values."""
        found = self.coded.copy()
        for place, own in enumerate(self.column_values()):
            if isinstance(own, Traced):
                own = change(place, own)
                cells = _code_of(own.types) + 1j * (own.numbers + 1)
                if self.ndim == 1:
                    found[:] = cells
                else:
                    found.isetitem(place, cells)
        return type(self)(self.record, found)

    def by_rows(self) -> Self:
        """A row has one type for all its entries, or else holds Python's own objects."""
        if self.ndim == 1:
            return self
        columns = self.column_values()
        kinds = {
            "O"
            if own.dtype.kind not in "biuf" and not isinstance(own, Traced)
            else "b"
            if types_of(own).is_truth
            else "f"
            for own in columns
        }
        if len(kinds) > 1:
            return self.retyped(
                lambda _, own: own.beside(own.numbers, own.types.mapped(dtypes.in_python))
            )
        types = dtypes.common(map(types_of, columns))
        return self.retyped(lambda _, own: own.beside(own.numbers, types))

    def with_values(self, values: Any) -> Any:
        """With the same labels."""
        coded, cells = self.coded, encoded(np.broadcast_to(values, self.coded.shape))
        labels = {"name": coded.name} if coded.ndim == 1 else {"columns": coded.columns}
        found = type(coded)(cells, index=coded.index, **labels)
        return type(self)(self.record, found) if isinstance(values, Traced) else found

    def as_series(self, values: Any, index: Any) -> Any:
        return self.decoded(self.record, sys.modules["pandas"].Series(encoded(values), index))

    def as_frame(self, values: Any, index: Any) -> Any:
        """With the same columns."""
        return self.decoded(self.record, type(self.coded)(encoded(values), index, self.columns))

    def as_traced(self, value: Any) -> Any:
        is_list = isinstance(value, list | tuple)
        return wrap(self.record, self.record.zero).lift(value) if is_list else value

    def combined(self, function: Any, arrays: list[Any], **keywords: Any) -> Any:
        """The table of a function of arrays that broadcast to this one."""
        arrays = list(map(self.as_traced, arrays))
        return self.with_values(as_in_pandas(function, arrays, **keywords))

    def aligned_arrays(
        self, operands: Any, axis: Any = 1, keeps_labels: bool = False
    ) -> tuple[Self, list[Any]]:
        """The labels of a result, and the operands as arrays that broadcast to it."""
        axis, template = AXES.get(axis, axis), None
        tables = [self.coded] if keeps_labels else [encoded(v) for v in operands if is_table(v)]
        for table in sorted(tables, key=lambda t: -t.ndim):
            own = {"axis": axis} if template is not None and template.ndim > table.ndim else {}
            template = table if template is None else template.align(table, **own)[0]
        assert template is not None
        if template.ndim == 1 and any(table.name != template.name for table in tables):
            template = template.rename(None)
        arrays = []
        for value in operands:
            if is_table(value):
                table = encoded(value)
                labels = template.axes if table.ndim == template.ndim else [template.axes[axis]]
                for own_axis, own_labels in enumerate(labels):
                    if not table.axes[own_axis].equals(own_labels):
                        table = table.reindex(**{("index", "columns")[own_axis]: own_labels})
                value = type(self)(self.record, table).values
            arrays.append(
                value[:, None] if axis == 0 and np.ndim(value) == 1 < template.ndim else value
            )
        return type(self)(self.record, template), arrays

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
                raise refusal_of_labels(self.record)
