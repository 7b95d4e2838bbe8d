"""The functions of SciPy's own benchmarks for global optimisation, as they are and shifted."""

from __future__ import annotations

import importlib
import inspect
import sys
import types
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..checks import fault
from ..measure import Bench, Outcome
from ..tables import Table, timing, verdict

_LIMIT = 5.0
_PARENT = "scipy_benchmarks"
_PROVEN, _RANDOM = 182, 2


def functions_in(folder: Path) -> dict[str, Any]:
    """The classes by name, but for the numbered problems in one variable."""
    # They import from their parent package, whose own name is that of ours.
    sys.modules.setdefault(_PARENT, types.ModuleType(_PARENT)).__path__ = [str(folder)]
    module = importlib.import_module(f"{_PARENT}.go_benchmark_functions")
    return {
        name: kind
        for name, kind in inspect.getmembers(module, inspect.isclass)
        if module.Benchmark in kind.__mro__[1:] and not name.startswith("Problem")
    }


def instance(kind: Any, is_shifted: bool) -> Any:
    """Each variable may be moved by up to a tenth of its range, so that no optimum is round."""
    function = kind()
    if not is_shifted:
        return function
    bounds = np.array(function.bounds, float)
    shift = np.random.default_rng(0).uniform(-0.1, 0.1, len(bounds)) * np.ptp(bounds, axis=1)
    optima = [x + shift for x in function.global_optimum or [] if np.shape(x) == shift.shape]
    return types.SimpleNamespace(
        fun=lambda x: function.fun(x - shift), bounds=bounds + shift[:, None], global_optimum=optima
    )


def unchanged(bench: Bench) -> Iterator[Table]:
    return _tables(bench, "SciPy's set", is_shifted=False)


def shifted(bench: Bench) -> Iterator[Table]:
    return _tables(bench, "SciPy's set, shifted", is_shifted=True)


def _tables(bench: Bench, title: str, is_shifted: bool) -> Iterator[Table]:
    folder = bench.data / "scipy"
    rest = Table(f"{title}: all but the right proofs", ["Function", "Time", "Fault"])
    proven = refused = wrong = 0
    for name, kind in (functions := functions_in(folder)).items():
        outcome = bench.run("ours.scipy_function", name, _LIMIT, folder, name, is_shifted)
        found = _fault(instance(kind, is_shifted), outcome)
        proven, refused = proven + outcome.proven, refused + outcome.failed
        wrong += bool(found)
        if found or not outcome.proven:
            rest.add(name, timing(outcome), found)
    yield rest
    table = Table(
        f"{title}: {len(functions)} functions, {_LIMIT:g} s each",
        ["Measure", "Count", "Target", "Verdict"],
        "Each bound is checked against the function's value at its published optimum.",
    )
    table.add("wrong answers", wrong, 0, verdict(wrong == 0))
    table.add("proven", proven, _PROVEN, verdict(proven >= _PROVEN))
    table.add("refused", refused, _RANDOM, verdict(refused <= _RANDOM))
    yield table


def _fault(function: Any, outcome: Outcome) -> str:
    lower, upper = np.array(function.bounds, float).T

    def assess(x: list[float]) -> tuple[float, float]:
        point = np.array(x, float)
        with np.errstate(all="ignore"):
            return float(function.fun(point)), np.maximum(lower - point, point - upper).max()

    known = [assess(x) for x in function.global_optimum or [] if np.shape(x) == lower.shape]
    values = [value for value, excess in known if excess <= 0 and np.isfinite(value)]
    return fault(outcome, assess, min(values, default=None))
