"""cutspheres, through its public interface and its command line."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import numpy as np

import cutspheres as cs
from cutspheres.cli.solve import solve_file
from cutspheres.model.arrays import Floats

from .. import nist
from ..measure import ATOL, FEASTOL, RTOL, Outcome
from ..models import BallQuadratic, PhaseRetrieval, Waves
from ..sparse_models import SPARSE
from ..suites.scipy_set import functions_in, instance


def warm_up() -> None:
    cs.minimize(lambda x: x[0] * x[1], [(-1, 2)] * 2, lambda x: 1 - x @ x, time_limit=5)


def pack(limit: float, radii: Floats, **settings: Any) -> Outcome:
    return outcome_of(cs.pack_circles(radii, **common(limit), **settings))


def quadratic_over_ball(limit: float, problem: BallQuadratic) -> Outcome:
    bounds = [(-1, 1)] * len(problem.vector)
    return outcome_of(cs.minimize(problem.value, bounds, lambda x: x @ x - 1, **common(limit)))


def eigenvalues(limit: float, problem: BallQuadratic) -> Outcome:
    np.linalg.eigh(problem.matrix)
    return Outcome("optimal")


def retrieve_phase(limit: float, problem: PhaseRetrieval) -> Outcome:
    bounds = [(-1, 1)] * problem.matrix.shape[1]
    return outcome_of(cs.minimize(problem.value, bounds, **common(limit)))


def sparse_problem(limit: float, name: str, size: int) -> Outcome:
    return outcome_of(cs.minimize(*SPARSE[name](size), **common(limit)))


def fit(limit: float, problem: nist.Regression) -> Outcome:
    settings = {**common(limit), "atol": nist.ATOL}
    return outcome_of(cs.minimize(problem.value, problem.bounds, **settings))


def curve_fit(limit: float, problem: nist.Regression) -> Outcome:
    data, settings = (problem.model, problem.x, problem.y), {"time_limit": limit}
    popt, pcov, info, *_ = cs.curve_fit(
        *data, bounds=problem.bounds.T, full_output=True, **settings
    )
    outcome = outcome_of(info["result"])
    digits = problem.digits(popt, np.sqrt(np.diag(pcov)))
    outcome.figures = dict(zip(("parameters", "deviations"), digits, strict=True))
    return outcome


def separable(limit: float, size: int) -> Outcome:
    def styblinski_tang(x: Floats) -> float:
        return np.sum(x**4 - 16 * x**2 + 5 * x) / 2

    return outcome_of(cs.minimize(styblinski_tang, [(-5, 5)] * size, **common(limit)))


def waves_traced(limit: float, size: int) -> Outcome:
    waves = Waves.of_size(size)
    return outcome_of(cs.minimize(waves.value, waves.bounds, **common(limit)))


def waves_declared(limit: float, size: int) -> Outcome:
    waves = Waves.of_size(size)
    curvature = waves.matrix.T @ waves.matrix
    function = cs.Function(lambda x: (waves.value(x), waves.gradient(x)), curvature)
    return outcome_of(cs.minimize(function, waves.bounds, **common(limit)))


def scipy_function(limit: float, folder: Path, name: str, is_shifted: bool) -> Outcome:
    function = instance(functions_in(folder)[name], is_shifted)
    return outcome_of(cs.minimize(function.fun, function.bounds, **common(limit)))


def solve_nl(limit: float, path: Path) -> Outcome:
    report = solve_file(path, common(limit))
    outcome = outcome_of(report.result)
    outcome.objective, outcome.bound = _finite(report.objective), _finite(report.bound)
    return outcome


def common(limit: float) -> Any:
    return {"time_limit": limit, "rtol": RTOL, "atol": ATOL, "feastol": FEASTOL}


def outcome_of(result: Any) -> Outcome:
    return Outcome(
        str(result.status),
        _finite(result.fun),
        _finite(result.lower_bound),
        None if result.x is None else result.x.tolist(),
        int(result.nit),
        int(result.nfev),
    )


def _finite(value: float) -> float | None:
    return float(value) if math.isfinite(value) else None
