"""Assembles the program of a relaxation, with the range and the role of each quantity."""

from __future__ import annotations

import dataclasses
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cutspheres._core.algebra import solve_for
from cutspheres._core.arithmetic import Op
from cutspheres._core.search import Side
from cutspheres._core.tape import Clock
from cutspheres.branch_and_cut.rewriting.centring import recentred
from cutspheres.branch_and_cut.rewriting.cones import cones_as_norms
from cutspheres.branch_and_cut.rewriting.curves import CurveFinder
from cutspheres.branch_and_cut.rewriting.distances import as_relations
from cutspheres.branch_and_cut.rewriting.domain_rows import domains
from cutspheres.branch_and_cut.rewriting.folding import fold
from cutspheres.branch_and_cut.rewriting.implied_rows import implied_rows
from cutspheres.branch_and_cut.rewriting.integers.binaries import simplified_binaries
from cutspheres.branch_and_cut.rewriting.integers.epigraphs import epigraph_of
from cutspheres.branch_and_cut.rewriting.integers.lattices import Lattice, lattice_of
from cutspheres.branch_and_cut.rewriting.integers.monomials import convex_monomials
from cutspheres.branch_and_cut.rewriting.loosening import loosened
from cutspheres.branch_and_cut.rewriting.squares import Squarer
from cutspheres.branch_and_cut.sums.finder import PlacedFit, Sums, find_sums
from cutspheres.model.arrays import Floats
from cutspheres.model.flattening import Flattener
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.problem import Constraint, Problem
from cutspheres.model.program import Program


@dataclass(frozen=True, eq=False)
class Outline:
    """A program, and ranges of its quantities, that some optimum of the problem satisfies."""

    program: Program
    lower: Floats
    upper: Floats
    sides: NDArray[np.uint8]
    objective: int
    fits: Sequence[PlacedFit] = ()
    lattice: Lattice | None = None


class Draft(NamedTuple):
    """The problem after one step of rewriting. No step raises the objective or loses a point."""

    step: str
    graph: Graph
    objective: Affine
    rows: list[Constraint]


def outline(problem: Problem, feastol: float, clock: Clock, sums: Sums | None = None) -> Outline:
    """Like terms of a fit are put in order only if `sums` is given, and says so."""
    sums = sums or find_sums(problem, clock)._replace(orderings=[])
    for draft in drafts(problem, feastol, sums, clock):  # noqa: B007
        clock.check()
    assembled = _assembled(problem, draft._replace(rows=draft.rows + sums.orderings))
    return dataclasses.replace(assembled, fits=sums.fits, lattice=lattice_of(problem))


def drafts(
    problem: Problem, feastol: float, sums: Sums, clock: Clock | None = None
) -> Iterator[Draft]:
    graph, objective, box = sums.graph.copy(), sums.objective, problem.box
    graph.clock = clock
    rows = [loosened(row, feastol) for row in (*problem.constraints, *problem.reductions)]
    if problem.integers and (epigraph := epigraph_of(problem)) is not None and epigraph.is_free:
        # Nothing pushes against the row's other limit, whose cuts and splits would be wasted.
        row = rows[epigraph.row]
        rows[epigraph.row] = (
            row._replace(lower=-math.inf) if epigraph.is_upper else row._replace(upper=math.inf)
        )
    yield Draft("sums over samples", graph, objective, rows)
    edges = domains(graph, *box, problem.integers)
    if objective is not problem.objective:
        # A row for the domain of a sample would bring back the nodes that its term has replaced.
        replaced = set(graph.reachable([problem.objective])).difference(
            graph.reachable([objective, *(row.body for row in rows)])
        )
        edges = [row for row in edges if replaced.isdisjoint(graph.reachable([row.body]))]
    rows += edges
    yield Draft("rows for the domains", graph, objective, rows)
    rows = cones_as_norms(graph, rows, *box)
    yield Draft("cones", graph, objective, rows)
    objective = recentred(graph, objective, *box)
    yield Draft("centring", graph, objective, rows)
    squarer = Squarer(graph, *box, is_eager=bool(problem.integers))
    objective = squarer.rewrite(Constraint(objective)).body
    rows = [squarer.rewrite(row) for row in rows]
    yield Draft("quadratics as squares", graph, objective, rows)
    if problem.integers:
        roots = simplified_binaries(graph, _roots(objective, rows), problem)
        objective, rows = _with_roots(rows, convex_monomials(graph, roots, problem.lower))
        yield Draft("binaries and monomials", graph, objective, rows)
    are_one_sided = [True, *(row.upper - row.lower == math.inf for row in rows)]
    roots = CurveFinder(graph, *box).rewrite(_roots(objective, rows), are_one_sided)
    objective, rows = _with_roots(rows, roots)
    yield Draft("curves", graph, objective, rows)
    rows = as_relations(graph, objective, rows)
    yield Draft("distances", graph, objective, rows)
    objective, rows = fold(graph, objective, rows, bool(problem.integers))
    yield Draft("folding", graph, objective, rows)
    rows = rows + implied_rows(graph, objective, rows, problem.constraints)
    yield Draft("equations times factors", graph, objective, rows)


def _roots(objective: Affine, rows: list[Constraint]) -> list[Affine]:
    return [objective, *(row.body for row in rows)]


def _with_roots(rows: list[Constraint], roots: list[Affine]) -> tuple[Affine, list[Constraint]]:
    return roots[0], [row._replace(body=body) for row, body in zip(rows, roots[1:], strict=True)]


def _assembled(problem: Problem, draft: Draft) -> Outline:
    _, graph, objective, rows = draft
    flattener = Flattener(graph)
    goal = flattener.quantity(objective)
    limits = [_limits(flattener, row) for row in rows]
    program = dataclasses.replace(flattener.program(), integers=problem.integers)
    lower, upper = np.full(len(program.op), -np.inf), np.full(len(program.op), np.inf)
    lower[: graph.size], upper[: graph.size] = problem.lower, problem.upper
    sides = np.zeros(len(program.op), dtype=np.uint8)
    sides[goal] = Side.LOW
    for quantity, low, high in limits:
        if quantity != goal and _is_oracle(program, quantity):
            # Only cuts from below ever meet this column, so it may as well sit at its limit.
            lower[quantity] = high
        lower[quantity], upper[quantity] = max(lower[quantity], low), min(upper[quantity], high)
        sides[quantity] |= Side.LOW * (high < math.inf) | Side.HIGH * (low > -math.inf)
    return Outline(program, lower, upper, sides, goal)


def _is_oracle(program: Program, quantity: int) -> bool:
    is_term = bool(program.op[quantity] == Op.TERM)
    return is_term and program.terms[int(program.parameter[quantity])].is_declared


def _limits(flattener: Flattener, row: Constraint) -> tuple[int, float, float]:
    """The quantity that a row limits, and its range. Multiples of one node limit that node."""
    body = row.body
    if not body.weights:
        return flattener.quantity(body), row.lower, row.upper
    first = min(body.weights)
    scale, form = body.coefficient(first), Affine({first: 1.0})
    if len(body.weights) > 1 or not (scale.is_positive or (-scale).is_positive):
        scale = Affine(constant=math.copysign(1.0, scale.constant))
        form = body.part(body.weights) * scale
    return flattener.quantity(form), *solve_for(scale, body.offset, row.lower, row.upper)
