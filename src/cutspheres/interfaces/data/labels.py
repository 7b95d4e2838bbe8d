"""Class labels: whole numbers if all of them are, and otherwise text."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutspheres.interfaces.data.numerals import is_numeral
from cutspheres.interfaces.data.text import note, quoted
from cutspheres.model.problem import MAX_VARIABLES

_MISSING = {"?", "-", "na", "n/a", "#n/a", "nan", "null"}
# Leading zeros and long runs of digits mark a code, whose spelling matters.
_CODE = re.compile(r"0\d+|\d{16,}")


def whole_number(label: str) -> int | None:
    """The value of a label such as ``+1``, ``2.0`` or ``3e0``."""
    if _CODE.fullmatch(label) or not is_numeral(label):
        return None
    try:
        value = float(label.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        return None
    return int(value) if value.is_integer() and abs(value) < 1e15 else None


def parse_labels(cells: Sequence[str], where: Callable[[int], str]) -> NDArray[Any]:
    def at(label: str) -> str:
        return where(cells.index(label))

    values = {label: whole_number(label) for label in dict.fromkeys(cells)}
    words = [label for label, value in values.items() if value is None]
    if not words:
        return _noting_lone_classes([values[cell] for cell in cells], where).astype(np.int64)
    for label in words:
        if not label:
            raise ValueError(f"{at(label)}: the label is empty")
        if "\n" in label:
            raise ValueError(f"{at(label)}: the label has a line break, or an unclosed quote")
    fractions = [label for label in words if not _CODE.fullmatch(label)]
    if fractions and all(map(is_numeral, fractions)):
        raise ValueError(
            f"{at(fractions[0])}: the label {quoted(fractions[0])} is not a whole number; "
            "if the classes are in another column, name it with --label"
        )
    if len(values) > MAX_VARIABLES:
        raise ValueError(
            f"there are {len(values):,} different labels; is --label the right column?"
        )
    missing = [label for label in words if label.casefold() in _MISSING]
    if missing == words:
        raise ValueError(f"{at(missing[0])}: the label is missing ({quoted(missing[0])})")
    for label in missing:
        note(f"{at(label)}: taking {quoted(label)} as a class, not as a missing label")
    spellings: dict[str, str] = {}
    for label in words:
        if (twin := spellings.setdefault("".join(label.casefold().split()), label)) != label:
            note(f"{at(label)}: taking {quoted(label)} and {quoted(twin)} as different classes")
    return _noting_lone_classes(cells, where)


def _noting_lone_classes(labels: Sequence[object], where: Callable[[int], str]) -> NDArray[Any]:
    """Among many samples, a class of one is most often a slip."""
    lone = [label for label, count in Counter(labels).items() if count == 1]
    if lone and len(labels) >= 20:
        note(f"{where(labels.index(lone[0]))}: class {quoted(str(lone[0]))} has only this sample")
    return np.array(labels, dtype=object)
