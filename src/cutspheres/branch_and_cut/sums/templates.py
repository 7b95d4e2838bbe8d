"""One formula for many samples, whose coefficients are arrays."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.samples import walk_samples
from cutspheres._core.tape import Clock
from cutspheres.model.arrays import Floats
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices

# A sample may have the first number of steps. A few may have up to the second, as those that mix
# correlated residuals do, if all together stay below the third.
_MOST_STEPS, _MOST_STEPS_OF_FEW, _MOST_IN_ALL = 300, 6000, 2_000_000
_MOST_SHAPES = 24
# Polynomials of this degree are exact as products, and their series would end at the origin.
_MOST_PRODUCTS = 12

INVERSE_SIZE = Op.NORM
"""A step that is constant on each box: one over the largest size of its argument there."""


class Number(NamedTuple):
    """Each sample's exact number is within ``abs(doubt)`` of `value`. A float serves them all."""

    value: Floats | float
    doubt: Floats | float = 0.0

    @staticmethod
    def of(value: Floats, doubt: Floats) -> Number:
        if (value == value[0]).all() and (doubt == doubt[0]).all():
            return Number(float(value[0]), float(doubt[0]))
        return Number(value, doubt)

    @property
    def varies(self) -> bool:
        return not isinstance(self.value, float)

    def is_exactly(self, number: float) -> bool:
        return not self.varies and self.value == number and self.doubt == 0

    def negated(self) -> Number:
        return Number(0.0 - self.value, 0.0 - self.doubt)

    def key(self) -> object:
        """Equal only for the same exact numbers."""
        return tuple((np.add(part, 0.0)).tobytes() for part in self)


ZERO, ONE = Number(0.0), Number(1.0)


class Step(NamedTuple):
    op: Op
    args: tuple[int, ...] = ()
    parameter: float = 0.0
    weights: tuple[Number, ...] = ()
    constant: Number = ZERO


