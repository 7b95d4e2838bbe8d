"""CSV files that spreadsheets open as they were meant."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

# A spreadsheet may also start a cell after a semicolon or a tab, whatever the file's delimiter.
_FORMULA_START = re.compile(r"(^|[;\t\n])(?= *[=+@-])")


def write_csv(path: Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write numbers in full, and text that a spreadsheet would run with a leading apostrophe."""
    buffer = io.StringIO()
    writer = csv.writer(buffer, lineterminator="\n")
    writer.writerows([_inert(cell) for cell in row] for row in (header, *rows))
    text = buffer.getvalue()
    # Excel reads a file without a mark in the local code page.
    path.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig"))


def _inert(cell: object) -> object:
    return _FORMULA_START.sub(r"\1'", cell) if isinstance(cell, str) else cell
