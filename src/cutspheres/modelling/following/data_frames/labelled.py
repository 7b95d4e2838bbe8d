"""A traced series or table, with the indexing, the operators and the methods of pandas."""

from __future__ import annotations

import contextlib
import copy
import functools
import sys
from collections.abc import Callable
from typing import Any, cast

import numpy as np

from cutspheres.modelling.following.data_frames.coded import (
    Coded,
    encoded,
    is_plain,
    is_table,
    refusal_of_labels,
)
from cutspheres.modelling.following.data_frames.row_sets import REDUCTIONS, Rows
from cutspheres.modelling.following.data_frames.table_methods import METHODS, RUNNING, is_old
from cutspheres.modelling.tracing import refusals
from cutspheres.modelling.tracing.picking import Masked, clip_arguments
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.symbolic import Traced, TracedScalar, plain

_MOVING = {
    *("transpose", "copy", "head", "tail", "shift", "reindex", "reset_index", "set_index"),
    *("rename", "drop", "sort_index", "to_frame", "squeeze", "get", "take", "to_dict", "tolist"),
    *("to_list", "item", "items", "iterrows", "filter", "stack", "unstack", "keys"),
    *("set_axis", "join"),
}
_GIVING_PYTHON = {"to_dict", "tolist", "to_list", "item", "items"}


def _in_python(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_in_python, value))
    if type(value) is dict:
        return {key: _in_python(part) for key, part in value.items()}
    return plain(value) if isinstance(value, TracedScalar | np.number) else value


def moved(record: Recording, function: Any, /, *args: Any, **keywords: Any) -> Any:
    """The result of a function of pandas that only moves entries."""
    if isinstance(filler := keywords.get("fill_value"), bool | np.bool_):
        keywords["fill_value"] = float(filler)  # pandas warns of a Boolean among the codes
    found = function(*encoded(args), **encoded(keywords))
    for labels in found.axes if is_table(found) else ():
        if any(labels.get_level_values(k).dtype.kind == "c" for k in range(labels.nlevels)):
            raise refusal_of_labels(record)
    return Labelled.decoded(record, found)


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
            is_row = self.name in ("loc", "iloc") and np.isscalar(key)
            coded = (table.by_rows() if is_row else table).coded
            return Labelled.decoded(table.record, getattr(coded, self.name)[key])
        return getattr(table, self.name)[key]


