"""Parts of a program, taken without a Python loop over its quantities."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Dependencies, Tape, extract, ranges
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


def subprogram(program: Program, quantities: Ints, clock: Clock | None = None) -> Program:
    """The program of these quantities, which are sorted and include all that they depend on."""
    size = int(np.searchsorted(quantities, np.int32(program.size)))
    chosen = np.ascontiguousarray(quantities, np.int32)
    return Program(size, *extract(program, chosen, size, 0, 0, clock or Clock())[0])


def sum_as_program(
    program: Program,
    is_input: Mask,
    roots: Indices,
    entries: Indices,
    is_squared: bool,
    clock: Clock,
) -> tuple[Program, Ints]:
    """The sum of the roots or their squares, with the weights of `entries`; and its inputs."""
    used = Dependencies(program, is_input.view(np.uint8)).of(roots.astype(np.int32))
    inputs, count = used[is_input[used]], len(roots)
    order, squares = np.append(inputs, used[~is_input[used]]), count * is_squared
    fields, place = extract(program, order, len(inputs), squares + 1, squares + count, clock)
    found, first = Program(len(inputs), *fields), len(used)
    entry = found.start[first]
    found.op[first:-1], found.op[-1] = Op.SQUARE, Op.LINEAR
    found.start[first:-1], found.start[-1] = entry + np.arange(squares + 1), len(found.index)
    found.index[entry : entry + count], found.weight[entry:] = place[roots], 1.0
    if is_squared:
        found.index[-count:] = first + np.arange(count)
    found.weight[-count:] = program.weight[entries]
    found.weight_doubt[-count:] = program.weight_doubt[entries]
    return found, inputs


def lower_ends(
    program: Program, outputs: Ints, lower: Floats, upper: Floats, clock: Clock
) -> Floats:
    """A lower bound over the box on each quantity that `outputs` depend on, and else -inf."""
    used = Dependencies(program).of(outputs)
    part, ends = subprogram(program, used, clock), np.full(len(program.op), -np.inf)
    inputs = used[: part.size]
    if (found := ranges(Tape(part, clock), lower[inputs], upper[inputs])) is not None:
        ends[used] = found[0]
    return ends


_PARTIAL = np.isin(np.arange(max(Op) + 1), PARTIAL)


def partial_quantities(program: Program) -> Mask:
    """Which quantities are undefined for some real argument."""
    partial: Mask = _PARTIAL[program.op]
    powers = np.flatnonzero(program.op == Op.POWER.value)
    exponent = program.parameter[powers]
    partial[powers] |= (exponent < 0) | (exponent != np.floor(exponent))
    return partial
