"""Numbers with a decimal point or a decimal comma."""

from __future__ import annotations

import contextlib
import math
import re
from collections.abc import Callable, Sequence

import numpy as np

from cutspheres.interfaces.data.text import quoted
from cutspheres.model.arrays import Floats

# Fixed spaces and apostrophes group thousands. A plain space may part two numbers, so it does not.
_TYPOGRAPHY = {0x2212: "-", 0xA0: "'", 0x202F: "'", 0x2009: "'", 0x2019: "'"}
_TYPOGRAPHY |= {code + 0xFEE0: chr(code) for code in b"0123456789+-."}  # Full-width forms.
_NAMES = {".": "point", ",": "comma"}


def _numeral(mark: str, separators: str) -> re.Pattern[str]:
    whole = rf"(?:[1-9]\d{{0,2}}(?:[{separators}]\d{{3}})+|\d+)"
    return re.compile(rf"[+-]?(?:{whole}(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_NUMERALS = {".": _numeral(".", ",'"), ",": _numeral(",", ".'")}
_THOUSANDS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_BEYOND_PLAIN = re.compile(r"[^0-9eE.+-]")


def is_numeral(cell: str) -> bool:
    """Whether the cell is a number with either decimal mark."""
    cell = cell.translate(_TYPOGRAPHY)
    return any(numeral.fullmatch(cell) for numeral in _NUMERALS.values())


def parse_numbers(
    cells: Sequence[str],
    where: Callable[[int], str],
    decimal: str | None = None,
    *,
    doubt_points: bool = False,
) -> Floats:
    """The finite values of `cells`, or an error at ``where(index)`` for the first bad one.

    Without `decimal`, the cells must agree on a mark, and neither mark may group thousands.
    `doubt_points` is for files of a kind in which 1.234 may well mean 1234.
    """
    joined = "".join(cells)
    mark = decimal or _decimal_mark(cells, joined, where, doubt_points)
    if (mark == "." or "." not in joined) and not _BEYOND_PLAIN.search(joined.replace(mark, ".")):
        plain = cells if mark == "." else (cell.replace(",", ".") for cell in cells)
        with contextlib.suppress(ValueError):
            values = np.fromiter(map(float, plain), np.float64, len(cells))
            if np.isfinite(values).all():
                return values
    values = np.empty(len(cells))
    for index, cell in enumerate(cells):
        try:
            values[index] = _value(cell, mark)
        except ValueError as error:
            raise ValueError(f"{where(index)}: {error}") from None
    return values


def _value(cell: str, mark: str) -> float:
    if not cell:
        raise ValueError("the cell is empty")
    text = cell.translate(_TYPOGRAPHY)
    if not _NUMERALS[mark].fullmatch(text):
        kind = f" with a decimal {_NAMES[mark]}" if is_numeral(cell) else ""
        raise ValueError(f"{quoted(cell)} is not a number{kind}")
    separators = "'," if mark == "." else "'."
    value = float("".join(c for c in text if c not in separators).replace(",", "."))
    if math.isinf(value):
        raise ValueError(f"{quoted(cell)} is too large")
    return value


def _decimal_mark(
    cells: Sequence[str], joined: str, where: Callable[[int], str], doubt_points: bool
) -> str:
    def using(mark: str) -> list[int]:
        return [i for i, cell in enumerate(cells) if mark in cell] if mark in joined else []

    def doubt(index: int, why: str) -> ValueError:
        return ValueError(
            f"{where(index)}: {quoted(cells[index])} {why}; give --decimal point or --decimal comma"
        )

    commas = [i for i in using(",") if is_numeral(cells[i])]
    if not commas and not doubt_points:
        return "."
    points = using(".")
    if commas and (points := [i for i in points if is_numeral(cells[i])]):
        rarer = min(commas, points, key=len)[0]
        raise doubt(rarer, "is ambiguous: the file's numbers have both commas and points")
    marked = commas or points
    if marked and all(_THOUSANDS.fullmatch(cells[i]) for i in marked):
        raise doubt(marked[0], "is ambiguous: its mark may be decimal or group thousands")
    if grouped := [i for i in marked if cells[i].count(",") > 1 and is_numeral(cells[i])]:
        raise doubt(grouped[0], "groups thousands with commas")
    return "," if commas else "."
