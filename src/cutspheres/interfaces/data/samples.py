"""Labelled samples, from a LIBSVM file or a table."""

from __future__ import annotations

from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutspheres.interfaces.data.cells import SAMPLE, find_delimiter
from cutspheres.interfaces.data.headers import check_header, note_other_classes
from cutspheres.interfaces.data.labels import parse_labels
from cutspheres.interfaces.data.libsvm import is_libsvm, parse_libsvm
from cutspheres.interfaces.data.numerals import is_numeral
from cutspheres.interfaces.data.table import Reading, Table, parse_table
from cutspheres.interfaces.data.text import naming, note, place, quoted, read_text
from cutspheres.model.arrays import Floats


class Samples(NamedTuple):
    features: Floats
    labels: NDArray[Any]
    lines: list[int]
    """Where each sample stands in the file."""
    names: list[str]
    """Of the features."""
    label_column: int
    """Counted from 1."""
    label_source: str
    """The same in words."""


def read_samples(
    path: Path, reading: Reading, label: str | None = None, ignore: Sequence[str] = ()
) -> Samples:
    """`label` and `ignore` name columns of a table. The label's is by default the last one."""
    with naming(path):
        text = read_text(path, reading.encoding)
        if not is_libsvm(text):
            table = parse_table(text, find_delimiter(text), reading.header)
            return _from_table(table, reading, label, ignore)
        if label is not None or ignore or reading.header:
            raise ValueError("--label, --ignore and --header are for tables, not LIBSVM files")
        features, labels, lines, first = parse_libsvm(text, reading.decimal)
        names = [f"feature {first + j}" for j in range(features.shape[1])]
        return Samples(features, labels, lines, names, 1, "the first word of each line")


def _from_table(
    table: Table, reading: Reading, label: str | None, ignore: Sequence[str]
) -> Samples:
    ignored = {table.find(name, "--ignore") for name in ignore}
    columns = [j for j in range(table.width) if j not in ignored]
    if len(columns) < 2:
        raise ValueError(
            f"{place(table.rows[0].line)}: expected a label and at least one feature, "
            "separated by commas, semicolons, tabs or spaces"
        )
    target = columns[-1] if label is None else table.find(label, "--label")
    columns = [j for j in columns if j != target]
    _check_columns(table, columns)
    cells = [row.cells[target] for row in table.rows]
    if reading.header is None:
        _check_first_row(table, target, cells)
        check_header(table.header, table.rows)
    if table.header:
        note_other_classes(table.header, table.rows, columns, target)
    features = table.numbers(columns, reading.decimal)
    labels = parse_labels(cells, lambda i: place(table.rows[i].line, target + 1))
    if min(features.shape) > 1 and len(features) >= 10 and (np.diff(features[:, 0]) == 1).all():
        first = columns[0] + 1
        note(f"column {first} counts the rows, but is used as a feature; --ignore {first} drops it")
    lines = [row.line for row in table.rows]
    name = table.header.cells[target] if table.header else ""
    source = f"column {target + 1}" + (f", {quoted(name)}" if name else "")
    return Samples(features, labels, lines, [table.name(j) for j in columns], target + 1, source)


def _check_columns(table: Table, columns: Sequence[int]) -> None:
    for j in columns:
        advice = f"name it with --label {j + 1}, or drop it with --ignore {j + 1}"
        if table.header and not table.header.cells[j]:
            raise ValueError(
                f"{place(table.header.line, j + 1)}: the column has no name, as is usual for row "
                f"numbers; give it one, or drop it with --ignore {j + 1}"
            )
        first = table.rows[0]
        if first.cells[j] and not any(is_numeral(row.cells[j]) for row in table.rows[:SAMPLE]):
            raise ValueError(
                f"{place(first.line, j + 1)}: {quoted(first.cells[j])} is not a number; "
                f"if the column holds the classes, {advice}"
            )


def _check_first_row(table: Table, target: int, labels: Sequence[str]) -> None:
    """A header can be numbers and a sample can be words; the label tells, or casts doubt."""
    counts = Counter(labels)
    if table.header is not None:
        row, doubt = table.header, table.header.cells[target] in counts
    else:
        row = table.rows[0]
        lone = [label for label, count in counts.items() if count == 1]
        doubt = lone == [labels[0]] and len(counts) > 2 and bool(labels[0])
    # A header that is repeated further down is reported there.
    if doubt and not any(other.cells == row.cells for other in table.rows[1:]):
        raise ValueError(
            f"{place(row.line, target + 1)}: {quoted(row.cells[target])} may be a column's name or "
            "a class; give --header or --no-header"
        )
