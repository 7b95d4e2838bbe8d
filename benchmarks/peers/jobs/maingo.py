"""MAiNGO, with its defaults but for the common tolerances."""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any

import maingopy as mg

from ..measure import ATOL, FEASTOL, RTOL, Outcome
from ..models import Classification, Packing

Functions = Callable[[list[Any]], tuple[Any, list[Any]]]
"""Gives the objective, and the constraints' values, which must not be positive."""


class _Model(mg.MAiNGOmodel):
    def __init__(self, bounds: list[tuple[float, float]], functions: Functions) -> None:
        super().__init__()
        self._bounds = bounds
        self._functions = functions

    def get_variables(self) -> list[Any]:
        return [
            mg.OptimizationVariable(mg.Bounds(*pair), mg.VT_CONTINUOUS) for pair in self._bounds
        ]

    def evaluate(self, variables: list[Any]) -> Any:
        result = mg.EvaluationContainer()
        result.objective, result.ineq = self._functions(variables)
        return result


def warm_up() -> None:
    _solve([(-1, 2)] * 2, lambda x: (x[0] * x[1], [1 - mg.sqr(x[0]) - mg.sqr(x[1])]), 5)


def pack(limit: float, packing: Packing, form: str) -> Outcome:
    """The form ``"reduced"`` has no variable for the container, in MAiNGO's own manner."""
    size = 2 * len(packing.radii)

    def functions(variables: list[Any]) -> tuple[Any, list[Any]]:
        x, y = variables[:size:2], variables[1:size:2]
        circles = list(zip(x, y, packing.radii, strict=True))
        reaches = [mg.euclidean_norm_2d(a, b) + radius for a, b, radius in circles]
        if form == "reduced":
            container = functools.reduce(mg.max, reaches, mg.FFVar(packing.bounds[-1][0]))
            constraints = [reach - packing.bounds[-1][1] for reach in reaches]
        elif form == "norms":
            container = variables[size]
            constraints = [reach - container for reach in reaches]
        else:
            container = variables[size]
            constraints = [mg.sqr(a) + mg.sqr(b) - mg.sqr(container - r) for a, b, r in circles]
        for i, j, distance in packing.pairs():
            constraints.append(distance**2 - mg.sqr(x[i] - x[j]) - mg.sqr(y[i] - y[j]))
        values = [*variables[:size], container]
        for weights, lower, upper in packing.symmetry:
            body = sum(weight * values[index] for index, weight in weights.items())
            constraints += [lower - body] if math.isfinite(lower) else []
            constraints += [body - upper] if math.isfinite(upper) else []
        return container, constraints

    return _solve(packing.bounds[:size] if form == "reduced" else packing.bounds, functions, limit)


def classify(limit: float, problem: Classification) -> Outcome:
    count, width = problem.shape

    def sigmoid(margin: Any) -> Any:
        # MAiNGO has an envelope for tanh, which gives better bounds than a quotient.
        return 0.5 + 0.5 * mg.tanh(0.5 * margin)

    def loss(x: list[Any], own: int) -> Any:
        matrix, weight = problem.margins(own)
        margins = (sum(a * v for a, v in zip(row, x, strict=True) if a) for row in matrix.tolist())
        return weight * sum(map(sigmoid, margins))

    def functions(x: list[Any]) -> tuple[Any, list[Any]]:
        blocks = [x[own * width : (own + 1) * width] for own in range(count)]
        return loss(x, 0), [
            *(loss(x, own) - problem.max_loss for own in range(1, count)),
            *(sum(map(mg.sqr, block)) - problem.max_norm**2 for block in blocks),
        ]

    return _solve(problem.bounds, functions, limit)


def _solve(bounds: list[tuple[float, float]], functions: Functions, limit: float) -> Outcome:
    model = _Model(bounds, functions)
    solver = mg.MAiNGO(model)
    options = {
        "epsilonR": RTOL,
        "epsilonA": ATOL,
        "deltaIneq": FEASTOL,
        "deltaEq": FEASTOL,
        "maxTime": math.ceil(limit),
        "loggingDestination": mg.LOGGING_NONE,
        "writeResultFile": False,
    }
    for name, value in options.items():
        if not solver.set_option(name, value):
            raise ValueError(f"MAiNGO has no option {name}")
    code = solver.solve()
    found = code in (mg.GLOBALLY_OPTIMAL, mg.FEASIBLE_POINT)
    status = {mg.GLOBALLY_OPTIMAL: "optimal", mg.INFEASIBLE: "infeasible"}.get(code, "time_limit")
    bound = solver.get_final_LBD()
    return Outcome(
        status,
        solver.get_objective_value() if found else None,
        bound if abs(bound) < 1e50 else None,
        list(solver.get_solution_point()) if found else None,
        int(solver.get_iterations()),
    )
