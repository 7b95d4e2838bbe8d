"""Compiled evaluation of a problem's true functions."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from cutspheres._core.tape import Clock, Evaluator, Tape, Term
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.flattening import Flattener
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.problem import Constraint, Problem
from cutspheres.model.program import Program, TermSpec

MOST_DERIVATIVES = 1e7
"""The entries of the largest dense Jacobian that is formed."""


class Functions(NamedTuple):
    """Function i is quantity ``outputs[i]`` of a program that has the graph's whole domain."""

    program: Program
    outputs: Ints
    lower: Floats
    upper: Floats

    @staticmethod
    def of(problem: Problem, clock: Clock | None = None) -> Functions:
        """Function 0 is the objective, and function ``i + 1`` is constraint ``i``."""
        return flatten_rows(
            problem.graph, [unlimited(problem.objective), *problem.constraints], clock
        )

    def evaluator(self, clock: Clock, compiled: dict[TermSpec, Term] | None = None) -> Evaluator:
        """A new evaluator. It has scratch space, so each thread needs its own."""
        return Evaluator(Tape(self.program, clock, compiled), self.outputs, self.lower, self.upper)

    def limits(self, lower: Floats, upper: Floats) -> Floats:
        """The lower and upper limit of each quantity, with this box for the variables."""
        limits = np.repeat([[-np.inf], [np.inf]], len(self.program.op), axis=1)
        limits[:, : len(lower)] = lower, upper
        np.maximum.at(limits[0], self.outputs, self.lower)
        np.minimum.at(limits[1], self.outputs, self.upper)
        return limits


def unlimited(body: Affine) -> Constraint:
    return Constraint(body, upper=np.inf)


def flatten_rows(graph: Graph, rows: Sequence[Constraint], clock: Clock | None = None) -> Functions:
    """With a clock, this raises `TimeUp` at the time limit."""
    flattener = Flattener(graph, clock)
    outputs = np.array([flattener.quantity(row.body) for row in rows], dtype=np.int32)
    for index in graph.partial_nodes():
        flattener.quantity(Affine({index: 1.0}))
    lower, upper = np.array([row.lower for row in rows]), np.array([row.upper for row in rows])
    return Functions(flattener.program(), outputs, lower.astype(float), upper.astype(float))
