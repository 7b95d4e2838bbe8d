"""Some of the rows of a traced table: those that a mask keeps, groups and windows."""

from __future__ import annotations

import functools
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    from cutspheres.modelling.following.versions.labelled import Labelled

# NumPy's function for each reduction, if gaps are skipped and if not.
REDUCTIONS: dict[str, tuple[Any, Any]] = {
    **{
        name: (getattr(np, f"nan{name}"), getattr(np, name))
        for name in ("sum", "prod", "mean", "median", "min", "max", "var", "std")
    },
    "any": (np.any, np.any),
    "all": (np.all, np.all),
    "count": (lambda values, axis: np.sum(~np.isnan(values), axis=axis),) * 2,
}


class Rows:
    """The rows of a table that a traced mask keeps."""

    def __init__(self, table: Labelled, mask: Any) -> None:
        self._table, self._mask = table, mask

    def __getitem__(self, column: Any) -> Any:
        return self._table.of(self._table.record, self._table[column])[self._mask]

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


class Groups:
    """Sets of rows, each of which a reduction makes one row of. None gives a row of gaps."""

    def __init__(self, table: Labelled, members: list[Any], index: Any, skips_gaps: bool) -> None:
        self._table, self._members, self._index, self._skips_gaps = (
            table,
            members,
            index,
            skips_gaps,
        )

    def __getitem__(self, column: Any) -> Groups:
        table = self._table.of(self._table.record, self._table[column])
        return Groups(table, self._members, self._index, self._skips_gaps)

    def __getattr__(self, name: str) -> Any:
        return functools.partial(self._reduced, name) if name in REDUCTIONS else self[name]

    def _reduced(self, name: str, **details: Any) -> Any:
        table, reduce = self._table, REDUCTIONS[name][not self._skips_gaps]
        details, values = (
            {"ddof": 1, **details} if name in ("var", "std") else details,
            table.values,
        )
        gaps = np.full(values.shape[1:], np.nan)
        found = table.as_traced(
            [
                gaps if rows is None else reduce(values[rows], axis=0, **details)
                for rows in self._members
            ]
        )
        if table.ndim == 1:
            return table.as_series(found, self._index)
        return table.as_frame(found, self._index)
