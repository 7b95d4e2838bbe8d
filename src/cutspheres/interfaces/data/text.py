"""From a file's bytes to its text, and how messages name a place in it."""

from __future__ import annotations

import codecs
import contextlib
import locale
import re
import unicodedata
import warnings
from collections.abc import Iterator
from pathlib import Path

MAX_BYTES = 64_000_000
MAX_LINES = 1_000_000

# UTF-32 comes first: its little-endian mark starts with that of UTF-16.
_MARKS = (
    ((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-32"),
    ((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE), "utf-16"),
    ((codecs.BOM_UTF8,), "utf-8-sig"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "cp1255", "cp1256", "cp874", "cp932", "gbk", "cp949", "cp950"]
_CONTAINERS = (
    ((b"PK\x03\x04", b"\xd0\xcf\x11\xe0"), "a workbook or an archive: save the table as CSV"),
    ((b"\x1f\x8b", b"BZh9", b"\xfd7zXZ"), "compressed: unpack it first"),
)


def place(line: int, column: int | None = None) -> str:
    return f"line {line}" if column is None else f"line {line}, column {column}"


def quoted(text: str) -> str:
    return repr(text if len(text) <= 40 else f"{text[:37]}...")


def note(message: str) -> None:
    """Say what was assumed about a file."""
    warnings.warn(message, stacklevel=2)


def note_title(first: int, last: int, text: str) -> None:
    lines = place(first) if first == last else f"lines {first} to {last}"
    note(f"skipped {lines} as a title: {quoted(text)}")


@contextlib.contextmanager
def naming(path: Path) -> Iterator[None]:
    """Put the file's name in front of the errors of its reader."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None


def read_text(path: Path, encoding: str | None = None) -> str:
    """The file's text, with composed accents and one kind of line end."""
    with path.open("rb") as file:
        # A pipe has no size to ask for.
        data = b"" if (size := path.stat().st_size) > MAX_BYTES else file.read(MAX_BYTES + 1)
    if max(size, len(data)) > MAX_BYTES:
        raise ValueError(f"the file is too large; the limit is {MAX_BYTES // 10**6} MB")
    for starts, what in _CONTAINERS:
        if data.startswith(starts):
            raise ValueError(f"the file is {what}")
    text = _plain_line_ends(_decode(data, encoding)).rstrip("\x1a").replace("\ufeff", "")
    if "\0" in text:
        raise ValueError(f"{_end_of(text[: text.index(chr(0))])}: a NUL character; is this text?")
    if text.count("\n") > MAX_LINES:
        raise ValueError(f"the file has too many lines; the limit is {MAX_LINES:,}")
    if not text.strip():
        raise ValueError("the file is empty")
    return unicodedata.normalize("NFC", text)


def _plain_line_ends(text: str) -> str:
    return text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")


def _end_of(text: str) -> str:
    lines = _plain_line_ends(text).split("\n")
    return place(len(lines), len(lines[-1]) + 1)


def _decode(data: bytes, encoding: str | None) -> str:
    encoding = encoding or _evident_encoding(data)
    try:
        return data.decode(encoding or "utf-8")
    except LookupError:
        raise ValueError(f"unknown encoding {quoted(str(encoding))}") from None
    except UnicodeDecodeError as error:
        where = _end_of(error.object[: error.start].decode(encoding or "utf-8", "replace"))
        if encoding:
            raise ValueError(f"{where}: not valid {encoding}; check --encoding") from None
        return _decode_code_page(data, where)


def _evident_encoding(data: bytes) -> str | None:
    for marks, encoding in _MARKS:
        if data.startswith(marks):
            return encoding
    # Without a mark, UTF-16 shows in the zero half of each ASCII character.
    head = data[:4096]
    for zeros, encoding in ((head[1::2], "utf-16-le"), (head[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros):
            return encoding
    return None


def _decode_code_page(data: bytes, where: str) -> str:
    """A few names among numbers are too little to be sure of a code page, so say which it is."""
    if b"\0" in data:
        raise ValueError("the file is not text")
    lines = [line for line in data.splitlines() if not line.isascii()]
    if any(map(_is_utf8, lines)):
        # One label could be read in two ways, and so become two classes.
        raise ValueError(
            f"{where}: not UTF-8, though other lines are; retype it, or give --encoding"
        )
    encoding = _likely_code_page(b"\n".join(lines[:200]))
    note(f"{where} is not UTF-8: reading the file as {encoding}; for another, give --encoding")
    return data.decode(encoding, "backslashreplace")


def _likely_code_page(sample: bytes) -> str:
    # Detection tells scripts apart well, but not one Latin code page from another.
    if re.search(rb"[\x80-\xff]{3}|(?:[\x81-\x9f].){2}", sample):
        from charset_normalizer import from_bytes

        if match := from_bytes(sample, cp_isolation=_OTHER_SCRIPTS).best():
            return match.encoding
    local = locale.getencoding()
    return local if re.fullmatch(r"cp\d+", local) else "cp1252"


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True