class Labelled(Coded):
    def to_numpy(self, dtype: Any = None, copy: bool = False) -> Any:
        return self.values.astype(dtype) if dtype else self.values.copy()

    def merged(self, other: Labelled, merge: Callable[[Any, Any], Any]) -> Any:
        """None unless both have the same labels."""
        if not self.has_labels_of(other):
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

    def __getitem__(self, key: Any) -> Any:
        if not isinstance(key, Labelled | Traced):
            return super().__getitem__(key)
        if key.ndim == 2:
            return self.where(key)
        mask = key.reindex(self.index).values if isinstance(key, Labelled) else copy.copy(key)
        if self.ndim == 2:
            return Rows(self, mask)
        return Masked(self.values, mask, self.index)

    def updated(self, indexer: str | None, key: Any, value: Any) -> Any:
        """A copy with this assignment made."""
        mask, *rest = key if type(key) is tuple else (key,)
        if isinstance(mask, Labelled | Traced):
            if rest and indexer == "iloc":
                rest = [self.columns[rest[0]]]
            elif rest and isinstance(rest[0], str) and rest[0] not in self.columns:
                widened = Labelled.of(self.record, self.updated(None, rest[0], np.nan))
                return widened.updated(indexer, key, value)
            part = Labelled.of(self.record, self[rest[0]] if rest else self)
            if not is_table(value) and (part.ndim == 1 or isinstance(value, Masked)):
                chosen = part[mask]
                value = (chosen.unlabelled() if indexer == "iloc" else chosen).aligned(value)
            if is_table(mask) and mask.ndim < part.ndim:
                mask = cast("Labelled", mask).reindex(part.index)
            found = part.mask(mask if mask.ndim == part.ndim else _array(mask)[:, None], value)
            return self.updated(None, rest[0], found) if rest else found
        coded = self.coded.copy()
        if not is_plain(value) and (indexer or self.ndim == 1):
            if any(kind.kind in "iub" for kind in np.atleast_1d(coded.dtypes)):
                self.record.failures.somewhere(TypeError)
            coded = coded.astype(
                complex if self.ndim == 1 else dict.fromkeys(coded.select_dtypes("number"), complex)
            )
        (getattr(coded, indexer) if indexer else coded)[key] = encoded(value)
        if indexer and self.ndim == 2 and coded.shape == self.shape:
            for place, (_, old) in enumerate(self.coded.items()):
                new = coded.iloc[:, place]
                if old.dtype.kind in "iu" and new.dtype.kind == "c" and (old == new).all():
                    coded.isetitem(place, old)
        return Labelled.decoded(self.record, coded)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if ufunc is np.matmul:
            return _product(self.record, *inputs)
        if method != "__call__":
            found = getattr(ufunc, method)(self.values, **kwargs)
            return self.with_values(found) if method == "accumulate" else found
        if "out" in kwargs:
            raise self.record.refuse("`out` with a table", "Assign the result.")
        template, arrays = self.aligned_arrays(inputs)
        return template.combined(ufunc, arrays, **kwargs)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        name = {"amax": "max", "amin": "min"}.get(function.__name__, function.__name__)
        if (
            args
            and args[0] is self
            and name != "median"
            and name in (*REDUCTIONS, *RUNNING, "clip", "round")
        ):
            # NumPy calls the method, with its own defaults. For a table these vary with pandas.
            if name == "clip" and kwargs.keys() <= {"a_min", "a_max", "min", "max"}:
                args, kwargs = clip_arguments(*args, **kwargs), {}
            if name in ("var", "std"):
                kwargs = {"ddof": 0, **kwargs}
            if name in ("mean", "min", "max", "any", "all") and len(args) == 1:
                kwargs = {"axis": None, **kwargs}
            elif name in ("sum", "prod", "var", "std") and len(args) == 1 and self.ndim == 2:
                kwargs = {"axis": 0 if is_old() else None, **kwargs}
            return getattr(self, name)(*args[1:], **kwargs)
        if name == "clip" and all(np.ndim(_array(own)) <= self.ndim for own in args):
            # With tables as limits only, it is a universal function, and aligns their labels.
            template, arrays = self.aligned_arrays([*args, *kwargs.values()])
            named = dict(zip(kwargs, arrays[len(args) :], strict=True))
            return template.combined(np.clip, arrays[: len(args)], **named)
        if name in ("argmax", "argmin") and args[0] is self and self.ndim == 1:
            function = getattr(np, f"nan{name}")
        return function(*_array(args), **{key: _array(value) for key, value in kwargs.items()})

    def __getattr__(self, name: str) -> Any:
        with contextlib.suppress(AttributeError):
            return super().__getattr__(name)
        if name == "T":
            return self._moved("transpose")
        if name in _MOVING:
            return functools.partial(self._moved, name)
        if name in METHODS:
            return functools.partial(self._computed, name)
        if name in self.coded.axes[-1]:
            return self[name]
        if name.startswith("_") or not hasattr(self.coded, name):
            raise AttributeError(name)
        raise self.record.refuse(f"pandas' {name}", refusals.PANDAS)

    def _moved(self, name: str, /, *args: Any, **keywords: Any) -> Any:
        if name == "join":
            self.check_keys(keywords.get("on", list(args[1:2])))
        elif not is_plain([args, {**keywords, "fill_value": None}]):
            raise refusal_of_labels(self.record)
        source = self.by_rows() if name in ("iterrows", "transpose") else self
        found = moved(self.record, getattr(source.coded, name), *args, **keywords)
        return _in_python(found) if name in _GIVING_PYTHON else found

    def _computed(self, name: str, /, *args: Any, **keywords: Any) -> Any:
        return METHODS[name](self, *args, **keywords)

    def dot(self, other: Any) -> Any:
        return _product(self.record, self, other)


def _array(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_array, value))
    return value.values if is_table(value) else value


def _product(record: Recording, left: Any, right: Any) -> Any:
    if is_table(left) and is_table(right):
        right = right.reindex(encoded(left).axes[-1])
    found = np.matmul(*(Labelled(record, None).as_traced(_array(side)) for side in (left, right)))
    labels = [
        encoded(side).axes[axis] if is_table(side) else None
        for side, axis in ((left, 0), (right, 1))
        if np.ndim(_array(side)) == 2
    ]
    if all(own is None for own in labels):
        return found
    pandas = sys.modules["pandas"]
    return Labelled.decoded(
        record, (pandas.Series if len(labels) == 1 else pandas.DataFrame)(encoded(found), *labels)
    )
