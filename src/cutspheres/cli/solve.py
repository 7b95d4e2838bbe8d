"""``cutspheres solve``: a model from an ``.nl`` file."""

from __future__ import annotations

import time
from pathlib import Path
from typing import TYPE_CHECKING

from cutspheres.cli.command import Subparsers, add_command
from cutspheres.cli.outcome import until_interrupted
from cutspheres.cli.report import Report, aligned, number
from cutspheres.interfaces.nl import read_nl
from cutspheres.settings import Settings, SettingsDict
from cutspheres.solve import solve

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def register(subparsers: Subparsers) -> None:
    parser = add_command(
        subparsers,
        "solve",
        lambda arguments, settings: solve_file(arguments.model, settings),
        summary="solve a continuous model from an AMPL .nl file",
        examples=[
            "cutspheres solve model.nl",
            "cutspheres solve model.nl --time-limit 60 --rtol 1e-3 --json",
            "cutspheres solve model.nl --workers 4 --checkpoint model.checkpoint",
        ],
        plot="the best value and the bound over time",
    )
    parser.add_argument("model", type=Path, metavar="MODEL.nl", help="a text or binary .nl file")


def solve_file(path: Path, settings: SettingsDict) -> Report:
    started = time.perf_counter()
    model = read_nl(path)
    problem = model.problem
    checked = Settings.parse({**settings, "x0": model.x0})
    result = until_interrupted(lambda: solve(problem, checked, started))

    def draw(axes: Axes) -> None:
        from cutspheres.interfaces import plots

        plots.plot_bounds(result, ax=axes)

    values = [] if result.x is None else result.x.tolist()
    return Report(
        result,
        draw,
        maximize=model.maximize,
        lines=aligned([(problem.variable_name(i), number(x)) for i, x in enumerate(values)]),
        details={"names": problem.names},
    )
