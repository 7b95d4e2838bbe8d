"""Guesses whether the Lagrangian's bound will pay on a problem. No bound rests on them."""

from __future__ import annotations

import math

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.branch_and_cut.lagrangian.model import Lagrangian
from cutspheres.model.arrays import Floats
from cutspheres.model.problem import Constraint, Problem
from cutspheres.model.program import Program

# From this many variables, planes close in on a convex optimum more slowly than Newton's method.
_SLOW_PLANES = 16
# And from this many, so does branching on the parts of a convex function.
_SLOW_BRANCHING = 4


def curved_rows(problem: Problem) -> list[Constraint]:
    return [row for row in problem.constraints if not problem.graph.is_linear(row.body)]


def may_hide_convexity(program: Program, rows: list[Constraint]) -> bool:
    """Whether a problem with these curved rows could be convex, and yet slow for planes."""
    if any(math.isfinite(row.upper - row.lower) for row in rows):
        return False
    return program.size >= _SLOW_PLANES or (
        program.size >= _SLOW_BRANCHING and _has_compound(program)
    )


def _has_compound(program: Program) -> bool:
    """Whether there are the parts of a divergence, a quotient, a mean or a log-sum-exp."""
    ops = set(np.flatnonzero(np.bincount(program.op)).tolist())
    exponents = program.parameter[program.op == Op.POWER.value]
    has_root = bool((exponents < 1).any())
    return (
        not ops.isdisjoint((Op.XLOGY, Op.SOFTPLUS))
        or (Op.PRODUCT in ops and (Op.LOG in ops or has_root))
        or (Op.LOG in ops and Op.EXP in ops)
        or any(term.formula is not None for term in program.terms)
    )


def is_convex_at(model: Lagrangian, x: Floats) -> bool:
    """Whether the objective, and the sum of the constraints, bend the right way at x."""
    sides = np.isfinite(model.high) * 1.0 - np.isfinite(model.low)
    for weights in (np.eye(1, len(sides))[0], sides):
        hessian = model.hessian(x, weights)
        if hessian is None or not np.abs(hessian).max() < 1e200:
            return False
        try:
            np.linalg.cholesky(hessian + (1e-9 * np.abs(hessian).max() + 1e-200) * np.eye(len(x)))
        except np.linalg.LinAlgError:
            return False
    return True
