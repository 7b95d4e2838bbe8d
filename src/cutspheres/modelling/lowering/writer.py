"""Simplifies a recorded program, condenses it, and writes what is left to a graph."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cutspheres._core.algebra import Builder, simplify
from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Dependencies, Tape, ranges_where_defined
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.graph import Affine, Graph, Node
from cutspheres.model.matrices import numbers
from cutspheres.model.memory import require
from cutspheres.model.program import Program
from cutspheres.model.subprograms import (
    Mask,
    entries_of,
    lower_ends,
    partial_quantities,
    subprogram,
)
from cutspheres.model.terms import Composite
from cutspheres.model.unfolding import extended
from cutspheres.modelling.lowering.condensing import condense
from cutspheres.modelling.lowering.quadratic_forms import multiplied_out
from cutspheres.modelling.lowering.sample_sums import SampleSums
from cutspheres.modelling.tracing.recording import MAX_OPERANDS

# An output gets a node for each operation if it has no more than this, plus some per variable.
_NODES_PER_OUTPUT = 100
_NODES_PER_VARIABLE = 4
# Branches take several nodes each, and the search can split only on a jump that has its own.
_FACTOR_WITH_JUMPS = 6
# Products and squares of variables are worth more nodes: together they form one quadratic.
_QUADRATIC_COST = 0.1
# A nonlinear function with more weights stays in arrays: as nodes it takes seconds to write.
_MOST_WEIGHTS = 260_000
# What simplifying takes for each quantity and each operand, and so does the copy that follows it.
_BYTES = 56, 28

_OPS = {op.value: op for op in Op}


def lower_program(
    graph: Graph,
    recorded: Program,
    functions: Sequence[Ints],
    lower: Floats,
    upper: Floats,
    clock: Clock,
) -> list[list[Affine]]:
    """Write each function's outputs to `graph`, with the domain of all that they depend on."""
    program, outputs, used = simplified(recorded, np.concatenate(functions), lower, upper, clock)
    program, outputs, values = condense(
        program, used, outputs, SampleSums(graph, lower, upper), clock
    )
    writer = _Writer(graph, program, graph.variables() + values, (lower, upper), clock)
    ends = [0, *itertools.accumulate(map(len, functions))]
    results = [writer.write(outputs[first:last]) for first, last in itertools.pairwise(ends)]
    if len(cancelled := outputs[ends[-1] :]):
        writer.write(cancelled)
    return results


def simplified(
    recorded: Program, outputs: Ints, lower: Floats, upper: Floats, clock: Clock
) -> tuple[Program, Ints, Ints]:
    """The program, its outputs and what they use. A last output may hold cancelled domains."""
    require(_BYTES[0] * len(recorded.op) + _BYTES[1] * len(recorded.index), "simplifying the trace")
    builder = Builder(recorded.size, MAX_OPERANDS)
    floors = _floors(recorded, outputs, lower, upper, clock)
    poles = _poles(recorded, lower, upper, clock)
    outputs = simplify(recorded, outputs, floors, poles, builder, clock)
    program = Program(recorded.size, *builder.arrays())
    del builder, floors
    arrays = program.weight, program.parameter, program.weight_doubt, program.constant_doubt
    if not all(np.isfinite(part).all() for part in arrays):
        raise OverflowError("a coefficient overflows")
    used = Dependencies(program).of(outputs)
    clock.check()
    cancelled = partial_quantities(program)
    cancelled[used] = False
    if cancelled.any():
        writer = extended(program)
        outputs = np.append(outputs, writer.add(Op.LINEAR, np.flatnonzero(cancelled)))
        program = writer.program()
        used = Dependencies(program).of(outputs)
    return program, outputs, used


def _floors(
    recorded: Program, outputs: Ints, lower: Floats, upper: Floats, clock: Clock
) -> Floats | None:
    """A lower bound on each quantity, if an operation can be written more simply by knowing it."""
    if not ((recorded.op == Op.XLOGY.value) | (recorded.op == Op.XTOY.value)).any():
        return None
    return lower_ends(recorded, outputs, lower, upper, clock)


def _poles(recorded: Program, lower: Floats, upper: Floats, clock: Clock) -> Mask | None:
    """The negative powers whose base may vanish, if another factor might vanish with it."""
    is_pole: Mask = (recorded.op == Op.POWER.value) & (recorded.parameter < 0)
    if not (is_pole.any() and np.isin(recorded.op, (Op.SIN, Op.COS, Op.EXP)).any()):
        return None
    least, most = ranges_where_defined(Tape(recorded, clock), lower, upper)
    bases = recorded.index[recorded.start[:-1][is_pole]]
    is_pole[is_pole] = (least[bases] <= 0) & (most[bases] >= 0)
    return is_pole


