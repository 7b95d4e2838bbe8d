"""Radii from a file: one to a line, all on one line, or a column of a table."""

from __future__ import annotations

import re
from pathlib import Path

import numpy as np

from cutspheres.interfaces.data.cells import NO_DELIMITER, Row, find_delimiter
from cutspheres.interfaces.data.headers import RADIUS, check_header
from cutspheres.interfaces.data.numerals import is_numeral, parse_numbers
from cutspheres.interfaces.data.table import Reading, Table, parse_table
from cutspheres.interfaces.data.text import naming, note, place, quoted, read_text
from cutspheres.model.arrays import Floats


def read_radii(path: Path, reading: Reading, column: str | None = None) -> Floats:
    """`column` names a table's column; by default it is the only one, or the one named radius."""
    with naming(path):
        text = read_text(path, reading.encoding)
        if _is_one_column(text, reading, column):
            table = parse_table(_trimmed(text), NO_DELIMITER, reading.header)
        else:
            table = parse_table(text, find_delimiter(text), reading.header)
        if reading.header is None:
            check_header(table.header, table.rows)
        if column is None and table.header is None and len(table.rows) == 1:
            line, cells = table.rows[0]
            places = [place(line, j + 1) for j in range(len(cells))]
            radii = parse_numbers(cells, places.__getitem__, reading.decimal)
        else:
            index = _default_column(table) if column is None else table.find(column, "--column")
            if table.header and reading.header is None and (column or "").isdecimal():
                _note_heading(table.header, index)
            places = [place(row.line, index + 1) for row in table.rows]
            radii = table.numbers([index], reading.decimal).ravel()
        for i in np.flatnonzero(radii <= 0):
            raise ValueError(f"{places[i]}: a radius must be positive, got {radii[i]:g}")
        return radii


def _trimmed(text: str) -> str:
    return "\n".join(line.strip().rstrip(",;") for line in text.split("\n"))


def _is_one_column(text: str, reading: Reading, column: str | None) -> bool:
    """Whether each line is one number, so that any commas in it are decimal."""
    lines = enumerate(_trimmed(text).split("\n"), 1)
    cells = [(number, line) for number, line in lines if line]
    start = next((i for i, (_, cell) in enumerate(cells) if re.match(r"[-+.,]?\d", cell)), None)
    if start is None:
        return find_delimiter(text) == NO_DELIMITER
    body = [cell for _, cell in cells[start:]]
    numerals = [cell for cell in body if is_numeral(cell)]
    if 2 * len(numerals) <= len(body):
        return find_delimiter(text) == NO_DELIMITER
    if reading.decimal == "," or not all("," in cell for cell in numerals):
        return True
    if reading.decimal == "." or column is not None or any("." in cell for cell in numerals):
        return False
    if start and RADIUS.fullmatch(name := cells[start - 1][1]) and "," not in name:
        return True
    if start and cells[start - 1][1].count(",") == 1:
        return False
    raise ValueError(
        f"{place(cells[start][0], 1)}: {quoted(body[0])} may be one number or two; "
        "give --decimal comma or --decimal point"
    )


def _note_heading(header: Row, index: int) -> None:
    """A column that is chosen by its number may have a word for its first radius."""
    if not any(map(RADIUS.fullmatch, header.cells)):
        name = quoted(header.cells[index])
        note(f"{place(header.line, index + 1)}: taking {name} as the heading of the radii")


def _default_column(table: Table) -> int:
    names = table.header.cells if table.header else []
    found = [j for j, name in enumerate(names) if RADIUS.fullmatch(name)]
    if table.width == 1:
        if names and not found:
            note(f"taking {quoted(names[0])} as the heading of the radii")
        return 0
    if len(found) != 1:
        raise ValueError(
            f"{place(table.rows[0].line)}: there are {table.width} columns, and not exactly one is "
            "named radius; choose one with --column"
        )
    if others := [quoted(name) for j, name in enumerate(names) if name and j != found[0]]:
        note(f"taking one circle from each row, and ignoring {', '.join(others):.200}")
    return found[0]
