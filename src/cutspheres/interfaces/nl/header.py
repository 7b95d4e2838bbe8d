"""The ten lines of text that open every ``.nl`` file."""

from __future__ import annotations

import codecs
import itertools
from typing import BinaryIO, NamedTuple

from cutspheres.model.problem import check_size

HEADER_LINES = 10
_MAX_LINE_BYTES = 4096
_LEAST_COUNTS = (3, 2, 2, 2, 2, 2, 2, 2, 5)
_BYTE_ORDERS = {0: "=", 1: "<", 2: ">"}
_TOLERANCE_FOLLOWS = 3


class Header(NamedTuple):
    byte_order: str | None
    """As `struct` spells it, or `None` for a text file."""
    options: tuple[int, ...]
    """The writer's options, which the ``.sol`` file repeats."""
    bound_tolerance: float | None
    """Repeated too."""
    variables: int
    constraints: int
    objectives: int
    defined_variables: int
    jacobian_entries: int
    gradient_entries: int
    integers: list[range]
    binaries: range
    """Those of the integer variables that lie between 0 and 1, whatever their bounds say."""
    features: dict[str, int]
    """How much the model has of each thing that the solver cannot handle."""

    def check_supported(self) -> None:
        for feature, number in self.features.items():
            if number:
                raise ValueError(f"{feature} are not supported, and the model has {number:,}")
        if self.objectives > 1:
            raise ValueError(f"the model has {self.objectives:,} objectives; keep only one")
        if not self.variables:
            raise ValueError("the model has no variables")
        check_size(self.variables, self.constraints)


def read_header(file: BinaryIO) -> Header:
    """Read the header, and leave `file` at the first segment."""
    form = file.read(1)
    if form == codecs.BOM_UTF8[:1] and file.read(2) == codecs.BOM_UTF8[1:]:
        form = file.read(1)
    if form in (codecs.BOM_UTF16_LE[:1], codecs.BOM_UTF16_BE[:1]):
        raise ValueError("not an AMPL .nl file, or one in UTF-16: save it as UTF-8")
    if form not in (b"g", b"b"):
        reason = "it does not start with 'g' or 'b'" if form else "it is empty"
        raise ValueError(f"not an AMPL .nl file: {reason}")
    options, bound_tolerance = _options(_words(file, 1))
    sizes, nonlinear, _, curved, extras, discrete, entries, _, defined = (
        _counts(_words(file, line), line, least) for line, least in enumerate(_LEAST_COUNTS, 2)
    )
    if form == b"b" and extras[2] not in _BYTE_ORDERS:
        raise ValueError("the file's binary numbers are not IEEE: write it as text")
    return Header(
        byte_order=_BYTE_ORDERS[extras[2]] if form == b"b" else None,
        options=options,
        bound_tolerance=bound_tolerance,
        variables=sizes[0],
        constraints=sizes[1],
        objectives=sizes[2],
        defined_variables=sum(defined),
        jacobian_entries=entries[0],
        gradient_entries=entries[1],
        integers=_integers(sizes[0], curved, discrete),
        binaries=range(sizes[0] - discrete[1] - discrete[0], sizes[0] - discrete[1]),
        features={
            "logical constraints": sizes[5],
            "complementarity constraints": nonlinear[2] + nonlinear[3],
            "imported functions": extras[1],
        },
    )


def _integers(size: int, curved: list[int], discrete: list[int]) -> list[range]:
    """Variables come in four groups, and each ends with its integer ones.

    They are nonlinear in both constraints and objectives, in constraints alone, in objectives
    alone, or nowhere. If the third group exists, the count for objectives covers the second too.
    """
    in_constraints, in_objectives, in_both = curved[:3]
    ends = [0, in_both, in_constraints, max(in_constraints, in_objectives), size]
    counts = [*discrete[2:5], discrete[0] + discrete[1]]
    groups = list(zip(itertools.pairwise(ends), counts, strict=True))
    if any(counts) and any(count > end - start for (start, end), count in groups):
        raise ValueError("the file is damaged: its header's counts of variables do not add up")
    return [range(end - count, end) for (_, end), count in groups]


def _words(file: BinaryIO, line: int) -> list[bytes]:
    text = file.readline(_MAX_LINE_BYTES)
    if b"\r" in text.rstrip():
        raise ValueError("its lines end in CR alone: save it with LF or CRLF")
    if len(text) == _MAX_LINE_BYTES:
        raise _damaged(line)
    if not text.endswith(b"\n"):
        raise ValueError(f"the file is truncated in line {line} of its header")
    return text.partition(b"#")[0].split()


def _counts(words: list[bytes], line: int, least: int) -> list[int]:
    """The line's counts, followed by zeros for those that older writers leave out."""
    if len(words) < least or not all(word.isdigit() for word in words):
        raise _damaged(line)
    return [*map(int, words), 0, 0, 0]


def _options(words: list[bytes]) -> tuple[tuple[int, ...], float | None]:
    try:
        number = int(words[0]) if words else 0
        options = tuple(int(words[1 + index]) for index in range(number))
        return options, float(words[1 + number]) if options[1:2] == (_TOLERANCE_FOLLOWS,) else None
    except (ValueError, IndexError):
        raise _damaged(1) from None


def _damaged(line: int) -> ValueError:
    return ValueError(f"not an AMPL .nl file, or a damaged one: line {line} is not a header line")
