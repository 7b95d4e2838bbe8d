"""Reads an ``.nl`` file into a problem."""

from __future__ import annotations

import itertools
import os
from dataclasses import dataclass
from pathlib import Path
from typing import BinaryIO

import numpy as np

from cutspheres.interfaces.nl import conditional
from cutspheres.interfaces.nl.header import Header, read_header
from cutspheres.interfaces.nl.operators import Operators
from cutspheres.interfaces.nl.records import BinaryRecords, Records, TextRecords
from cutspheres.interfaces.nl.segments import Segments, read_segments
from cutspheres.interfaces.nl.translate import Translator
from cutspheres.model.arrays import Floats
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.integers import with_integers
from cutspheres.model.problem import Constraint, Problem, limited_rows

MAX_BYTES = 10_000_000


@dataclass(frozen=True, eq=False)
class Model:
    problem: Problem
    """Always a minimisation: of the negated objective, if `maximize` is set."""
    maximize: bool
    x0: Floats | None
    """The file's starting point, if it has one."""


def read_nl(path: str | os.PathLike[str]) -> Model:
    """Read a model, with the names in the ``.col`` and ``.row`` files beside it.

    Raises `ValueError` if the file is damaged, or if the solver cannot take the model as it is.
    """
    path = Path(path)
    try:
        with path.open("rb") as file:
            header = read_header(file)
            header.check_supported()
            segments = read_segments(header, _records(header, file))
        problem = _problem(header, segments, path)
    except ValueError as error:
        raise ValueError(f"{path}: {error}") from None
    return Model(problem, segments.maximize, _start(segments, problem))


def _records(header: Header, file: BinaryIO) -> Records:
    start = file.tell() if file.seekable() else 0
    data = file.read(MAX_BYTES + 1)
    if start + len(data) > MAX_BYTES:
        raise ValueError(f"the file is past the limit of {MAX_BYTES // 10**6} MB")
    if header.byte_order is None:
        return TextRecords(data)
    return BinaryRecords(data, header.byte_order, start)


def _problem(header: Header, segments: Segments, path: Path) -> Problem:
    names = _names(path.with_suffix(".col"), header.variables)
    rows = _names(path.with_suffix(".row"), header.constraints + header.objectives)
    graph = Graph(header.variables)
    lower, upper = np.array(segments.bounds).T.copy()
    binaries = np.array(header.binaries, int)
    lower[binaries], upper[binaries] = np.fmax(lower[binaries], 0), np.fmin(upper[binaries], 1)
    objective, *bodies = _translated(graph, (lower, upper), segments)
    constraints = [
        Constraint(
            body, *segments.ranges[index], name=f"constraint {rows[index] if rows else index}"
        )
        for index, body in enumerate(bodies)
    ]
    limited, given = limited_rows([constraints])
    problem = Problem(
        graph,
        lower,
        upper,
        -objective if segments.maximize else objective,
        limited,
        given=given,
        # The file's own names, since "x[3]" could pass for another variable of the user's.
        names=names or [f"v{index}" for index in range(graph.size)],
    )
    for index, bounds in enumerate(zip(lower.tolist(), upper.tolist(), strict=True)):
        _check_order(f"variable {problem.variable_name(index)}", *bounds)
    for row in constraints:
        _check_order(row.name, row.lower, row.upper)
    is_integer = np.zeros(graph.size, bool)
    is_integer[list(itertools.chain(*header.integers))] = True
    return with_integers(problem, is_integer)


def _translated(graph: Graph, box: tuple[Floats, Floats], segments: Segments) -> list[Affine]:
    formulas = [segments.objective, *segments.constraints]
    if conditional.has_jumps([*formulas, *segments.definitions.values()]):
        return conditional.translated(graph, box, segments.definitions, formulas)
    translator = Translator(Operators(graph, *box))
    translator.define(segments.definitions, formulas)
    return [translator.translate(formula) for formula in formulas]


def _check_order(name: str, lower: float, upper: float) -> None:
    if lower > upper:
        raise ValueError(f"the bounds of {name} are crossed: {lower} is above {upper}")


def _names(path: Path, number: int) -> list[str] | None:
    """One name a line. A file of another length was written for another model."""
    try:
        with path.open(encoding="utf-8", errors="replace") as file:
            names = file.read(MAX_BYTES).splitlines()
    except OSError:
        return None
    return names if len(names) == number else None


def _start(segments: Segments, problem: Problem) -> Floats | None:
    if not segments.start:
        return None
    start = np.zeros(problem.size)
    start[list(segments.start)] = list(segments.start.values())
    return np.clip(start, problem.lower, problem.upper)
