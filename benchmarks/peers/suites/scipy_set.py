"""The functions of SciPy's own benchmarks for global optimisation, run as they are written."""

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


def unchanged(bench: Bench) -> Iterator[Table]:
    folder = bench.data / "scipy"
    rest = Table("SciPy's set: all but the right proofs", ["Function", "Time", "Fault"])
    proven = refused = wrong = 0
    for name, kind in (functions := functions_in(folder)).items():
        outcome = bench.run("ours.scipy_function", name, _LIMIT, folder, name)
        found = _fault(kind(), outcome)
        proven, refused = proven + outcome.proven, refused + outcome.failed
        wrong += bool(found)
        if found or not outcome.proven:
            rest.add(name, timing(outcome), found)
    yield rest
    table = Table(
        f"SciPy's set: {len(functions)} functions, {_LIMIT:g} s each",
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
