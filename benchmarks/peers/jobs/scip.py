"""SCIP, with its defaults but for the common tolerances."""

from __future__ import annotations

import math
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from pyscipopt import Model, cos, exp, log, quicksum, sin, sqrt

from .. import nist
from ..measure import ATOL, FEASTOL, RTOL, Outcome
from ..models import Classification, Packing

_STATUS = {"gaplimit": "optimal", "timelimit": "time_limit"}
# The variables that SCIP's reader adds for the parts of an objective that are not linear.
_NONLINEAR, _CONSTANT = "nlobjvar", "objconstant"


def warm_up() -> None:
    model = _model()
    x, y = (model.addVar(lb=-1, ub=2) for _ in range(2))
    model.addCons(x * x + y * y >= 1)
    model.addCons(x * y <= 1)
    model.setObjective(-x - y)
    _solve(model, [x, y], 5)


def pack(limit: float, packing: Packing, form: str) -> Outcome:
    model = _model()
    variables = [model.addVar(lb=lower, ub=upper) for lower, upper in packing.bounds]
    x, y, container = variables[:-1:2], variables[1::2], variables[-1]
    for i, radius in enumerate(packing.radii):
        square = x[i] ** 2 + y[i] ** 2
        if form == "norms":
            model.addCons(sqrt(square) <= container - radius)
        else:
            model.addCons(square <= (container - radius) ** 2)
    for i, j, distance in packing.pairs():
        offset = [x[i] - x[j], y[i] - y[j]]
        if form == "offsets":
            offset = [_named(model, leg) for leg in offset]
        model.addCons(offset[0] ** 2 + offset[1] ** 2 >= distance**2)
    for weights, lower, upper in packing.symmetry:
        body = quicksum(weight * variables[index] for index, weight in weights.items())
        if math.isfinite(lower):
            model.addCons(body >= lower)
        if math.isfinite(upper):
            model.addCons(body <= upper)
    model.setObjective(container)
    return _solve(model, variables, limit)


def classify(limit: float, problem: Classification) -> Outcome:
    model = _model()
    count, width = problem.shape
    x = [model.addVar(lb=lower, ub=upper) for lower, upper in problem.bounds]
    objective = model.addVar(lb=0, ub=count - 1)
    for own in range(count):
        matrix, weight = problem.margins(own)
        margins = [quicksum(a * v for a, v in zip(row, x, strict=True) if a) for row in matrix]
        loss = weight * quicksum((1 + exp(-margin)) ** -1 for margin in margins)
        model.addCons(loss <= (problem.max_loss if own else objective))
        block = x[own * width : (own + 1) * width]
        model.addCons(quicksum(entry**2 for entry in block) <= problem.max_norm**2)
    model.setObjective(objective)
    return _solve(model, x, limit)


def fit(limit: float, problem: nist.Regression) -> Outcome:
    """With a variable for each residual. SCIP has no arctangent, so that model is an error."""
    model = _model()
    b = [model.addVar(lb=lower, ub=upper) for lower, upper in problem.bounds]
    lib = SimpleNamespace(exp=exp, sin=sin, cos=cos, power=lambda base, to: exp(to * log(base)))
    residuals = [
        _named(model, problem.formula(x, b, lib) - y)
        for x, y in zip(problem.x.T.tolist(), problem.y.tolist(), strict=True)
    ]
    total = model.addVar(lb=0)
    model.addCons(quicksum(residual**2 for residual in residuals) <= total)
    model.setObjective(total)
    outcome = _solve(model, b, limit, nist.ATOL)
    if outcome.x is not None:
        outcome.objective = float(problem.assess(outcome.x)[0])
    return outcome


def solve_nl(limit: float, path: Path) -> Outcome:
    model, variables, _ = _read(path)
    return _solve(model, variables, limit)


def point_fault(path: Path, x: list[float], objective: float) -> str:
    """What is wrong with a point and its objective value, by SCIP's own reading of the file."""
    model, variables, added = _read(path)
    model.setParam("numerics/feastol", FEASTOL * 1.001)
    point = model.createOrigSol()
    for variable, value in zip(variables, x, strict=True):
        point[variable] = value
    if _CONSTANT in added:
        point[added[_CONSTANT]] = added[_CONSTANT].getLbOriginal()
    linear = model.getObjoffset() + sum(v.getObj() * point[v] for v in model.getVars())
    slack = 1e-9 * max(1.0, abs(objective), abs(linear))
    if _NONLINEAR not in added:
        if not abs(objective - linear) <= slack:
            return "wrong objective"
    else:
        worse = 1 if model.getObjectiveSense() == "minimize" else -1
        point[added[_NONLINEAR]] = objective - linear + worse * slack
    feasible = model.checkSol(point, printreason=False, original=True)
    return "" if feasible else "infeasible point or wrong objective"


def _model() -> Model:
    model = Model()
    model.hideOutput()
    return model


def _read(path: Path) -> tuple[Model, list[Any], dict[str, Any]]:
    model = _model()
    model.readProblem(str(path))
    variables = sorted(model.getVars(), key=lambda variable: variable.getIndex())
    added = {v.name: v for v in variables if v.name in (_NONLINEAR, _CONSTANT)}
    return model, [v for v in variables if v.name not in added], added


def _named(model: Model, expression: Any) -> Any:
    variable = model.addVar(lb=None)
    model.addCons(variable == expression)
    return variable


def _solve(model: Model, variables: list[Any], limit: float, atol: float = ATOL) -> Outcome:
    limits = {"limits/time": limit, "limits/gap": RTOL, "limits/absgap": atol}
    model.setParams({**limits, "numerics/feastol": FEASTOL, "lp/threads": 1})
    model.optimize()
    status, bound, found = model.getStatus(), model.getDualbound(), model.getNSols() > 0
    return Outcome(
        _STATUS.get(status, status),
        model.getObjVal() if found else None,
        None if model.isInfinity(abs(bound)) else bound,
        [model.getVal(variable) for variable in variables] if found else None,
        model.getNTotalNodes(),
    )