class Template:
    """Steps in order. The first `size` are the inputs, and `outputs` may hold None for zero."""

    def __init__(self, size: int, count: int) -> None:
        self.size, self.count = size, count
        self.steps = [Step(Op.INPUT)] * size
        self.support = [frozenset([j]) for j in range(size)]
        """The inputs that each step depends on."""
        self.outputs: list[int | None] = []

    def copy(self) -> Template:
        twin = Template(self.size, self.count)
        twin.steps, twin.support = self.steps.copy(), self.support.copy()
        twin.outputs = self.outputs.copy()
        return twin

    def with_numbers(self, count: int, change: Callable[[Number], Number]) -> Template:
        """The same steps for other samples. `change` gets the numbers that vary."""
        twin = self.copy()
        twin.count = count
        for place, step in enumerate(self.steps):
            if step.op == Op.LINEAR:
                *weights, constant = (
                    change(n) if n.varies else n for n in (*step.weights, step.constant)
                )
                twin.steps[place] = step._replace(weights=tuple(weights), constant=constant)
        return twin

    def take(self, members: Indices) -> Template:
        return self.with_numbers(
            len(members), lambda number: Number(*(np.asarray(part)[members] for part in number))
        )

    def add(self, step: Step) -> int:
        self.steps.append(step)
        self.support.append(frozenset().union(*(self.support[arg] for arg in step.args)))
        return len(self.steps) - 1

    def apply(self, op: Op, arg: int, parameter: float = 0.0) -> int:
        return self.add(Step(op, (arg,), parameter))

    def sum(self, pairs: Iterable[tuple[Number, int]], constant: Number = ZERO) -> int:
        kept = []
        for weight, arg in pairs:
            step = self.steps[arg]
            is_one = step.op == Op.LINEAR and not step.args and step.constant.is_exactly(1)
            if is_one and constant.is_exactly(0):
                constant = weight
            else:
                kept.append((weight, arg))
        if len(kept) == 1 and kept[0][0].is_exactly(1) and constant.is_exactly(0):
            return kept[0][1]
        weights, args = zip(*kept, strict=True) if kept else ((), ())
        return self.add(Step(Op.LINEAR, args, 0.0, weights, constant))

    def product(self, left: int, right: int) -> int:
        for factor, other in ((left, right), (right, left)):
            if self.steps[factor].op == Op.LINEAR and not self.steps[factor].args:
                return self.sum([(self.steps[factor].constant, other)])
        return self.add(Step(Op.PRODUCT, (left, right)))

    def power(self, base: int, exponent: float) -> int:
        if not (exponent.is_integer() and 1 <= exponent <= _MOST_PRODUCTS):
            return self.apply(Op.POWER, base, exponent)
        if exponent == 1:
            return base
        half = self.power(base, float(exponent // 2))
        square = self.product(half, half)
        return self.product(square, base) if exponent % 2 else square

    def scaled(self, factor: Number) -> Template:
        """With each output times this."""
        twin = self.copy()
        twin.outputs = [None if q is None else twin.sum([(factor, q)]) for q in self.outputs]
        return twin

    def supports(self) -> list[frozenset[int]]:
        return [frozenset() if q is None else self.support[q] for q in self.outputs]

    def write(self, op: Op, args: Sequence[int], parameter: float) -> int:
        """A nonlinear operation of a program, in the steps that the core has models for."""
        if op in (Op.SQUARE, Op.POWER):
            return self.power(args[0], parameter if op == Op.POWER else 2.0)
        if op == Op.PRODUCT:
            return self.product(*args)
        if op == Op.NORM:
            return self.power(self.sum((ONE, self.product(arg, arg)) for arg in args), 0.5)
        if op == Op.MAX:
            return functools.reduce(self._larger, args)
        if op in (Op.XLOGY, Op.XTOY):
            factor, base = args if op == Op.XLOGY else args[::-1]
            smooth = self.product(factor, self.apply(Op.LOG, base, 1.0))
            return self.add(
                Step(op, (*args, smooth if op == Op.XLOGY else self.apply(Op.EXP, smooth)))
            )
        return self.apply(op, args[0], parameter)

    def _larger(self, left: int, right: int) -> int:
        distance = self.apply(Op.ABS, self.sum([(ONE, left), (ONE.negated(), right)]))
        return self.sum((Number(0.5), part) for part in (left, right, distance))


def templates_of(
    program: Program, roots: Indices, clock: Clock
) -> list[tuple[Template, Indices]] | None:
    """For each shape among the roots, its template and the places of its samples."""
    is_input = (np.arange(len(program.op)) < program.size).astype(np.uint8)
    steps = min(max(_MOST_STEPS, _MOST_IN_ALL // len(roots)), _MOST_STEPS_OF_FEW)
    walked = walk_samples(program, roots.astype(np.int32), is_input, steps, _MOST_SHAPES, clock)
    if walked is None or (program.op == Op.TERM.value).any():
        return None
    shapes, order, first = walked
    found: list[tuple[Template, Indices]] = []
    for shape in range(shapes.max() + 1):
        members = np.flatnonzero(shapes == shape)
        length = first[members[0] + 1] - first[members[0]]
        rows = (order[step + first[members]] for step in range(length))
        found.append((_read(program, rows, len(members), clock), members))
    return found


def _read(program: Program, quantities: Iterable[Indices], count: int, clock: Clock) -> Template:
    """From a row for each step, with that step's quantity in each sample."""
    template = Template(program.size, count)
    place = {j: j for j in range(program.size)}
    for row in quantities:
        clock.check()
        if (q := int(row[0])) < program.size:
            continue
        args = [
            place[arg] for arg in program.index[program.start[q] : program.start[q + 1]].tolist()
        ]
        if program.op[q] == Op.LINEAR:
            entries = program.start[row] + np.arange(len(args))[:, None]
            weights = map(Number.of, program.weight[entries], program.weight_doubt[entries])
            constant = Number.of(program.parameter[row], program.constant_doubt[row])
            place[q] = template.add(Step(Op.LINEAR, tuple(args), 0.0, tuple(weights), constant))
        else:
            place[q] = template.write(Op(program.op[q]), args, float(program.parameter[q]))
    template.outputs = [place[q]]
    return template
