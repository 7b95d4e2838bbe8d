"""Changes to pandas' series and tables, and the other objects that share their entries."""

from __future__ import annotations

import functools
import sys
from typing import Any

import numpy as np

from cutspheres.modelling.following.context import Context
from cutspheres.modelling.following.data_frames.coded import encoded, is_table
from cutspheres.modelling.following.data_frames.labelled import Indexer, Labelled, moved
from cutspheres.modelling.following.data_frames.table_functions import method_call
from cutspheres.modelling.following.state.placeholders import Unknown
from cutspheres.modelling.tracing.symbolic import TracedArray

# With `inplace=True`, these are all the methods that change a table.
_CHANGING = {"insert", "pop", "update", "isetitem", "__delitem__"}
_SHARING = {
    *("to_numpy", "__array__", "ravel", "view", "squeeze", "transpose", "swapaxes", "to_frame"),
    *("get", "xs", "head", "tail", "__getitem__"),
}


def _copies_on_write() -> bool:
    pandas = sys.modules["pandas"]
    major = int(pandas.__version__.partition(".")[0])
    return major > 2 or getattr(pandas.options.mode, "copy_on_write", False) is True


def _have_same_groups(old: Any, new: Any, args: list[Any], keywords: dict[str, Any]) -> bool:
    first, second = (encoded(table).groupby(*args, **keywords).ngroup() for table in (old, new))
    return bool(first.equals(second))


class Tables:
    def __init__(self, machine: Context) -> None:
        self._machine, self._record, self._memory = machine, machine.record, machine.memory
        self._parents: dict[int, tuple[Any, Any]] = {}
        self._columns: dict[int, Any] = {}
        """The names of the columns that write through to their parent."""
        self._lazy: dict[int, tuple[Any, ...]] = {}

    def note_part(self, part: Any, table: Any, key: Any = None) -> Any:
        """It was taken from the table, and may share its entries."""
        if is_table(part):
            self._parents[id(part)] = part, table
            if not _copies_on_write():
                self._memory.sharing.link(part, table)
                if part.ndim < table.ndim and isinstance(key, str | int):
                    self._columns[id(part)] = key
        elif isinstance(part, np.ndarray | TracedArray):
            while table is not None:
                self._memory.sharing.link(part, table)
                table = self._parents.get(id(table), (None, None))[1]
        return part

    def note_made(self, table: Any, args: list[Any], keywords: dict[str, Any]) -> None:
        """By one of pandas' constructors, which need not copy."""
        if keywords.get("copy") is False or not (keywords.get("copy") or _copies_on_write()):
            for source in (*args, *keywords.values()):
                if isinstance(source, np.ndarray | TracedArray) or is_table(source):
                    self._memory.sharing.link(table, source)

    def rewrite(self, table: Any, new: Any, in_place: bool = True) -> None:
        """Without `in_place`, what was taken from the table earlier keeps its entries."""
        memory, name = self._memory, self._columns.get(id(table))
        parent = None if name is None else self._parents[id(table)][1]
        before = memory.view(parent)
        memory.rewrite(table, new, in_place)
        if not in_place:
            for key in [key for key in self._columns if self._parents[key][1] is table]:
                del self._columns[key]
        elif is_table(before) and is_table(new) and new.index.equals(before.index):
            memory.rewrite(
                parent, Labelled.of(self._record, before).updated(None, name, new), False
            )

    def update(self, table: Any, new: Any) -> None:
        """An operator that works in place keeps the table's own labels."""
        if is_table(new) and is_table(old := self._memory.view(table)):
            labels = zip(("index", "columns"), encoded(old).axes, strict=False)
            if changed := {name: own for name, own in labels if not own.equals(getattr(new, name))}:
                new = new.reindex(**changed)
        self.rewrite(table, new)

    def current(self, value: Any) -> Any:
        """Groups and windows read their table when they are used, and not when they are made."""
        if id(value) not in self._lazy:
            return value
        _, table, seen, name, args, keywords = self._lazy[id(value)]
        if (now := self._memory.view(table)) is seen:
            return value
        if name == "groupby" and is_table(now) and not _have_same_groups(seen, now, args, keywords):
            raise self._record.refuse("groups whose keys have changed since", "Group again.")
        return self.method(table, name, args, keywords)

    def key_for(self, container: Any, key: Any) -> Any:
        """pandas calls a function that stands for a key, on the table."""
        table = container.table if type(container) is Indexer else container
        if not is_table(table):
            return key
        if type(key) is tuple:
            return tuple(self.key_for(table, part) for part in key)
        return self._machine.calls.call(key, [table], {}) if callable(key) else key

    def set_item(self, table: Any, indexer: str | None, key: Any, value: Any) -> None:
        old = Labelled.of(self._record, self._memory.view(table))
        is_column = old.ndim == 2 and indexer is None and isinstance(key, str | int | list)
        self.rewrite(table, old.updated(indexer, key, value), not is_column)

    def set_attribute(self, table: Any, name: str, value: Any) -> None:
        if type(viewed := self._memory.view(table)) is Unknown:
            return
        if name in viewed.coded.axes[-1] if isinstance(viewed, Labelled) else name in viewed:
            self._machine.objects.set_item(table, name, value)
        elif name in ("index", "columns", "name"):
            self._changed(table, "__setattr__", [name, value], {})
        else:
            self._memory.write(table, name, value)

    def method(self, table: Any, name: str, args: list[Any], keywords: dict[str, Any]) -> Any:
        machine = self._machine
        if keywords.get("inplace"):
            self.rewrite(table, self.method(table, name, args, {**keywords, "inplace": False}))
            return None
        if name in _CHANGING:
            return self._changed(table, name, args, keywords)
        if name.startswith("__i") and name != "__iter__" and name != "__invert__":
            self.update(table, self.method(table, f"__{name[3:]}", args, keywords))
            return table
        if name == "__setitem__":
            return machine.objects.set_item(table, *args)
        keywords = {key: value for key, value in keywords.items() if key != "inplace"}
        run = functools.partial(method_call, self._record, name)
        found = machine.calls.native(run, [table, *args], keywords, name=name)
        if name in ("groupby", "rolling"):
            self._lazy[id(found)] = found, table, self._memory.view(table), name, args, keywords
        is_by_row = name in ("iterrows", "itertuples") or (name == "items" and table.ndim == 1)
        if is_by_row and type(found) is not Unknown:
            return machine.iteration.rows(table, found)
        if name == "copy":
            is_shared = [*args, keywords.get("deep", True)][0] is False
        else:
            is_shared = (name in _SHARING and not keywords.get("copy")) or keywords.get(
                "copy"
            ) is False
        return self.note_part(found, table) if is_shared else found

    def _changed(self, table: Any, name: str, args: list[Any], keywords: dict[str, Any]) -> Any:
        calls = self._machine.calls
        if name == "update" and calls.prepared([table, args, keywords])[1]:
            raise self._record.refuse("pandas' update", "Assign with .loc.")
        coded = Labelled.of(self._record, self._memory.view(table)).coded.copy()
        run = functools.partial(moved, self._record, getattr(coded, name))
        args = [calls.lifted(calls.prepared(arg)[0]) for arg in args]
        found = calls.native(run, args, keywords, is_dropped=True, name=name)
        self.rewrite(table, Labelled(self._record, coded).simplest(), name == "update")
        return found
