"""Gives each convex kink a variable of its own, so that multipliers can choose its slope."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutspheres._core.arithmetic import RISING, Op
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices, Mask, entries_of
from cutspheres.model.unfolding import Appender

_MOST_LAYERS = 50


class Lifted(NamedTuple):
    program: Program
    place: Ints
    """Of each old quantity. That of a kink is its variable."""
    margins: Ints
    """Quantities that are not negative if each variable equals its kink."""


def convex_kinks(
    program: Program, outputs: Ints, low: Floats, high: Floats, ends: Floats
) -> Indices:
    """The absolute values and maxima that gain nothing by being larger.

    Output 0 is the objective, and `ends` bounds each quantity from below.
    """
    is_kink = (program.op == Op.ABS.value) | (program.op == Op.MAX.value)
    owner = np.repeat(np.arange(len(program.op)), np.diff(program.start))
    op, arg = program.op[owner], program.index
    is_even = np.isin(op, (Op.SQUARE, Op.NORM, Op.ABS)) | (
        (op == Op.POWER.value) & (program.parameter[owner] > 0)
    )
    rises = np.isin(op, (Op.MAX, *RISING)) | (is_even & (ends[arg] >= 0))
    rises |= (op == Op.LINEAR.value) & (program.weight > 0)
    falls = (op == Op.LINEAR.value) & (program.weight < 0)
    wants_less: Mask = np.zeros(len(program.op), bool)
    wants_more = wants_less.copy()
    wants_less[outputs[0]] = wants_less[outputs[np.isfinite(high)]] = True
    wants_more[outputs[np.isfinite(low)]] = True
    for _ in range(_MOST_LAYERS):
        less, more = wants_less[owner], wants_more[owner]
        known = np.count_nonzero([wants_less, wants_more])
        wants_less[arg[(less & ~falls) | (more & ~rises)]] = True
        wants_more[arg[(more & ~falls) | (less & ~rises)]] = True
        if np.count_nonzero([wants_less, wants_more]) == known:
            break
    return np.flatnonzero(is_kink & wants_less & ~wants_more)


def lifted(program: Program, kinks: Indices) -> Lifted:
    """The program with these quantities as further variables. It is a relaxation in any case."""
    writer = Appender(program.size + len(kinks))
    writer.terms = list(program.terms)
    place = np.arange(len(program.op), dtype=np.int32)
    done = program.size
    for variable, kink in enumerate(kinks.tolist(), program.size):
        writer.copy(program, done, kink, place)
        place[kink], done = variable, kink + 1
    writer.copy(program, done, len(program.op), place)
    entries, start = entries_of(program, kinks)
    owners = np.repeat(kinks, np.diff(start))
    pairs = np.column_stack([place[owners], place[program.index[entries]]])
    above = writer.add(Op.LINEAR, pairs, np.array([1.0, -1.0]))
    mirrored = writer.add(Op.LINEAR, pairs[program.op[owners] == Op.ABS.value])
    return Lifted(writer.program(), place, np.append(above, mirrored))
