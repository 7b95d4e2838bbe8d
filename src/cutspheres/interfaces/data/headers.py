"""Rows and columns that may not be what their place makes them."""

from __future__ import annotations

import re
from collections.abc import Sequence

from cutspheres.interfaces.data.cells import SAMPLE, Row
from cutspheres.interfaces.data.numerals import is_numeral
from cutspheres.interfaces.data.text import note, place, quoted

RADIUS = re.compile(r"r|radi(us|i)(\W.*|_.*)?", re.IGNORECASE)

# A number with a unit or a slip in it, or what stands in for a missing one.
_SPOILT = re.compile(r"(\W*|(ca|approx)\W*)\d.*|[-?.]+|#.+[!?]|#?n/?a|nan|null|none|[-+]?inf|tbd")
_CLASSES = re.compile(r"(.*[ _.-])?(label|class|target|category|outcome|diagnosis|species)(e?s)?")
# A run of this many column numbers is no accident.
_SURE_RUN = 4


def is_spoilt_data(row: Row, shape: Sequence[bool]) -> bool:
    """Whether a row of words has a failed attempt at a number wherever the data have a number."""
    cells = [cell.casefold() for cell, is_number in zip(row.cells, shape, strict=True) if is_number]
    return all(_SPOILT.fullmatch(cell) and "radi" not in cell for cell in cells)


def check_header(header: Row | None, rows: Sequence[Row]) -> None:
    """Where the user has not said whether there is a header, refuse or point out a doubtful one."""
    if header is None:
        _check_not_numbering(rows[0], rows[1:SAMPLE])
        return
    shape = [
        any(is_numeral(row.cells[j]) for row in rows[:SAMPLE]) for j in range(len(header.cells))
    ]
    if any(shape) and is_spoilt_data(header, shape):
        column = shape.index(True)
        raise ValueError(
            f"{place(header.line, column + 1)}: {quoted(header.cells[column])} is not a number; "
            "if this row names the columns, give --header"
        )


def _check_not_numbering(first: Row, others: Sequence[Row]) -> None:
    """pandas names columns 0, 1, 2 and so on unless it is told otherwise."""
    columns = [j for j, cell in enumerate(first.cells) if is_numeral(cell)]
    run = [first.cells[j] for j in columns]
    start = int(run[:1] == ["1"])
    if not others or run != [str(start + k) for k in range(len(run))]:
        return
    words = [j for j, cell in enumerate(first.cells) if cell and j not in columns]
    if any(row.cells[j] == first.cells[j] for row in others for j in words):
        return  # it has a class, like the other rows
    if len(run) < min(2, len(first.cells)) + start:
        return
    has_fractions = any(
        not any(row.cells[j].lstrip("+-").isdigit() for row in others) for j in columns
    )
    doubt = f"{place(first.line)}: {quoted(', '.join(run))} may be the numbers of the columns"
    if not start and (has_fractions or len(run) >= _SURE_RUN or not first.cells[0]):
        raise ValueError(f"{doubt}, as pandas writes them; give --header or --no-header")
    note(f"{doubt}, but is taken as data; --header or --no-header settles it")


def note_other_classes(
    header: Row, rows: Sequence[Row], features: Sequence[int], target: int
) -> None:
    """Point out a feature that is named as if it held the classes."""
    names = [name.casefold() for name in header.cells]
    for j in features:
        # A y is as often a coordinate.
        is_y = names[j] == "y" and not _CLASSES.fullmatch(names[target])
        if is_y:
            is_y = len({row.cells[j] for row in rows}) <= min(len(rows) / 2, 20)
        if is_y or _CLASSES.fullmatch(names[j]):
            note(
                f"the classes come from column {target + 1}, {quoted(header.cells[target])}, and "
                f"column {j + 1}, {quoted(header.cells[j])}, is used as a feature; if it holds "
                f"the classes, give --label {j + 1}"
            )
