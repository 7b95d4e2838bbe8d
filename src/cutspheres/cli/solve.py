"""``cutspheres solve``: a model from an ``.nl`` file."""

from __future__ import annotations

import argparse
import dataclasses
import time
from pathlib import Path

from cutspheres.cli.outcome import until_interrupted
from cutspheres.cli.report import Report, aligned, number
from cutspheres.dispatch import solve
from cutspheres.interfaces.nl import Model, read_nl
from cutspheres.interfaces.plots import plot_bounds
from cutspheres.result import Record, Result
from cutspheres.runs.settings import Settings, SettingsDict


def run(arguments: argparse.Namespace, settings: SettingsDict) -> Report:
    return solve_file(arguments.model, settings)


def solve_file(path: Path, settings: SettingsDict) -> Report:
    started = time.perf_counter()
    model = read_nl(path)
    problem = model.problem
    checked = Settings.parse({**settings, "x0": model.x0})
    result = until_interrupted(lambda: _solve(model, checked, started))
    values = [] if result.x is None else result.x.tolist()
    return Report(
        result,
        lambda axes: plot_bounds(result, axes, maximize=model.maximize),
        maximize=model.maximize,
        lines=aligned([(problem.variable_name(i), number(x)) for i, x in enumerate(values)]),
        details={"names": problem.names},
    )


def _solve(model: Model, settings: Settings, started: float) -> Result:
    if not (model.maximize and settings.progress):
        return solve(model.problem, settings, started)
    from cutspheres.runs.progress import display

    with display(settings) as show:

        def show_in_own_sense(intermediate_result: Result) -> None:
            state = Record(intermediate_result)
            show(Record(state, fun=0.0 - state.fun, lower_bound=0.0 - state.lower_bound))

        silent = dataclasses.replace(settings, progress=False, callback=show_in_own_sense)
        return solve(model.problem, silent, started)
