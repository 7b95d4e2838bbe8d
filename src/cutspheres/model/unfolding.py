"""Writes the terms of a program out as single operations. Only oracles stay whole."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.program import Program, TermSpec
from cutspheres.model.subprograms import Indices


def unfolded_entries(program: Program) -> int:
    """About how many entries `unfolded` gives."""
    total, counts = len(program.index), np.diff(program.start)
    for quantity, term in _terms(program):
        args = program.index[program.start[quantity] : program.start[quantity + 1]]
        total += term.unfolded_entries(int(counts[args].max(initial=len(args))))
    return total


def unfolded(program: Program) -> tuple[Program, Ints]:
    """The program, and the place in it of each old quantity."""
    writer, place = Appender(program.size), np.arange(len(program.op), dtype=np.int32)
    done = program.size
    for quantity, term in [*_terms(program), (len(program.op), None)]:
        writer.copy(program, done, quantity, place)
        done = quantity + 1
        if term is None:
            break
        args = program.index[program.start[quantity] : program.start[done]]
        inner, inputs = term.unfolded(program, args)
        if inner.terms:
            shift = len(writer.terms) * (inner.op == Op.TERM.value)
            inner = dataclasses.replace(inner, parameter=inner.parameter + shift)
            writer.terms += inner.terms
        places = np.empty(len(inner.op), np.int32)
        places[: inner.size] = place[inputs]
        writer.copy(inner, inner.size, len(inner.op), places)
        place[quantity] = places[-1]
    return writer.program(), place


def _terms(program: Program) -> Iterable[tuple[int, TermSpec]]:
    for quantity in np.flatnonzero(program.op == Op.TERM.value).tolist():
        yield quantity, program.terms[int(program.parameter[quantity])]


class Appender:
    """Builds a program from blocks of quantities."""

    def __init__(self, size: int) -> None:
        self._size = self.length = size
        self.terms: list[TermSpec] = []
        self._quantities: list[tuple[Indices, Indices, Floats, Floats]] = [
            (np.zeros(size, np.int32), np.zeros(size, np.int32), np.zeros(size), np.zeros(size))
        ]
        self._entries: list[tuple[Indices, Floats, Floats]] = [
            (np.zeros(0, np.int32), np.zeros(0), np.zeros(0))
        ]

    def copy(self, program: Program, first: int, last: int, place: Ints) -> None:
        """Append these quantities, and note in `place`, which has their arguments, where."""
        place[first:last] = np.arange(self.length, self.length + last - first)
        own, entries = slice(first, last), slice(program.start[first], program.start[last])
        counts = np.diff(program.start[first : last + 1])
        numbers = program.parameter[own], program.constant_doubt[own]
        self._quantities.append((program.op[own], counts, *numbers))
        weights = program.weight[entries], program.weight_doubt[entries]
        self._entries.append((place[program.index[entries]], *weights))
        self.length += last - first

    def add(
        self,
        op: Op,
        args: Indices,
        weights: Floats | float = 1.0,
        parameter: Floats | float = 0.0,
        doubts: tuple[Floats | float, float] = (0.0, 0.0),
    ) -> Ints:
        """Append a quantity for each row of `args`. The doubts are of weights and constants."""
        count, width = (args := np.atleast_2d(args)).shape
        numbers = np.broadcast_to(parameter, count), np.full(count, doubts[1])
        self._quantities.append((np.full(count, op), np.full(count, width), *numbers))
        weights, doubt = (np.broadcast_to(a, args.shape).ravel() for a in (weights, doubts[0]))
        self._entries.append((args.ravel(), weights, doubt))
        self.length += count
        return np.arange(self.length - count, self.length, dtype=np.int32)

    def program(self) -> Program:
        op, counts, parameter, constant_doubt = zip(*self._quantities, strict=True)
        index, weight, weight_doubt = zip(*self._entries, strict=True)
        return Program(
            self._size,
            np.concatenate(op, dtype=np.int32),
            np.concatenate([[0], *counts]).cumsum().astype(np.int32),
            np.concatenate(index, dtype=np.int32),
            np.concatenate(weight, dtype=np.float64),
            np.concatenate(parameter, dtype=np.float64),
            np.concatenate(weight_doubt, dtype=np.float64),
            np.concatenate(constant_doubt, dtype=np.float64),
            tuple(self.terms),
        )


def extended(program: Program) -> Appender:
    """An appender that holds `program`, with each quantity in its place."""
    writer = Appender(program.size)
    writer.copy(program, program.size, len(program.op), np.arange(len(program.op), dtype=np.int32))
    writer.terms = list(program.terms)
    return writer
