"""Functions that the core treats as a whole, so that each takes one column of a relaxation."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Tape, Term
from cutspheres._core.terms import CompositeTerm, CurveTerm, RidgeTerm
from cutspheres.model.arrays import Floats
from cutspheres.model.graph import Node
from cutspheres.model.memory import require
from cutspheres.model.program import Program

# For each quantity of a composite term: its value and slope; and then its range and its plane.
_VALUE_BYTES, _BOUND_BYTES = 17, 40


@dataclass(frozen=True, eq=False)
class Ridge:
    """``sum(weights * op(matrix @ args + offsets))`` for an operation of one argument.

    The search branches on the arguments, so they should be the principal directions of the data.
    Any row's exact argument lies within ``slack + drift @ abs(args)`` of the stored one, and any
    exact weight within the share `weight_doubt` of its own.
    """

    op: Op
    parameter: float
    matrix: Floats
    offsets: Floats
    weights: Floats
    slack: float = 0.0
    drift: Floats | float = 0.0
    weight_doubt: float = 0.0

    @property
    def is_partial(self) -> bool:
        return Node(self.op, parameter=self.parameter).is_partial

    def compile(self, clock: Clock) -> RidgeTerm:
        return RidgeTerm(self, clock)


@dataclass(frozen=True, eq=False)
class Composite:
    """The last quantity of `program`, whose inputs are the arguments."""

    program: Program
    is_partial: bool = True

    @property
    def bytes_for_bounds(self) -> float:
        return (_VALUE_BYTES + _BOUND_BYTES) * len(self.program.op)

    def compile(self, clock: Clock) -> Term:
        require(_VALUE_BYTES * len(self.program.op), "evaluating the functions")
        term = CompositeTerm(Tape(self.program, clock))
        return CurveTerm(term) if self.program.size == 1 else term


def operations_of(program: Program) -> set[int]:
    """With those within its terms."""
    found = set(np.flatnonzero(np.bincount(program.op)).tolist())
    for term in program.terms:
        if isinstance(term, Composite | Ridge):
            found |= operations_of(term.program) if isinstance(term, Composite) else {term.op}
    return found


def has_jumps(program: Program) -> bool:
    return max(operations_of(program)) >= Op.STEP


def has_kinks(program: Program) -> bool:
    return not operations_of(program).isdisjoint((Op.ABS, Op.MAX))
