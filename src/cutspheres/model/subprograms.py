"""Parts of a program, taken without a Python loop over its quantities."""

from __future__ import annotations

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
