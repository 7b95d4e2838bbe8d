"""Some of the rows of a traced table: those that a mask keeps, groups and windows."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np

from cutspheres.modelling.following.data_frames.coded import Coded, narrowed
from cutspheres.modelling.tracing.symbolic import plain

# NumPy's function for each reduction, if gaps are skipped and if not.
REDUCTIONS: dict[str, tuple[Any, Any]] = {
    **{
        name: (getattr(np, f"nan{name}"), getattr(np, name))
        for name in ("sum", "prod", "mean", "median", "min", "max", "var", "std")
    },
    "any": (lambda values, axis: np.any(~np.isnan(values) & (values != 0), axis=axis), np.any),
    "all": (np.all, np.all),
    "count": (lambda values, axis: np.sum(~np.isnan(values), axis=axis),) * 2,
}


class Rows:
    """The rows of a table that a traced mask keeps."""

    def __init__(self, table: Coded, mask: Any) -> None:
        self._table, self._mask = table, mask

    def __getitem__(self, column: Any) -> Any:
        return self._table.of(self._table.record, self._table[column])[self._mask]

    def __getattr__(self, name: str) -> Any:
        if name == "shape":
            return plain(self._mask.sum()), len(self._table.columns)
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


class Groups:
    """Sets of rows, each of which a reduction makes one row of.

    A window gives NaN unless it has `least` entries that are not gaps. For groups that is None.
    """

    def __init__(
        self, table: Coded, members: list[Any], index: Any, columns: Any, least: int | None
    ) -> None:
        self._table, self._members, self._index = table, members, index
        self._columns, self._least = columns, least

    def __getitem__(self, columns: Any) -> Groups:
        table = self._table.of(self._table.record, self._table[columns])
        return Groups(table, self._members, self._index, columns, self._least)

    def __getattr__(self, name: str) -> Any:
        if name in REDUCTIONS:
            return functools.partial(self._reduced, name)
        if name.startswith("_"):
            raise AttributeError(name)
        if self._table.ndim == 2 and name in self._table.columns:
            return self[name]
        raise self._table.record.refuse(
            f"pandas' {name} of groups or windows", "Use a reduction, such as sum or mean."
        )

    def _reduced(self, name: str, /, *, ddof: int = 1, **others: Any) -> Any:
        table = self._table
        for other in others:
            raise table.record.refuse(
                f"pandas' {name} of groups or windows with the argument {other!r}", "Leave it out."
            )
        table = table if table.ndim == 1 else table.of(table.record, table[list(self._columns)])
        details = {"ddof": ddof} if name in ("var", "std") else {}
        values = table.values
        is_window = self._least is not None and name != "count"
        if is_window and np.any(is_infinite := np.isinf(values)) is not np.False_:
            values = np.where(is_infinite, np.nan, values)  # to a window, an infinity is a gap
        found = table.as_traced([self._of(name, values[rows], details) for rows in self._members])
        if name in ("sum", "prod") and self._least is None:
            found = narrowed(found, values)
        if table.ndim == 1:
            return table.as_series(found, self._index)
        return table.as_frame(found, self._index)

    def _of(self, name: str, rows: Any, details: dict[str, Any]) -> Any:
        least, gaps = self._least or 0, np.full(rows.shape[1:], np.nan)
        if len(rows) < least:
            return gaps
        # If a window needs all its entries, a gap spoils it as it does in NumPy.
        found = REDUCTIONS[name][len(rows) == least](rows, axis=0, **details)
        if name == "count" or least in (0, len(rows)):
            return found
        return np.where(np.sum(~np.isnan(rows), axis=0) >= least, found, gaps)
