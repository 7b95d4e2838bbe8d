"""pandas' functions and methods, called with arguments of which one may be traced."""

from __future__ import annotations

import inspect
from typing import Any

import numpy as np

from cutspheres.modelling.following.data_frames.coded import is_plain
from cutspheres.modelling.following.data_frames.labelled import Labelled, moved
from cutspheres.modelling.following.origins import name_of
from cutspheres.modelling.tracing import refusals
from cutspheres.modelling.tracing.recording import Recording

# These only move entries. Any other function would compute with their codes.
_MOVING = {"concat", "from_records", "melt", "merge", "to_numeric"}
# These call a function that they are given, which may bring traced values in.
_CALLING = {"assign", "where", "mask"}


def function_call(record: Recording, function: Any, *args: Any, **keywords: Any) -> Any:
    name = getattr(function, "__name__", "")
    if name in ("isna", "isnull", "notna", "notnull"):
        return np.isnan(*args) if name.startswith("is") else ~np.isnan(*args)
    if name in ("Series", "DataFrame", "from_dict"):
        named = inspect.signature(function).bind(*args, **keywords).arguments
        dtype = named.pop("dtype", None)
        found = moved(record, function, **named)
        return found if dtype is None else found.astype(dtype)
    if name not in _MOVING:
        raise record.refuse(name_of(function), refusals.PANDAS)
    if name == "to_numeric" and any([*args[2:3], keywords.get("downcast")]):
        raise record.refuse("pandas' to_numeric with the argument 'downcast'", "Leave it out.")
    if name == "merge":
        named = inspect.signature(function).bind(*args, **keywords).arguments
        keys = [named[key] for key in ("on", "left_on", "right_on") if key in named]
        tables = named["left"], named["right"]
        common = list(set.intersection(*(set(table.keys()) for table in tables)))
        for table in tables:
            Labelled.of(record, table).check_keys(keys or common)
    return moved(record, function, *args, **keywords)


def method_call(record: Recording, name: str, table: Any, *args: Any, **keywords: Any) -> Any:
    values = [*args, *keywords.values()]
    calls = name in _CALLING and any(map(callable, values))
    if calls or not is_plain(values):
        table = Labelled.of(record, table)
    return getattr(table, name)(*args, **keywords)
