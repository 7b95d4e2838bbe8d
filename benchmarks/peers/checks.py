"""Finds wrong answers, with code that took no part in the solve."""

from __future__ import annotations

from collections.abc import Callable

from .measure import FEASTOL, Outcome

REFERENCE_ERROR = 1e-5
"""Published optima are rounded, and come from points that are only nearly feasible."""


def bound_fault(outcome: Outcome, optimum: float, sense: float = 1.0) -> str:
    """What is wrong with the claims about a feasible problem; `sense` is -1 for a maximum."""
    if outcome.status == "infeasible":
        return "false infeasibility"
    slack = REFERENCE_ERROR * max(1.0, abs(optimum))
    if outcome.bound is not None and sense * (outcome.bound - optimum) > slack:
        return "bound past the optimum"
    return "optimal without a point" if outcome.proven and outcome.x is None else ""


def fault(
    outcome: Outcome,
    assess: Callable[[list[float]], tuple[float, float]],
    optimum: float | None = None,
) -> str:
    """What is wrong with an answer. `assess` gives a point's objective and violation."""
    if outcome.x is not None:
        objective, violation = assess(outcome.x)
        if not violation <= FEASTOL * 1.001:
            return "infeasible point"
        if not abs(objective - outcome.objective) <= 1e-9 * max(1.0, abs(objective)):
            return "wrong objective"
        optimum = objective if optimum is None else min(optimum, objective)
    return "" if optimum is None else bound_fault(outcome, optimum)
