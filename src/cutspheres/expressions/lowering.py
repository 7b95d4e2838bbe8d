"""From a recorded program, which may be huge, to a graph, which must stay small."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cutspheres._core.builder import Builder
from cutspheres._core.dependencies import Dependencies
from cutspheres._core.operations import Op
from cutspheres._core.simplifier import simplify
from cutspheres.arrays import Floats, Ints
from cutspheres.expressions.condensing import condense
from cutspheres.expressions.quadratic_forms import multiplied_out
from cutspheres.expressions.samples import SampleSums
from cutspheres.expressions.subprograms import (
    Mask,
    entries_of,
    partial_quantities,
    subprogram,
    with_sum,
)
from cutspheres.expressions.tracing.recording import MAX_OPERANDS
from cutspheres.graph import Affine, Graph
from cutspheres.program import Program
from cutspheres.terms import Composite

# An output gets a node for each operation if it has no more than this, plus some per variable.
_NODES_PER_OUTPUT = 100
_NODES_PER_VARIABLE = 4
# Products and squares of variables are worth more nodes: together they form one quadratic.
_QUADRATIC_COST = 0.1

_OPS = {op.value: op for op in Op}


def lower_program(
    graph: Graph, recorded: Program, functions: Sequence[Ints], lower: Floats, upper: Floats
) -> list[list[Affine]]:
    """Write each function's outputs to `graph`, with the domain of all that they depend on."""
    program, outputs, used = _simplified(recorded, np.concatenate(functions))
    program, outputs, values = condense(program, used, outputs, SampleSums(graph, lower, upper))
    writer = _Writer(graph, program, graph.variables() + values, lower, upper)
    ends = [0, *itertools.accumulate(map(len, functions))]
    results = [writer.write(outputs[first:last]) for first, last in itertools.pairwise(ends)]
    if len(cancelled := outputs[ends[-1] :]):
        writer.write(cancelled)
    return results


def _simplified(recorded: Program, outputs: Ints) -> tuple[Program, Ints, Ints]:
    """The program, its outputs and what they use. A last output may hold cancelled domains."""
    builder = Builder(recorded.size, MAX_OPERANDS)
    outputs = simplify(recorded, outputs, builder)
    program = Program(recorded.size, *builder.arrays())
    if not (np.isfinite(program.weight).all() and np.isfinite(program.parameter).all()):
        raise OverflowError("a coefficient overflows")
    used = Dependencies(program).of(outputs)
    cancelled = partial_quantities(program)
    cancelled[used] = False
    if cancelled.any():
        outputs = np.append(outputs, np.int32(len(program.op)))
        program = with_sum(program, np.flatnonzero(cancelled))
        used = Dependencies(program).of(outputs)
    return program, outputs, used


class _Writer:
    def __init__(
        self, graph: Graph, program: Program, inputs: list[Affine], lower: Floats, upper: Floats
    ) -> None:
        self._box = lower, upper
        self._graph = graph
        self._program = program
        self._dependencies = Dependencies(program)
        self._values = dict(enumerate(inputs))

    def write(self, outputs: Ints) -> list[Affine]:
        """The values of one function's outputs, which share their allowance of nodes."""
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
        counts = program.start[quantities + 1] - program.start[quantities]
        if counts.sum() <= allowance:
            return True
        nonlinear = program.op[quantities] > Op.LINEAR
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
        index, weight = program.index[entries].tolist(), program.weight[entries].tolist()
        for quantity, op, parameter, (first, last) in zip(
            fresh.tolist(),
            program.op[fresh].tolist(),
            program.parameter[fresh].tolist(),
            itertools.pairwise(start.tolist()),
            strict=True,
        ):
            args = [values[arg] for arg in index[first:last]]
            values[quantity] = self._node(_OPS[op], args, weight[first:last], parameter)

    def _node(self, op: Op, args: list[Affine], weights: list[float], parameter: float) -> Affine:
        graph = self._graph
        match op:
            case Op.LINEAR:
                total = _weighted_sum(args, weights, parameter)
                return total if len(args) < 2 else multiplied_out(graph, total, *self._box)
            case Op.PRODUCT:
                return graph.product(*args)
            case Op.MAX:
                return graph.maximum(args)
            case Op.NORM:
                return graph.norm(args)
            case Op.SQUARE | Op.POWER:
                return graph.power(args[0], parameter if op == Op.POWER else 2.0)
        return graph.unary(op, args[0])

    def _write_composite(self, quantities: Ints) -> None:
        program = subprogram(self._program, quantities)
        term = Composite(program, bool(partial_quantities(program).any()))
        args = [self._values[quantity] for quantity in quantities[: program.size].tolist()]
        self._values[int(quantities[-1])] = self._graph.term(term, args)


def _weighted_sum(args: list[Affine], weights: list[float], constant: float) -> Affine:
    total: dict[int, float] = {}
    for arg, factor in zip(args, weights, strict=True):
        constant += factor * arg.constant
        for node, weight in arg.weights.items():
            total[node] = total.get(node, 0.0) + factor * weight
    return Affine({node: weight for node, weight in total.items() if weight}, constant)
