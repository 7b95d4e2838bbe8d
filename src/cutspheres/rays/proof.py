"""The one check on which the status `unbounded` rests."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Dependencies
from cutspheres.model.evaluation import Functions
from cutspheres.model.problem import Problem
from cutspheres.model.unfolding import unfolded
from cutspheres.rays.operations import apply
from cutspheres.rays.series import (
    Series,
    Unproven,
    around,
    between,
    ceiling,
    exact,
    falls_for_ever,
    floor,
    product,
    total,
)


class Ray(NamedTuple):
    """The points ``start + t * direction``, from some t on."""

    start: list[Fraction]
    direction: list[Fraction]


class Effort:
    """Counts exact operations, of some ten microseconds each, against an allowance."""

    def __init__(self, allowance: float, clock: Clock) -> None:
        self.left, self.clock = allowance, clock

    def spend(self, operations: float) -> None:
        self.clock.check()
        self.left -= operations
        if self.left < 0:
            raise Unproven


class Checker:
    """For a problem that is known to have a feasible point."""

    def __init__(self, problem: Problem, functions: Functions, effort: Effort) -> None:
        self._problem, self._functions, self._effort = problem, functions, effort
        self._program, place = unfolded(functions.program)
        self._outputs = place[functions.outputs]

    def proves(self, ray: Ray) -> bool:
        """Whether the ray is exactly feasible in the end, and the objective falls without limit.

        No tolerance applies: within one, a bounded problem may have such a ray. But a constraint
        on variables that stand still, such as x**2 == 2, may have no rational point. Those
        variables are let loose, to take their values from any feasible point, and the rest of the
        proof must hold whatever these are.

        Integer variables that start whole are all whole again at ever larger t, since the
        direction is rational.
        """
        if any(ray.start[index].denominator != 1 for index in self._problem.integers):
            return False
        inputs = [
            total([between(at, at), between(step, step, (1, 0))])
            for at, step in zip(*ray, strict=True)
        ]
        bounds = list(zip(*(side.tolist() for side in self._problem.box), strict=True))
        if not all(_stays_within(x, *ends) for x, ends in zip(inputs, bounds, strict=True)):
            return False
        loose: set[int] = set()
        while (broken := self._broken_rows(inputs)) is not None:
            used = Dependencies(self._program).of(self._outputs[broken])
            if not (fresh := set(used[used < len(inputs)].tolist()) - loose):
                return True
            if any(ray.direction[index] for index in fresh):
                return False
            loose |= fresh
            for index in fresh:
                inputs[index] = between(exact(bounds[index][0]), exact(bounds[index][1]))
        return False

    def _broken_rows(self, inputs: list[Series]) -> list[int] | None:
        """Those that may be; None unless everything is defined and the objective falls."""
        try:
            quantities = self._quantities(inputs)
        except Unproven:
            return None
        values = [quantities[output] for output in self._outputs]
        if not falls_for_ever(values[0]):
            return None
        rows = zip(values, self._functions.lower, self._functions.upper, strict=True)
        return [index for index, row in enumerate(rows) if not _stays_within(*row)]

    def _quantities(self, inputs: list[Series]) -> list[Series]:
        program, values = self._program, inputs.copy()
        self._effort.spend(len(inputs))
        for q in range(program.size, len(program.op)):
            entries = np.arange(program.start[q], program.start[q + 1])
            args = [values[index] for index in program.index[entries]]
            op, parameter = Op(program.op[q]), float(program.parameter[q])
            self._effort.spend(sum(map(len, args)) + (1 if op == Op.LINEAR else 10))
            if op == Op.LINEAR:
                terms = (
                    product(around(program.weight[k], program.weight_doubt[k]), arg)
                    for k, arg in zip(entries, args, strict=True)
                    if arg
                )
                values.append(total([around(parameter, program.constant_doubt[q]), *terms]))
            else:
                values.append(apply(op, parameter, args))
        return values


def _stays_within(value: Series, lower: float, upper: float) -> bool:
    return (lower == -math.inf or floor(total([value, around(-lower)]))[1] >= 0) and (
        upper == math.inf or ceiling(total([value, around(-upper)]))[1] <= 0
    )
