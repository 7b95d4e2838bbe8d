"""``cutspheres pack``: circles in the smallest circle."""

from __future__ import annotations

import argparse
import time
from pathlib import Path
from typing import Any

import numpy as np

from cutspheres.applications.packing import pack_circles
from cutspheres.cli.files import check_outputs, reading_of
from cutspheres.cli.outcome import complain, until_interrupted
from cutspheres.cli.report import Report, aligned, number
from cutspheres.interfaces.data.output import write_csv
from cutspheres.interfaces.data.radii import read_radii
from cutspheres.interfaces.data.text import quoted
from cutspheres.interfaces.plots import plot_packing
from cutspheres.model.arrays import Floats
from cutspheres.runs.settings import SettingsDict

_COLUMNS = ("circle", "radius", "x", "y")


def run(arguments: argparse.Namespace, settings: SettingsDict) -> Report:
    started = time.perf_counter()
    source = _source(arguments.radii)
    check_outputs(
        source, centers=arguments.centers, plot=arguments.plot, checkpoint=arguments.checkpoint
    )
    if source is None:
        radii = np.array([_radius(word) for word in arguments.radii])
    else:
        radii = read_radii(source, reading_of(arguments), arguments.column)
    if (limit := settings.get("time_limit")) is not None:
        settings["time_limit"] = max(0.0, limit - (time.perf_counter() - started))
    result: Any = until_interrupted(
        lambda: pack_circles(radii, arguments.break_symmetry, **settings)
    )
    rows = _circles(radii, result.centers)

    def save() -> None:
        if rows:
            write_csv(arguments.centers, _COLUMNS, rows)
        else:
            complain(f"no packing was found, so {arguments.centers} was not written")

    return Report(
        result,
        lambda axes: plot_packing(result, ax=axes),
        objective_name="radius",
        lines=aligned([_COLUMNS, *([number(v) for v in row] for row in rows)]) if rows else (),
        details={"radius": result.fun, "radii": radii, "centers": result.centers},
        save=save if arguments.centers else None,
    )


def _source(words: list[str]) -> Path | None:
    """A lone argument is a file, unless it is or was meant to be numbers."""
    if len(words) > 1:
        return None
    try:
        float(words[0])
    except ValueError:
        path = Path(words[0])
        return path if path.exists() or words[0].strip("0123456789.,; ") else None
    return None


def _radius(word: str) -> float:
    try:
        radius = float(word)
    except ValueError:
        raise ValueError(
            f"the radius {quoted(word)} is not a number; give radii with decimal points and "
            "spaces between them, or one file"
        ) from None
    if not 0 < radius < np.inf:
        raise ValueError(f"a radius must be positive and finite, got {word}")
    return radius


def _circles(radii: Floats, centers: Floats | None) -> list[list[float]]:
    table = [] if centers is None else np.column_stack([radii, centers + 0.0]).tolist()
    return [[position, *row] for position, row in enumerate(table, 1)]
