"""Compiled evaluation of a problem's true functions."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from cutspheres._core.clock import Clock
from cutspheres._core.evaluator import Evaluator
from cutspheres._core.tape import Tape
from cutspheres._core.term import Term
from cutspheres.flatten import Flattener
from cutspheres.graph import Affine, Graph
from cutspheres.problem import Constraint, Problem
from cutspheres.program import TermSpec


def compile_functions(
    graph: Graph,
    objective: Affine,
    constraints: Sequence[Constraint],
    clock: Clock,
    compiled: dict[TermSpec, Term] | None = None,
    *,
    may_stop: bool = False,
) -> Evaluator:
    """An evaluator whose function 0 is the objective and function ``i + 1`` is constraint ``i``.

    With `may_stop`, compiling itself raises `TimeUp` at the time limit.
    """
    bodies = [objective, *(constraint.body for constraint in constraints)]
    flattener = Flattener(graph, clock if may_stop else None)
    outputs = np.array([flattener.quantity(body) for body in bodies], dtype=np.int32)
    for index in graph.partial_nodes():
        flattener.quantity(Affine({index: 1.0}))
    lower = np.array([-np.inf, *(constraint.lower for constraint in constraints)])
    upper = np.array([np.inf, *(constraint.upper for constraint in constraints)])
    return Evaluator(Tape(flattener.program(), clock, compiled), outputs, lower, upper)


def compile_problem(
    problem: Problem, clock: Clock, compiled: dict[TermSpec, Term] | None = None
) -> Evaluator:
    return compile_functions(problem.graph, problem.objective, problem.constraints, clock, compiled)
