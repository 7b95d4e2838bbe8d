"""Keeps the linear programs small, by folding the largest expressions into single terms."""

from __future__ import annotations

import math

from cutspheres._core.arithmetic import Op
from cutspheres.model.flattening import Flattener
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.problem import Constraint
from cutspheres.model.terms import Composite

MOST_DENSE = 700
"""A linear program of more columns goes to HiGHS."""

# A dense pivot costs the square of the number of columns, so past this many, folding pays. With
# so many variables that HiGHS is used anyway, it pays only past the second number.
_DENSE_COLUMNS, _SPARSE_COLUMNS = 400, 8000
_GROUPS = 100
_MAX_COLUMNS = 20_000


def fold(
    graph: Graph, objective: Affine, rows: list[Constraint], has_integers: bool = False
) -> tuple[Affine, list[Constraint]]:
    """The same problem, with few enough nonlinear nodes for a quick linear program."""
    most = _SPARSE_COLUMNS if graph.size + _DENSE_COLUMNS > MOST_DENSE else _DENSE_COLUMNS
    if has_integers:
        # The cuts for integer variables cannot see into a term.
        most = max(most, MOST_DENSE - graph.size - 1)
    if len(graph.nodes) - graph.size <= most:
        return objective, rows
    rows = [Constraint(objective), *rows]
    excess = _columns(graph, [row.body for row in rows]) - most
    sizes = [_foldable_size(graph, row.body) for row in rows] if excess > 0 else []
    largest_first = sorted((i for i, size in enumerate(sizes) if size), key=lambda i: -sizes[i])
    for position in largest_first[:_GROUPS]:
        if excess > 0 and sizes[position] > 4:
            rows[position] = rows[position]._replace(body=_folded(graph, rows[position].body))
            excess = _columns(graph, [row.body for row in rows]) - most
            sizes[position] = 0
    if excess > most:
        # Many small rows: each group of them becomes one bound on its largest violation.
        small = [i for i in range(1, len(rows)) if sizes[i]]
        groups = [[rows[i] for i in small[start::_GROUPS]] for start in range(_GROUPS)]
        rows = [row for i, row in enumerate(rows) if not (i and sizes[i])]
        rows += [Constraint(_folded(graph, _violation(graph, group))) for group in groups if group]
    if (columns := _columns(graph, [row.body for row in rows])) > _MAX_COLUMNS:
        raise ValueError(
            f"the problem has {columns:,} separate functions; the limit is {_MAX_COLUMNS:,}"
        )
    return rows[0].body, rows[1:]


def _columns(graph: Graph, roots: list[Affine]) -> int:
    return sum(graph.nodes[index].op > Op.OUTSIDE for index in graph.reachable(roots))


def _foldable_size(graph: Graph, body: Affine) -> int:
    nodes = [graph.nodes[index] for index in graph.reachable([body])]
    if any(node.op <= Op.OUTSIDE or (node.term and not node.term.is_foldable) for node in nodes):
        return 0
    return len(nodes)


def _violation(graph: Graph, rows: list[Constraint]) -> Affine:
    above = [row.body - row.upper for row in rows if row.upper < math.inf]
    below = [-row.body + row.lower for row in rows if row.lower > -math.inf]
    return graph.maximum([*above, *below]) if above or below else Affine()


def _folded(graph: Graph, body: Affine) -> Affine:
    flattener = Flattener(graph)
    flattener.finish_with(body)
    return graph.term(Composite(flattener.program()), graph.variables())
