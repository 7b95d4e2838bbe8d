"""The records that follow the header, read alike from text and from binary files.

A record is an optional letter and some fields. A layout gives the fields' types as `struct`
does: ``i`` is an integer, ``h`` a short one and ``d`` a double.
"""

from __future__ import annotations

import re
import struct
from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Any

from cutspheres.interfaces.nl.header import HEADER_LINES

_ITEMS = {"o": "i", "v": "i", "n": "d", "l": "i", "s": "h"}
_COMMENT = re.compile(rb"#[^\r\n]*")


class Records(ABC):
    @abstractmethod
    def at_end(self) -> bool: ...

    @abstractmethod
    def letter(self) -> str:
        """Start the next record, and return its letter."""

    @abstractmethod
    def fields(self, layout: str) -> Sequence[Any]:
        """The rest of the record that `letter` started."""

    @abstractmethod
    def field(self, kind: str) -> Any:
        """As `fields`, where there is just one."""

    @abstractmethod
    def row(self, layout: str) -> Sequence[Any]:
        """The next record, which has no letter."""

    @abstractmethod
    def named_fields(self, layout: str) -> tuple[Sequence[Any], bytes]:
        """As `fields`, with the name that follows them."""

    @abstractmethod
    def place(self) -> str: ...

    def item(self) -> tuple[str, Any]:
        """The letter and the number of an operator, a variable or a constant."""
        letter = self.letter()
        if letter not in _ITEMS:
            raise self.damaged(f"no expression starts with {letter!a}")
        return letter, self.field(_ITEMS[letter])

    def pairs(self, length: int) -> list[tuple[int, float]]:
        """Rows of an index and a value."""
        return [(index, value) for index, value in (self.row("id") for _ in range(length))]

    def damaged(self, reason: str) -> ValueError:
        return ValueError(f"the file is damaged at {self.place()}: {reason}")

    def truncated(self) -> ValueError:
        return ValueError(f"the file is truncated after {self.place()}")


class TextRecords(Records):
    def __init__(self, data: bytes) -> None:
        if data.rpartition(b"\n")[2].strip():
            # Without its line end, the last number may have lost digits.
            raise ValueError("the file is truncated, or its last line lacks a line end")
        self._lines = _COMMENT.sub(b"", data).rstrip().splitlines()
        self._items: dict[bytes, tuple[str, Any]] = {}
        self._read = 0
        self._rest = b""

    def at_end(self) -> bool:
        return self._read == len(self._lines)

    def letter(self) -> str:
        line = self._next_line()
        self._rest = line[1:]
        return chr(line[0]) if line else ""

    def fields(self, layout: str) -> Sequence[Any]:
        return self._numbers(self._rest.split(), layout)

    def field(self, kind: str) -> Any:
        try:
            return float(self._rest) if kind == "d" else int(self._rest)
        except ValueError:
            raise self._malformed() from None

    def row(self, layout: str) -> Sequence[Any]:
        return self._numbers(self._next_line().split(), layout)

    def named_fields(self, layout: str) -> tuple[Sequence[Any], bytes]:
        words = self._rest.split()
        return self._numbers(words[:-1], layout), words[-1]

    def item(self) -> tuple[str, Any]:
        # Most lines of an expression repeat an earlier one.
        line = self._next_line()
        item = self._items.get(line)
        if item is None:
            self._read -= 1
            item = self._items[line] = super().item()
        return item

    def pairs(self, length: int) -> list[tuple[int, float]]:
        rows = map(bytes.split, self._lines[self._read : self._read + length])
        try:
            pairs = [(int(index), float(value)) for index, value in rows]
        except ValueError:
            pairs = []
        if len(pairs) < length:
            # Row by row, to name the line at fault.
            return super().pairs(length)
        self._read += length
        return pairs

    def place(self) -> str:
        return f"line {HEADER_LINES + self._read}"

    def _next_line(self) -> bytes:
        try:
            line = self._lines[self._read]
        except IndexError:
            raise self.truncated() from None
        self._read += 1
        return line

    def _numbers(self, words: list[bytes], layout: str) -> list[float]:
        try:
            pairs = zip(words, layout, strict=True)
            return [float(word) if kind == "d" else int(word) for word, kind in pairs]
        except ValueError:
            raise self._malformed() from None

    def _malformed(self) -> ValueError:
        return self.damaged(f"cannot read {self._lines[self._read - 1][:40].decode('latin-1')!a}")


class BinaryRecords(Records):
    def __init__(self, data: bytes, byte_order: str, start: int) -> None:
        self._data = data
        self._byte_order = byte_order
        self._start = start
        self._read = 0

    def at_end(self) -> bool:
        return self._read == len(self._data)

    def letter(self) -> str:
        if self._read == len(self._data):
            raise self.truncated()
        self._read += 1
        return chr(self._data[self._read - 1])

    def fields(self, layout: str) -> Sequence[Any]:
        layout = self._byte_order + layout
        try:
            values = struct.unpack_from(layout, self._data, self._read)
        except struct.error:
            raise self.truncated() from None
        self._read += struct.calcsize(layout)
        return values

    def field(self, kind: str) -> Any:
        return self.fields(kind)[0]

    def row(self, layout: str) -> Sequence[Any]:
        return self.fields(layout)

    def named_fields(self, layout: str) -> tuple[Sequence[Any], bytes]:
        *values, length = self.fields(layout + "i")
        if length <= 0:
            raise self.damaged("a name is empty")
        return values, self.field(f"{length}s")

    def pairs(self, length: int) -> list[tuple[int, float]]:
        pair = struct.Struct(self._byte_order + "id")
        return list(pair.iter_unpack(self.field(f"{length * pair.size}s")))

    def place(self) -> str:
        return f"byte {self._start + self._read}"
