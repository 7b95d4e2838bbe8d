"""Parts of a program, taken without a Python loop over its quantities."""

from __future__ import annotations

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Dependencies, Tape, ranges
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.graph import PARTIAL
from cutspheres.model.program import Program

Indices = NDArray[np.integer[Any]]
Mask = NDArray[np.bool_]


def entries_of(program: Program, quantities: Indices) -> tuple[Indices, Ints]:
    """The positions of these quantities' arguments in `index`, and where each one's begin."""
    first = program.start[quantities]
    counts = program.start[quantities + 1] - first
    start = np.zeros(len(quantities) + 1, np.int32)
    np.cumsum(counts, out=start[1:])
    return np.arange(start[-1]) + np.repeat(first - start[:-1], counts), start


def count_per_quantity(program: Program, marked: Mask) -> Indices:
    """How many of each quantity's entries are marked."""
    running = np.zeros(len(marked) + 1, np.int32)
    np.cumsum(marked, out=running[1:])
    return np.diff(running[program.start])


def subprogram(program: Program, quantities: Ints) -> Program:
    """The program of these quantities, which are sorted and include all that they depend on."""
    entries, start = entries_of(program, quantities)
    place = np.empty(len(program.op), np.int32)
    place[quantities] = np.arange(len(quantities))
    return Program(
        int(np.searchsorted(quantities, program.size)),
        program.op[quantities],
        start,
        place[program.index[entries]],
        program.weight[entries],
        program.parameter[quantities],
        program.weight_doubt[entries],
        program.constant_doubt[quantities],
    )


def sum_as_program(
    program: Program, is_input: Mask, roots: Indices, entries: Indices, is_squared: bool
) -> tuple[Program, Ints]:
    """The sum of the roots or their squares, with the weights of `entries`; and its inputs."""
    counts = np.where(is_input, 0, np.diff(program.start))
    kept = np.repeat(~is_input, np.diff(program.start))
    start = np.append(0, counts.cumsum()).astype(np.int32)
    cut = dataclasses.replace(program, start=start, index=program.index[kept])
    used = Dependencies(cut).of(roots.astype(np.int32))
    inputs, inner = used[is_input[used]], used[~is_input[used]]
    place = np.empty(len(program.op), np.int32)
    place[np.append(inputs, inner)] = np.arange(len(used))
    own, start = entries_of(program, inner)
    roots, squares = place[roots], len(roots) * is_squared
    terms = len(used) + np.arange(squares) if is_squared else roots
    ends = start[-1] + np.append(np.arange(1, squares + 1), squares + len(roots))

    def per_quantity(array: Floats) -> Floats:
        return np.concatenate([np.zeros(len(inputs)), array[inner], np.zeros(squares + 1)])

    ops = [Op.INPUT] * len(inputs), program.op[inner], np.full(squares, Op.SQUARE), [Op.LINEAR]
    return Program(
        len(inputs),
        np.concatenate(ops).astype(np.int32),
        np.concatenate([np.zeros(len(inputs)), start, ends]).astype(np.int32),
        np.concatenate([place[program.index[own]], roots[:squares], terms]).astype(np.int32),
        np.concatenate([program.weight[own], np.ones(squares), program.weight[entries]]),
        per_quantity(program.parameter),
        np.concatenate(
            [program.weight_doubt[own], np.zeros(squares), program.weight_doubt[entries]]
        ),
        per_quantity(program.constant_doubt),
    ), inputs


def lower_ends(program: Program, outputs: Ints, lower: Floats, upper: Floats) -> Floats:
    """A lower bound over the box on each quantity that `outputs` depend on, and else -inf."""
    used = Dependencies(program).of(outputs)
    part, ends = subprogram(program, used), np.full(len(program.op), -np.inf)
    inputs = used[: part.size]
    if (found := ranges(Tape(part, Clock()), lower[inputs], upper[inputs])) is not None:
        ends[used] = found[0]
    return ends


def with_sum(program: Program, quantities: Indices) -> Program:
    """The program with one more quantity: the sum of these."""
    return Program(
        program.size,
        np.append(program.op, np.int32(Op.LINEAR)),
        np.append(program.start, np.int32(len(program.index) + len(quantities))),
        np.append(program.index, quantities.astype(np.int32)),
        np.append(program.weight, np.ones(len(quantities))),
        np.append(program.parameter, 0.0),
        np.append(program.weight_doubt, np.zeros(len(quantities))),
        np.append(program.constant_doubt, 0.0),
    )


_PARTIAL = np.isin(np.arange(max(Op) + 1), PARTIAL)


def partial_quantities(program: Program) -> Mask:
    """Which quantities are undefined for some real argument."""
    exponent = program.parameter
    restricted = (exponent < 0) | (exponent != np.floor(exponent))
    partial: Mask = _PARTIAL[program.op] | ((program.op == Op.POWER.value) & restricted)
    return partial
