"""Saves a search now and then, and resumes it."""

from __future__ import annotations

import os
import time
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cutspheres.branch_and_cut.checkpoints import file_format, identity
from cutspheres.branch_and_cut.rewriting.outline import Outline
from cutspheres.branch_and_cut.workers.regions import Regions
from cutspheres.model.arrays import Floats
from cutspheres.runs.state import Run, logger

_SHORTEST_INTERVAL, _LONGEST_INTERVAL = 0.25, 60.0


class Saved(NamedTuple):
    """Every point better than both `cutoff` and `abandoned` lies in one of `regions`."""

    regions: Regions
    cutoff: float
    abandoned: float
    x: Floats | None


class Checkpoint:
    """Opening one sets the run's slack to that of the stored search, if that is wider."""

    def __init__(self, path: Path, run: Run) -> None:
        self._path, self._run = path, run
        folder = path.resolve().parent
        if not (folder.is_dir() and os.access(folder, os.W_OK)):
            raise ValueError(f"checkpoint {path} cannot be written: no writable folder {folder}")
        self._keys: list[str] = []
        self._digest = identity.graph_digest(run.problem)
        self._due = run.seconds + _SHORTEST_INTERVAL
        self._has_warned = False
        self._stored: tuple[list[str], Saved] | None = None
        if path.exists():
            self._stored = self._load(*file_format.read(path))
        else:
            self._points = identity.probe_points(run.problem)
            self._behaviour = identity.behaviour(run.problem, self._points)

    @property
    def is_due(self) -> bool:
        return self._run.seconds >= self._due

    @property
    def has_unread(self) -> bool:
        return self._stored is not None

    def attach(self, outline: Outline) -> Saved | None:
        """Take regions to be those of `outline` from now on. Returns the stored ones, once."""
        self._keys = identity.quantity_keys(outline.program)
        stored, self._stored = self._stored, None
        if stored is None:
            return None
        keys, saved = stored
        return saved._replace(regions=self._translate(keys, saved.regions))

    def save(self, regions: Regions, abandoned: float) -> None:
        """Write the file. If that fails, warn: the search is worth more than its checkpoint."""
        started, run = time.perf_counter(), self._run
        named = [index for index, key in enumerate(self._keys) if key]
        fields = {
            "graph_revision": identity.GRAPH_REVISION,
            "graph_digest": self._digest,
            "slack": run.slack,
            "least_violation": min(run.least_violation, run.settings.feastol),
            "quantities": [self._keys[index] for index in named],
        }
        if run.problem.integers:
            fields["integers"] = list(run.problem.integers)
        arrays = {
            "probe_points": self._points,
            **self._behaviour,
            "incumbent": np.empty(0) if run.x is None else run.x,
            "cutoff": np.array(run.cutoff),
            "abandoned": np.array(abandoned),
            "region_bounds": regions.bounds,
            "region_lower": regions.lower[:, named],
            "region_upper": regions.upper[:, named],
        }
        try:
            file_format.write(self._path, fields, arrays)
        except OSError as error:
            if not self._has_warned:
                self._has_warned = True
                message = f"checkpoint {self._path} was not saved, and is as it was: {error}"
                warnings.warn(message, UserWarning, stacklevel=2)
        interval = min(max(run.seconds / 10, _SHORTEST_INTERVAL), _LONGEST_INTERVAL)
        self._due = run.seconds + max(interval, 50 * (time.perf_counter() - started))

    def _load(self, fields: dict[str, Any], arrays: dict[str, Floats]) -> tuple[list[str], Saved]:
        run, problem = self._run, self._run.problem
        try:
            keys = [str(key) for key in fields["quantities"]]
            is_older = fields["graph_revision"] != identity.GRAPH_REVISION
            same_digest = fields["graph_digest"] == self._digest
            slack, violation = (float(fields.get(key, 0.0)) for key in ("slack", "least_violation"))
            limits, points, x = (
                arrays[k] for k in ("variable_limits", "probe_points", "incumbent")
            )
            stored = Regions(*(arrays[f"region_{part}"] for part in Regions._fields))
            floors = [float(arrays[name].reshape(())) for name in ("cutoff", "abandoned")]
            is_sound = (
                stored.bounds.ndim == 1
                and stored.lower.shape == stored.upper.shape == (len(stored.bounds), len(keys))
                and points.shape[1:] == (len(limits),)
                and x.shape in ((0,), (len(limits),))
                and 0 < len(points) <= 100
                and slack >= 0
                and np.isfinite(np.append(points, x)).all()
                and not any(np.isnan(part).any() for part in (*stored, floors))
            )
        except (KeyError, TypeError, ValueError):
            is_sound = False
        if not is_sound:
            raise ValueError(f"checkpoint {self._path} is damaged: its parts do not fit together")
        if not (same_digest or is_older) or len(limits) != problem.size:
            raise self._foreign("model")
        if fields.get("integers", []) != list(problem.integers):
            raise self._foreign("integer variables")
        is_trusted = not is_older or (
            same_digest and identity.proof_carries_over(problem, set(keys))
        )
        self._points = np.clip(points, problem.lower, problem.upper)
        self._behaviour = identity.behaviour(problem, self._points)
        for name, expected in self._behaviour.items():
            is_computed = name == "probe_values"
            # Another graph for the same functions rounds their values in another way.
            precision = 1e-9 if is_computed and is_older else 1e-12
            # A fault in an earlier trace may show at some of the points.
            least = 0.5 if is_computed and not is_trusted else 1.0
            if (
                name not in arrays
                or _agreement(arrays[name], expected, is_computed, precision) < least
            ):
                raise self._foreign(name.replace("_", " "))
        nothing, incumbent = Regions(*(part[:0] for part in stored)), x if x.size else None
        if not is_trusted:
            logger.warning(
                "checkpoint %s is from a release that may have traced this problem differently: "
                "its point is kept, and its bound is proven anew",
                self._path,
            )
            return keys, Saved(nothing, -np.inf, np.inf, incumbent)
        if x.size:
            run.least_violation = min(run.least_violation, violation)
        if slack < run.slack:
            # The stored search left out points that count now.
            stored, floors = nothing, [-np.inf, np.inf]
        run.slack = max(run.slack, min(slack, run.settings.feastol / 2))
        return keys, Saved(stored, floors[0], floors[1], incumbent)

    def _foreign(self, part: str) -> ValueError:
        return ValueError(
            f"checkpoint {self._path} belongs to another problem (a difference in the {part}); "
            "choose another path, or delete the file to start afresh"
        )

    def _translate(self, keys: list[str], stored: Regions) -> Regions:
        """A range that this release has no quantity for is dropped, which only widens a region."""
        column = {key: index for index, key in enumerate(keys) if key}
        ours = [index for index, key in enumerate(self._keys) if key in column]
        theirs = [column[self._keys[index]] for index in ours]
        upper = np.full((len(stored.bounds), len(self._keys)), np.inf)
        lower = -upper
        lower[:, ours], upper[:, ours] = stored.lower[:, theirs], stored.upper[:, theirs]
        return Regions(lower, upper, stored.bounds)


def _agreement(stored: Floats, expected: Floats, by_column: bool, precision: float) -> float:
    """The share of the rows that agree."""
    if stored.shape != expected.shape:
        return 0.0
    sizes = np.where(np.isfinite(expected), np.abs(expected), 0.0)
    if by_column:
        sizes = sizes + np.median(sizes, axis=0)
    with np.errstate(invalid="ignore", over="ignore"):
        close = np.abs(stored - expected) <= precision * sizes
    rows = (close | (stored == expected) | (np.isnan(stored) & np.isnan(expected))).all(axis=1)
    return float(rows.mean()) if len(rows) else 1.0
