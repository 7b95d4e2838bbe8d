"""Which rows of a table are its title, its header and its data."""

from __future__ import annotations

import itertools
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from cutspheres.interfaces.data.cells import SAMPLE, Row, split_rows
from cutspheres.interfaces.data.headers import RADIUS, is_spoilt_data
from cutspheres.interfaces.data.numerals import is_numeral, parse_numbers
from cutspheres.interfaces.data.text import note_title, place, quoted
from cutspheres.model.arrays import Floats

_SUMMARIES = {"total", "totals", "grand total", "sum", "mean", "average"}


@dataclass(frozen=True)
class Reading:
    """What the user says about a file. `None` leaves it to the reader."""

    encoding: str | None = None
    decimal: str | None = None
    header: bool | None = None


@dataclass(frozen=True, eq=False)
class Table:
    header: Row | None
    rows: list[Row]
    """Each has a cell for every column."""
    delimiter: str

    @property
    def width(self) -> int:
        return len(self.rows[0].cells)

    def name(self, column: int) -> str:
        return (self.header and self.header.cells[column]) or f"column {column + 1}"

    def find(self, wanted: str, flag: str) -> int:
        """The index of the column with this name, in any case, or else this number from 1."""
        names = self.header.cells if self.header else []
        found = [j for j, name in enumerate(names) if name == wanted.strip()] or [
            j for j, name in enumerate(names) if name.casefold() == wanted.strip().casefold()
        ]
        if len(found) > 1:
            raise ValueError(f"{flag}: several columns are named {quoted(wanted)}; give a number")
        if found:
            return found[0]
        if wanted.isdecimal() and 1 <= int(wanted) <= self.width:
            return int(wanted) - 1
        choices = f"one of {', '.join(map(quoted, names)):.300}, or " if names else ""
        raise ValueError(
            f"{flag}: there is no column {quoted(wanted)}; give {choices}a number from 1 to "
            f"{self.width}"
        )

    def numbers(self, columns: Sequence[int], decimal: str | None) -> Floats:
        def where(index: int) -> str:
            row, position = divmod(index, len(columns))
            return place(self.rows[row].line, columns[position] + 1)

        cells = [row.cells[j] for row in self.rows for j in columns]
        values = parse_numbers(cells, where, decimal, doubt_points=self.delimiter == ";")
        return values.reshape(-1, len(columns))


def parse_table(text: str, delimiter: str, has_header: bool | None) -> Table:
    """Every row that is not blank becomes data, the header, a title with a warning, or an error."""
    rows = list(split_rows(text, delimiter))
    shape = _usual_shape(rows[:SAMPLE])
    above = list(itertools.takewhile(lambda row: _shape(row) != shape, rows))
    seen = {cell for row in rows[:SAMPLE] if _shape(row) == shape for cell in row.cells}
    header = _header(rows[: len(above) + 1], shape, seen, has_header, delimiter, text)
    if header is None:
        title = list(itertools.takewhile(lambda row: _is_title(row, delimiter), above))
        if title and delimiter != " " and has_header is None:
            _check_not_header(title[-1], rows[len(title)], text, delimiter)
    else:
        title = rows[: rows.index(header)]
    data = rows[len(title) + (header is not None) :]
    if not data:
        raise ValueError("there are no rows below the header")
    _check_not_summary(data[-1], data[:-1])
    if title:
        note_title(title[0].line, title[-1].line, " ".join(title[0].cells).strip())
    width = len(header.cells if header else shape)
    return Table(header, [_padded(row, width) for row in data], delimiter)


def _shape(row: Row) -> tuple[bool, ...]:
    return tuple(map(is_numeral, row.cells))


def _usual_shape(rows: Sequence[Row]) -> tuple[bool, ...]:
    """Which cells of a typical data row are numbers."""
    counts = Counter(shape for shape in map(_shape, rows) if any(shape))
    if not counts:
        raise ValueError("found no rows of numbers")
    return max(counts, key=lambda shape: (counts[shape], len(shape), sum(shape)))


def _header(
    rows: Sequence[Row],
    shape: Sequence[bool],
    seen: set[str],
    has_header: bool | None,
    delimiter: str,
    text: str,
) -> Row | None:
    """The header among `rows`, of which the last is the first that looks like data."""
    if has_header is False:
        return None
    # Data frames leave the name of their index column empty.
    full = [row for row in rows if len(row.cells) == len(shape) and all(row.cells[1:])]
    worded = [row for row in full if not any(_shape(row))]
    if not worded:
        return full[0] if has_header and full else None
    worded = [row for row in worded if not is_spoilt_data(row, shape)] or worded[:1]
    if len(shape) == 1:
        return _last_name(worded)
    # A row that shares a cell with the data, such as a label, is more likely damaged data.
    header, *later = [row for row in worded if seen.isdisjoint(row.cells)] or worded[:1]
    for row in later:
        if _stands_above(header, row, text, delimiter):
            header = row
    return header


def _stands_above(upper: Row, lower: Row, text: str, delimiter: str) -> bool:
    """Whether the upper of two full rows of words is a title. If not, the lower is bad data."""
    upper_names, lower_names = (any(map(RADIUS.fullmatch, row.cells)) for row in (upper, lower))
    if upper_names != lower_names:
        return lower_names
    is_apart = lower.line > upper.line + 1
    return is_apart or delimiter == " " or _is_prose(upper, lower, text, delimiter)


def _is_prose(title: Row, below: Row, text: str, delimiter: str) -> bool:
    lines, gap = text.split("\n", below.line), f"{delimiter} "
    return gap in lines[title.line - 1] and gap not in lines[below.line - 1]


def _last_name(rows: Sequence[Row]) -> Row:
    """In one column a title looks like a header, so go by the blank line below a title."""
    apart = [row for before, row in itertools.pairwise(rows) if row.line > before.line + 1]
    named = [row for row in rows if row.cells[0].casefold().startswith("radi")]
    return (named or apart or rows[:1])[-1]


def _is_title(row: Row, delimiter: str) -> bool:
    shape = _shape(row)
    if delimiter == " ":
        return not shape[0] and 2 * sum(shape) < len(shape)
    return any(row.cells[:1]) and not any(shape)


def _check_not_header(title: Row, first: Row, text: str, delimiter: str) -> None:
    """A header that does not fit the rows means lost cells, or decimal commas that split some."""
    is_prose = _is_prose(title, first, text, delimiter)
    if len(title.cells) > 1 and first.line == title.line + 1 and not is_prose:
        names = sum(map(bool, title.cells))
        raise ValueError(
            f"{place(first.line, min(names, len(first.cells)) + 1)}: the row has "
            f"{len(first.cells)} cells, but line {title.line} names {names} columns; "
            "if that line is a title, give --no-header"
        )


def _check_not_summary(last: Row, others: Sequence[Row]) -> None:
    for column, cell in enumerate(last.cells, 1):
        if cell.casefold().rstrip(":") in _SUMMARIES and not any(cell in r.cells for r in others):
            raise ValueError(
                f"{place(last.line, column)}: {quoted(cell)} marks a summary of the rows above; "
                "delete that row, or rename it"
            )


def _padded(row: Row, width: int) -> Row:
    if len(row.cells) > width:
        raise ValueError(
            f"{place(row.line, width + 1)}: the row has {len(row.cells)} cells, expected {width}"
        )
    row.cells.extend([""] * (width - len(row.cells)))
    return row
