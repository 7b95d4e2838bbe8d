"""The segments of an ``.nl`` file, checked against its header and held as plain data."""

from __future__ import annotations

import math
import sys
from collections.abc import Iterator
from dataclasses import dataclass

from cutspheres.interfaces.nl.header import Header
from cutspheres.interfaces.nl.operators import ARITY, PIECEWISE, UNSUPPORTED
from cutspheres.interfaces.nl.records import Records

Token = float | int | tuple[int, int]
"""A constant, a variable's index, or an operator's code and its number of arguments."""

MAX_DEPTH = 100_000

_SOS_SUFFIXES = (b"sos", b"sosno", b"sosref", b"ref")
_REAL_SUFFIX = 4


@dataclass
class Formula:
    """An expression in prefix order, plus a linear part of (variable, coefficient) pairs."""

    tokens: list[Token]
    linear: list[tuple[int, float]]

    def variables(self) -> Iterator[int]:
        yield from (token for token in self.tokens if isinstance(token, int))
        yield from (index for index, _ in self.linear)


@dataclass
class Segments:
    objective: Formula
    maximize: bool
    constraints: list[Formula]
    ranges: list[tuple[float, float]]
    bounds: list[tuple[float, float]]
    definitions: dict[int, Formula]
    """The defined variables, each after those that it uses."""
    start: dict[int, float]


def read_segments(header: Header, records: Records) -> Segments:
    reader = _Reader(header, records)
    while not records.at_end():
        reader.read_segment()
    return reader.finish()


