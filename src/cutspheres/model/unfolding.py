"""Writes the terms of a program out as single operations. Only oracles stay whole."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import EPSILON, TINY, Floats, Ints
from cutspheres.model.oracles import Oracle
from cutspheres.model.program import Program, TermSpec
from cutspheres.model.subprograms import Indices, entries_of
from cutspheres.model.terms import Composite, Ridge


def unfolded_entries(program: Program) -> int:
    """About how many entries `unfolded` gives."""
    total, counts = len(program.index), np.diff(program.start)
    for quantity, term in _terms(program):
        if isinstance(term, Composite):
            total += unfolded_entries(term.program)
        elif isinstance(term, Ridge):
            args = program.index[program.start[quantity] : program.start[quantity + 1]]
            total += len(term.weights) * (int(counts[args].max(initial=len(args))) + 2)
    return total


def unfolded(program: Program) -> tuple[Program, Ints]:
    """The program, and the place in it of each old quantity.

    The weights of an oracle's entries become its curvature along each argument.
    """
    writer, place = Appender(program.size), np.arange(len(program.op), dtype=np.int32)
    done = program.size
    for quantity, term in [*_terms(program), (len(program.op), None)]:
        writer.copy(program, done, quantity, place)
        done = quantity + 1
        if term is None:
            break
        args = program.index[program.start[quantity] : program.start[done]]
        if isinstance(term, Composite):
            inner = unfolded(term.program)[0] if term.program.terms else term.program
            places = np.empty(len(inner.op), np.int32)
            places[: inner.size] = place[args]
            writer.copy(inner, inner.size, len(inner.op), places)
            place[quantity] = places[-1]
        elif isinstance(term, Ridge):
            place[quantity] = _write_ridge(writer, term, *_rows(program, args))
        else:
            assert isinstance(term, Oracle)
            place[quantity] = writer.add(Op.TERM, place[args], term.weights, len(writer.terms))[0]
            writer.terms.append(term)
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


def _rows(program: Program, args: Ints) -> tuple[Ints, Floats | None]:
    """The variables of a ridge, and its arguments as rows of weights unless they are those."""
    if len(args) and args.max() < program.size:
        return args, None
    entries, start = entries_of(program, args)
    plain = np.flatnonzero(args < program.size)
    variables, columns = np.unique(
        np.append(program.index[entries], args[plain]), return_inverse=True
    )
    assert variables.max(initial=0) < program.size
    assert not np.append(program.weight_doubt[entries], program.parameter[args]).any()
    rows = np.zeros((len(args), len(variables)))
    owners = np.append(np.repeat(np.arange(len(args)), np.diff(start)), plain)
    rows[owners, columns] = np.append(program.weight[entries], np.ones(len(plain)))
    return variables, rows


def _write_ridge(writer: Appender, ridge: Ridge, variables: Ints, rows: Floats | None) -> int:
    matrix, doubt = ridge.matrix, np.zeros(ridge.matrix.shape[1]) + ridge.drift
    if rows is not None:
        rounding = (len(rows) + 2) * EPSILON * np.abs(matrix).max(axis=0, initial=0.0)
        matrix, doubt = matrix @ rows, 1.01 * (rounding + doubt) @ np.abs(rows) + TINY
    columns = np.broadcast_to(variables, matrix.shape)
    samples = writer.add(Op.LINEAR, columns, matrix, ridge.offsets, (doubt, ridge.slack))
    values = writer.add(ridge.op, samples[:, None], parameter=ridge.parameter)
    doubt = 1.01 * ridge.weight_doubt * np.abs(ridge.weights) + TINY * bool(ridge.weight_doubt)
    return int(writer.add(Op.LINEAR, values, ridge.weights, doubts=(doubt, 0.0))[0])


def extended(program: Program) -> Appender:
    """An appender that holds `program`, with each quantity in its place."""
    writer = Appender(program.size)
    writer.copy(program, program.size, len(program.op), np.arange(len(program.op), dtype=np.int32))
    writer.terms = list(program.terms)
    return writer
