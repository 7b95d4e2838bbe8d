"""From a table's text to rows of cells."""

from __future__ import annotations

import csv
import io
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from cutspheres.interfaces.data.numerals import is_numeral
from cutspheres.interfaces.data.text import place

SAMPLE = 100
"""The number of rows from which a file's layout is judged."""
MAX_COLUMNS = 1_000
NO_DELIMITER = "\0"


class Row(NamedTuple):
    line: int
    cells: list[str]
    """Without surrounding spaces, and without empty cells at the end."""


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold anything. A space as `delimiter` stands for any run of blanks."""
    if delimiter == " ":
        text = text.replace("\t", " ")
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    line = 1
    try:
        for raw in reader:
            cells = [cell.strip() for cell in raw]
            while cells and not cells[-1]:
                cells.pop()
            if len(cells) > MAX_COLUMNS:
                raise ValueError(f"{place(line)}: too many columns; the limit is {MAX_COLUMNS:,}")
            if reader.line_num > line:
                _check_quotes(Row(line, cells), delimiter)
            # In a table of one column, an empty cell differs from a blank line only by its quotes.
            if cells or (delimiter == NO_DELIMITER and raw == [""]):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error:
        raise ValueError(f"{place(line)}: a cell is too long, or its quote is not closed") from None


def find_delimiter(text: str) -> str:
    """The delimiter that makes the largest share of the cells numbers.

    `csv.Sniffer` goes by counts of characters, which titles and decimal commas mislead.
    """
    lines = (match[0] for match in re.finditer(r"\S.*", text))
    sample = [line[:10_000] for line in itertools.islice(lines, SAMPLE)]
    # In a tie the comma loses, since it may be a decimal mark.
    shares = {mark: sum(_share(line, mark) for line in sample) for mark in "\t;,| "}
    if shares["\t"] and not any(re.search(r"\d +[-+.\d]", line) for line in sample[-3:]):
        # Runs of blanks would hide the empty cells between tabs.
        del shares[" "]
    best = max(shares, key=shares.__getitem__)
    return best if shares[best] else NO_DELIMITER


def _share(line: str, delimiter: str) -> float:
    if delimiter == " ":
        line = line.replace("\t", " ")
    (raw,) = csv.reader([line], delimiter=delimiter, skipinitialspace=True)
    cells = [cell.strip() for cell in raw if cell.strip()]
    return sum(map(is_numeral, cells)) / len(cells) if len(cells) > 1 else 0.0


def _check_quotes(row: Row, delimiter: str) -> None:
    """A cell may have a line break, but a stray quote must not swallow rows."""
    for column, cell in enumerate(row.cells, 1):
        rest = cell.partition("\n")[2]
        if any(is_numeral(part.strip('" ')) for part in re.split(f"[\n{delimiter}]", rest)):
            raise ValueError(f"{place(row.line, column)}: a quote is not closed on its line")