class _Writer:
    def __init__(
        self,
        graph: Graph,
        program: Program,
        inputs: list[Affine],
        box: tuple[Floats, Floats],
        clock: Clock,
    ) -> None:
        self._box, self._clock = box, clock
        self._graph = graph
        self._program = program
        self._dependencies = Dependencies(program)
        self._values = dict(enumerate(inputs))

    def write(self, outputs: Ints) -> list[Affine]:
        """The values of one function's outputs, which share their allowance of nodes."""
        self._clock.check()
        quantities = self._dependencies.of(outputs)
        if self._is_small(quantities, len(outputs)):
            self._write_nodes(quantities)
        elif len(outputs) > 1:
            for position in range(len(outputs)):
                self.write(outputs[position : position + 1])
        elif outputs[0] not in self._values:
            self._write_composite(quantities)
        return [self._values[output] for output in outputs.tolist()]

    def _is_small(self, quantities: Ints, outputs: int) -> bool:
        program = self._program
        allowance = _NODES_PER_OUTPUT * outputs + _NODES_PER_VARIABLE * self._graph.size
        if (program.op[quantities] >= Op.STEP).any():
            allowance *= _FACTOR_WITH_JUMPS
        counts = program.start[quantities + 1] - program.start[quantities]
        if counts.sum() <= allowance:
            return True
        nonlinear = program.op[quantities] > Op.LINEAR
        if outputs == 1 and counts.sum() > _MOST_WEIGHTS and nonlinear.any():
            return False
        quantities, counts = quantities[nonlinear], counts[nonlinear]
        ends = program.start[quantities], program.start[quantities + 1] - 1
        quadratic = np.isin(program.op[quantities], (Op.SQUARE, Op.PRODUCT))
        for end in ends:
            quadratic &= self._is_scaled_variable(program.index[end])
        return bool(np.where(quadratic, _QUADRATIC_COST, (counts + 1) // 2).sum() <= allowance)

    def _is_scaled_variable(self, quantities: Ints) -> Mask:
        program = self._program
        first = program.start[quantities]
        scaled = (program.op[quantities] == Op.LINEAR) & (program.parameter[quantities] == 0)
        scaled &= program.start[quantities + 1] == first + 1
        inner = np.where(scaled, program.index.take(first, mode="clip"), quantities)
        return inner < self._graph.size

    def _write_nodes(self, quantities: Ints) -> None:
        program, values = self._program, self._values
        fresh = np.array([q for q in quantities.tolist() if q not in values], np.int32)
        entries, start = entries_of(program, fresh)
        index = program.index[entries].tolist()
        weight = numbers(program.weight[entries], program.weight_doubt[entries])
        for quantity, op, constant, (first, last) in zip(
            fresh.tolist(),
            program.op[fresh].tolist(),
            numbers(program.parameter[fresh], program.constant_doubt[fresh]),
            itertools.pairwise(start.tolist()),
            strict=True,
        ):
            self._clock.check()
            args = [values[arg] for arg in index[first:last]]
            if op == Op.LINEAR:
                pairs = [(1.0, constant), *zip(weight[first:last], args, strict=True)]
                values[quantity] = self._sum(pairs)
            else:
                assert isinstance(constant, float)
                values[quantity] = self._node(_OPS[op], args, constant)

    def _sum(self, pairs: list[tuple[Affine | float, Affine | float]]) -> Affine:
        total = Affine.combine(pairs)
        if not total.is_finite:
            raise OverflowError("a coefficient overflows")
        return total if len(pairs) < 3 else multiplied_out(self._graph, total, *self._box)

    def _node(self, op: Op, args: list[Affine], parameter: float) -> Affine:
        graph = self._graph
        match op:
            case Op.XLOGY | Op.XTOY:
                return graph.add(Node(op, tuple(args)))
            case Op.PRODUCT:
                return graph.product(*args)
            case Op.MAX:
                return graph.maximum(args)
            case Op.NORM:
                return graph.norm(args)
            case Op.SQUARE | Op.POWER:
                return graph.power(args[0], parameter if op == Op.POWER else 2.0)
        return graph.unary(op, args[0], parameter)

    def _write_composite(self, quantities: Ints) -> None:
        program = subprogram(self._program, quantities, self._clock)
        term = Composite(program, bool(partial_quantities(program).any()))
        args = [self._values[quantity] for quantity in quantities[: program.size].tolist()]
        self._values[int(quantities[-1])] = self._graph.term(term, args)