class _Reader:
    def __init__(self, header: Header, records: Records) -> None:
        self._header = header
        self._records = records
        self._sizes = {
            **dict.fromkeys("CJrd", header.constraints),
            **dict.fromkeys("OG", header.objectives),
            **dict.fromkeys("bx", header.variables),
            "V": header.variables + header.defined_variables,
        }
        self._seen: set[tuple[str, int]] = set()
        self._expressions: dict[tuple[str, int], list[Token]] = {}
        self._pairs: dict[tuple[str, int], list[tuple[int, float]]] = {}
        self._intervals: dict[str, list[tuple[float, float]]] = {"r": []}
        self._definitions: dict[int, Formula] = {}
        self._maximize = False

    def read_segment(self) -> None:
        records = self._records
        match letter := records.letter():
            case "C":
                key = self._claim(letter, records.field("i"))
                self._expressions[key] = self._expression()
            case "O":
                self._objective(*records.fields("ii"))
            case "V":
                self._definition(*records.fields("iii")[:2])
            case "J" | "G":
                index, length = records.fields("ii")
                key = self._claim(letter, index)
                self._pairs[key] = self._entries(length, self._header.variables)
            case "r" | "b":
                records.fields("")
                self._claim(letter)
                self._intervals[letter] = [self._interval() for _ in range(self._sizes[letter])]
            case "x" | "d":
                self._pairs[letter, 0] = self._entries(records.field("i"), self._sizes[letter])
            case "k" | "K":
                self._skip(records.field("i"), "i")
            case "S":
                self._suffix()
            case _:
                raise records.damaged(f"no segment starts with {letter!a}")

    def finish(self) -> Segments:
        header = self._header
        self._check_complete()
        return Segments(
            objective=self._formula("O", "G", 0) if header.objectives else Formula([0.0], []),
            maximize=self._maximize,
            constraints=[self._formula("C", "J", index) for index in range(header.constraints)],
            ranges=self._intervals["r"],
            bounds=self._intervals["b"],
            definitions=self._definitions,
            start=dict(self._pairs.get(("x", 0), [])),
        )

    def _check_complete(self) -> None:
        """A file cut between two segments is well formed, so count what the header promised."""
        header = self._header
        entries = {"J": 0, "G": 0, "x": 0, "d": 0}
        for (letter, _), pairs in self._pairs.items():
            entries[letter] += len(pairs)
        for what, found, promised in (
            ("expressions", len(self._expressions), header.constraints + header.objectives),
            ("constraint ranges", len(self._intervals["r"]), header.constraints),
            ("variable bounds", len(self._intervals.get("b", [])), header.variables),
            ("Jacobian entries", entries["J"], header.jacobian_entries),
            ("gradient entries", entries["G"], header.gradient_entries),
        ):
            if found != promised:
                raise ValueError(
                    f"the file is truncated or damaged: it has {found:,} {what}, "
                    f"but its header says {promised:,}"
                )

    def _formula(self, nonlinear: str, linear: str, index: int) -> Formula:
        return Formula(self._expressions[nonlinear, index], self._pairs.get((linear, index), []))

    def _claim(self, letter: str, index: int | None = None) -> tuple[str, int]:
        if index is not None and not 0 <= index < self._sizes[letter]:
            raise self._records.damaged(f"segment {letter}{index} is not in the header")
        key = (letter, index or 0)
        if key in self._seen:
            raise self._records.damaged(f"a segment {letter!r} is repeated")
        self._seen.add(key)
        return key

    def _objective(self, index: int, sense: int) -> None:
        if sense not in (0, 1):
            raise self._records.damaged(f"the objective's sense is {sense}")
        key = self._claim("O", index)
        self._maximize = sense == 1
        self._expressions[key] = self._expression()

    def _definition(self, index: int, length: int) -> None:
        self._claim("V", index)
        if index < self._header.variables:
            raise self._records.damaged(f"variable {index} cannot be defined")
        linear = self._entries(length, self._sizes["V"])
        for used, _ in linear:
            self._variable(used)
        self._definitions[index] = Formula(self._expression(), linear)

    def _entries(self, length: int, size: int) -> list[tuple[int, float]]:
        entries = self._records.pairs(self._count(length))
        for index, value in entries:
            if not 0 <= index < size:
                raise self._records.damaged(f"index {index} is out of range")
            self._finite(value)
        return entries

    def _interval(self) -> tuple[float, float]:
        records = self._records
        lower, upper = -math.inf, math.inf
        match records.letter():
            case "0":
                lower, upper = records.fields("dd")
            case "1":
                upper = records.field("d")
            case "2":
                lower = records.field("d")
            case "3":
                records.fields("")
            case "4":
                lower = upper = records.field("d")
            case "5":
                raise ValueError("complementarity constraints are not supported")
            case kind:
                raise records.damaged(f"{kind!a} is not a kind of bound")
        if not (lower < math.inf and upper > -math.inf):
            raise records.damaged(f"the bounds are {lower} and {upper}")
        return lower, upper

    def _suffix(self) -> None:
        (kind, length), name = self._records.named_fields("ii")
        if name in _SOS_SUFFIXES and length:
            raise ValueError(f"SOS constraints (the suffix {name.decode()!r}) are not supported")
        self._skip(length, "id" if kind & _REAL_SUFFIX else "ii")

    def _skip(self, length: int, layout: str) -> None:
        for _ in range(self._count(length)):
            self._records.row(layout)

    def _expression(self) -> list[Token]:
        records = self._records
        tokens: list[Token] = []
        # The number of arguments that each open operator still lacks.
        missing = [1]
        while missing:
            missing[-1] -= 1
            letter, number = records.item()
            if letter == "o":
                arity = ARITY.get(number) or self._listed_arity(number)
                tokens.append((number, arity))
                if len(missing) > MAX_DEPTH:
                    raise ValueError(f"an expression is nested past the limit of {MAX_DEPTH:,}")
                missing.append(arity)
                continue
            tokens.append(self._variable(number) if letter == "v" else self._finite(number))
            while missing and not missing[-1]:
                missing.pop()
        return tokens

    def _listed_arity(self, code: int) -> int:
        if code in UNSUPPORTED:
            raise ValueError(f"operator o{code} ({UNSUPPORTED[code]}) is not supported")
        if code not in ARITY:
            raise ValueError(f"operator o{code} at {self._records.place()} is not supported")
        length = self._count(self._records.row("i")[0], least=1)
        return 2 * length if code == PIECEWISE else length

    def _variable(self, index: int) -> int:
        if not (0 <= index < self._header.variables or index in self._definitions):
            raise self._records.damaged(f"variable {index} is not defined")
        return index

    def _count(self, length: int, least: int = 0) -> int:
        if length < least:
            raise self._records.damaged(f"a list has length {length}")
        return length

    def _finite(self, value: float) -> float:
        # Unlike `math.isfinite`, this also holds for an integer too long for a double.
        if not abs(value) <= sys.float_info.max:
            raise self._records.damaged("a number is not finite")
        return float(value)
