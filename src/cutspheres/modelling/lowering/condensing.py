"""Finds the sums over samples in a program, and replaces each by a value of the graph."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock
from cutspheres.model.arrays import Ints
from cutspheres.model.graph import Affine
from cutspheres.model.matrices import Matrix
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices, count_per_quantity, entries_of
from cutspheres.modelling.lowering.ridges import Samples
from cutspheres.modelling.lowering.sample_sums import FEW_SAMPLES, SampleSums

# More sums than this inside other operations are themselves samples of something larger.
_MAX_INNER_SUMS = 64
# Samples are held as a dense matrix. Past this size they stay in the program, which is sparse.
_MAX_DENSE_ENTRIES = 30_000_000
# A sample whose weight has lost more digits than this to cancellation stays in the program.
_MAX_WEIGHT_DOUBT = 1e-11


def condense(
    program: Program, used: Ints, outputs: Ints, sums: SampleSums, clock: Clock
) -> tuple[Program, Ints, list[Affine]]:
    """A program with further inputs in place of the sums, its outputs, and those inputs' values.

    `program` is simplified, and `used` are the quantities that `outputs` depend on.
    """
    counts = np.diff(program.start)
    long = used[counts[used] > FEW_SAMPLES + 2]
    if not len(long):
        return program, outputs, []
    condenser = _Condenser(program, sums, clock)
    candidates = long[condenser.samples_per_quantity()[long] > FEW_SAMPLES + 2]
    is_output = np.isin(candidates, outputs)
    if np.count_nonzero(~is_output) > _MAX_INNER_SUMS:
        candidates = candidates[is_output | (counts[candidates] > len(candidates))]
    for quantity in candidates.tolist():
        condenser.replace(quantity)
    if not condenser.values:
        return program, outputs, []
    return condenser.program(), condenser.shifted(outputs), condenser.values


class _Condenser:
    def __init__(self, program: Program, sums: SampleSums, clock: Clock) -> None:
        clock.check()
        self._program, self._clock = program, clock
        self._sums = sums
        op, index = program.op, program.index
        counts = np.diff(program.start)
        flat = count_per_quantity(program, index >= program.size) == 0
        self._affine = flat & (op <= Op.LINEAR)
        has_affine_args = count_per_quantity(program, ~self._affine[index]) == 0
        clock.check()
        is_curve = (op >= Op.SQUARE) & (op < Op.STEP)
        self._sample = has_affine_args & (is_curve | ((op == Op.MAX) & (counts == 2)))
        self._affine_norm = has_affine_args & (op == Op.NORM)
        self._op = op.copy()
        self._kept = np.ones(len(index), bool)
        self._placeholders: list[int] = []
        """For each of `values`, the entry that is to refer to it."""
        self.values: list[Affine] = []

    def samples_per_quantity(self) -> Indices:
        program = self._program
        samples = count_per_quantity(program, self._sample[program.index])
        in_norms = self._affine_norm * np.diff(program.start)
        return np.where(program.op == Op.LINEAR, samples, in_norms)

    def replace(self, quantity: int) -> None:
        self._clock.check()
        program = self._program
        entries = np.arange(program.start[quantity], program.start[quantity + 1])
        if program.op[quantity] == Op.NORM:
            self._replace_norm(quantity, entries)
            return
        doubts, sizes = np.abs(program.weight_doubt[entries]), np.abs(program.weight[entries])
        is_usable = (doubts <= _MAX_WEIGHT_DOUBT * sizes) & (sizes > 1e-280) & (sizes < 1e280)
        entries = entries[self._sample[program.index[entries]] & is_usable]
        for op, parameter, members in self._by_operation(entries):
            self._replace_samples(op, parameter, members)

    def shifted(self, quantities: Ints) -> Ints:
        """The numbers of old quantities in the new program."""
        return quantities + (quantities >= self._program.size) * np.int32(len(self.values))

    def program(self) -> Program:
        old, added = self._program, len(self.values)
        dropped = np.flatnonzero(~self._kept)
        places = self._placeholders - np.searchsorted(dropped, self._placeholders)
        index, weight = self.shifted(old.index[self._kept]), old.weight[self._kept]
        self._clock.check()
        doubt = old.weight_doubt[self._kept]
        index[places], weight[places], doubt[places] = old.size + np.arange(added), 1.0, 0.0
        ends = np.cumsum(count_per_quantity(old, self._kept), dtype=np.int32)
        self._clock.check()
        return Program(
            old.size + added,
            np.append(np.full(added, Op.INPUT, np.int32), self._op),
            np.append(np.zeros(added + 1, np.int32), ends),
            index,
            weight,
            np.append(np.zeros(added), old.parameter),
            doubt,
            np.append(np.zeros(added), old.constant_doubt),
        )

    def _by_operation(self, entries: Indices) -> Iterator[tuple[Op, float, Indices]]:
        samples = self._program.index[entries]
        kinds = self._program.op[samples] + 1j * self._program.parameter[samples]
        distinct, counts = np.unique(kinds, return_counts=True)
        for kind in distinct[counts > FEW_SAMPLES].tolist():
            yield Op(int(kind.real)), kind.imag, entries[kinds == kind]

    def _replace_samples(self, op: Op, parameter: float, entries: Indices) -> None:
        program = self._program
        first, weights = program.start[program.index[entries]], program.weight[entries]
        is_hinge = op == Op.MAX
        samples = self._rows(program.index[np.append(first, first + 1) if is_hinge else first])
        if samples is None:
            return
        doubt = 1.01 * float(np.abs(program.weight_doubt[entries] / weights).max())
        samples = samples._replace(weights=weights, weight_doubt=doubt)
        if is_hinge:
            # max(a, b) = (a + b) / 2 + |a - b| / 2
            a, b = (samples.data.take(s) for s in (np.s_[: len(first)], np.s_[len(first) :]))
            middle = samples._replace(data=a.plus(b), weights=weights / 2)
            op, samples = Op.ABS, middle._replace(data=a.plus(b, -1.0))
        for members in self._sums.groups(op, parameter, samples):
            self._clock.check()
            value = self._sums.total(op, parameter, samples.take(members))
            if is_hinge:
                value += middle.take(members).total()
            self._substitute(entries[members], value)

    def _replace_norm(self, quantity: int, entries: Indices) -> None:
        samples = self._rows(self._program.index[entries])
        if samples is None or len(entries) <= 2 * len(samples.variables) + FEW_SAMPLES:
            return
        if (value := self._sums.norm(samples)) is not None:
            self._op[quantity] = Op.LINEAR
            self._substitute(entries, value)

    def _substitute(self, entries: Indices, value: Affine) -> None:
        self._kept[entries] = False
        self._kept[entries[0]] = True
        self._placeholders.append(int(entries[0]))
        self.values.append(value)

    def _rows(self, quantities: Indices) -> Samples | None:
        """Affine quantities as the rows of a matrix, unless that is too large or too sparse."""
        program = self._program
        entries, start = entries_of(program, quantities)
        plain = np.flatnonzero(quantities < program.size)
        columns = np.append(program.index[entries], quantities[plain])
        uses = np.bincount(columns)
        variables = np.flatnonzero(used := uses > 0)
        # If no variable is in more than two rows, no rows outnumber twice their variables.
        if len(quantities) * len(variables) > _MAX_DENSE_ENTRIES or uses.max(initial=0) <= 2:
            return None
        self._clock.check()
        rows = np.append(np.repeat(np.arange(len(quantities)), np.diff(start)), plain)
        places = rows, (np.cumsum(used) - 1)[columns]
        data = Matrix.exact(np.zeros((len(quantities), len(variables) + 1)))
        data.value[places] = np.append(program.weight[entries], np.ones(len(plain)))
        data.doubt[places] = np.append(program.weight_doubt[entries], np.zeros(len(plain)))
        data.value[:, -1] = program.parameter[quantities]
        data.doubt[:, -1] = program.constant_doubt[quantities]
        return Samples(data, variables, np.ones(len(quantities)))
