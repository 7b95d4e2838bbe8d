"""The LIBSVM format: on each line a label, then ``index:value`` for each nonzero feature."""

from __future__ import annotations

import bisect
import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutspheres.interfaces.data.cells import SAMPLE, Row
from cutspheres.interfaces.data.labels import parse_labels
from cutspheres.interfaces.data.numerals import is_numeral, parse_numbers
from cutspheres.interfaces.data.text import note_title, place, quoted
from cutspheres.model.arrays import Floats
from cutspheres.model.problem import MAX_VARIABLES

MAX_FEATURES = MAX_VARIABLES // 2
"""What the smallest classifier, of two classes, can take."""


def is_libsvm(text: str) -> bool:
    return any(_is_sample(row) for row in itertools.islice(_rows(text), SAMPLE))


def parse_libsvm(text: str, decimal: str | None) -> tuple[Floats, NDArray[Any], list[int], int]:
    """The features, the labels, each sample's line, and the first feature's index: 1, or 0."""
    rows = _below_title(list(_rows(text)))
    indices: list[int] = []
    cells: list[str] = []
    starts = []
    for row in rows:
        starts.append(len(cells))
        pairs = _pairs(row)
        indices += pairs
        cells += pairs.values()

    def where(index: int) -> str:
        sample = bisect.bisect_right(starts, index) - 1
        return place(rows[sample].line, index - starts[sample] + 2)

    values = parse_numbers(cells, where, decimal)
    labels = parse_labels([row.cells[0] for row in rows], lambda i: place(rows[i].line, 1))
    first = min(1, min(indices))
    features = np.zeros((len(rows), max(indices) + 1 - first))
    samples = np.repeat(np.arange(len(rows)), np.diff([*starts, len(cells)]))
    features[samples, np.array(indices) - first] = values
    return features, labels, [row.line for row in rows], first


def _rows(text: str) -> Iterator[Row]:
    for number, line in enumerate(text.split("\n"), 1):
        if words := line.partition("#")[0].split():
            yield Row(number, words)


def _is_sample(row: Row) -> bool:
    pairs = [word.partition(":") for word in row.cells[1:SAMPLE]]
    return (
        bool(pairs)
        and not re.search("[,;]", row.cells[0])
        and all(index.isdecimal() and is_numeral(value) for index, _, value in pairs)
    )


def _below_title(rows: list[Row]) -> list[Row]:
    def is_title(row: Row) -> bool:
        return not (is_numeral(row.cells[0]) or any(re.match(r"\d+:", c) for c in row.cells[:2]))

    if title := list(itertools.takewhile(is_title, rows)):
        note_title(title[0].line, title[-1].line, " ".join(title[0].cells))
    return rows[len(title) :]


def _pairs(row: Row) -> dict[int, str]:
    label, *words = row.cells
    if ":" in label or not (words or is_numeral(label)):
        raise ValueError(f"{place(row.line, 1)}: {quoted(label)} is not a label")
    pairs: dict[int, str] = {}
    for column, word in enumerate(words, 2):
        digits, _, value = word.partition(":")
        if not (value and digits.isdecimal()):
            problem = f"{quoted(word)} is not of the form index:value"
        elif len(digits) > 9 or (index := int(digits)) > MAX_FEATURES:
            problem = f"the index of {quoted(word)} is above the limit of {MAX_FEATURES:,} features"
        elif index in pairs:
            problem = f"feature {index} is given twice"
        else:
            pairs[index] = value
            continue
        raise ValueError(f"{place(row.line, column)}: {problem}")
    return pairs
