"""Takes a point through tracing, rewriting, propagation, cuts and bounds."""

import contextlib
import dataclasses
import math

import numpy as np
from flint import arb

from cutspheres._core.arithmetic import Op
from cutspheres._core.search import Box, Search, Witness
from cutspheres._core.tape import Clock, Dependencies, Tape
from cutspheres.branch_and_cut.free_variables.growth import bound_variables
from cutspheres.branch_and_cut.rewriting.edges import edges_of
from cutspheres.branch_and_cut.rewriting.integers.epigraphs import epigraph_of
from cutspheres.branch_and_cut.rewriting.outline import drafts, outline
from cutspheres.branch_and_cut.sums.finder import find_sums
from cutspheres.model.evaluation import Functions
from cutspheres.model.graph import Affine
from cutspheres.model.oracles import Oracle
from cutspheres.model.subprograms import subprogram
from cutspheres.model.terms import has_jumps
from cutspheres.modelling.lowering.writer import simplified

from .exact import GraphValues, PointLost, Undefined, at_least, at_most, ball, program_values
from .follow_lagrangian import follow_lagrangian

# Limits are loosened by a share of feastol, which would hide small faults.
_FEASTOL = 5e-324
# The doubt of a merged exponent holds for values that a double can have. Far below those, the
# allowance that each range and cut makes for underflow takes its place.
_UNRESOLVED = arb(0, arb(2) ** -1120)


def follow(
    problem,
    point,
    values=None,
    *,
    nodes=80,
    is_alone=True,
    margin=1e-9,
    lagrangian=True,
    highs=False,
):
    """Raise `PointLost` at the first step that cuts `point` off, or bounds it too high.

    `values` are balls round the exact objective and constraints there. Without them, the first
    form of the problem is taken as right, and limits that the point misses are moved to meet it.
    The search gets no incumbent, and a cutoff that exceeds the objective by the share `margin`.
    With `is_alone`, it drops the regions that do not hold the point, and so goes deep quickly.
    """
    graph_values = GraphValues(point)
    roots = [problem.objective, *(row.body for row in problem.constraints)]
    traced = _follow_tracing(problem, point, values)
    with _step("writing the graph"):
        for index in problem.graph.partial_nodes():
            graph_values.of(problem.graph, Affine({index: 1.0}))
        found = [graph_values.of(problem.graph, root) for root in roots]
    if values is None:
        values = traced if traced and len(traced) == len(roots) else found
        problem = _holding(problem, values[1:])
    _compare("writing the graph", found, values)
    for draft in drafts(problem, _FEASTOL, find_sums(problem)):
        with _step(draft.step):
            _check_draft(draft, graph_values, values[0])
    plan = outline(problem, _FEASTOL, Clock())
    level = at_least(values[0])
    if not np.isfinite([problem.lower, problem.upper]).all():
        lower, upper = bound_variables(plan, level, 1e7, Clock())
        if not ((lower <= point) & (point <= upper)).all():
            raise PointLost("bounds from growth", f"it is not between {lower} and {upper}")
    cutoff = math.nextafter(level + (margin * abs(level) if level else 0.0), math.inf)
    if plan.lattice is not None and epigraph_of(problem) is None:
        cutoff = plan.lattice.lowered(cutoff)
        if values[0] >= cutoff:
            raise PointLost("the objective's steps", f"the cutoff is {cutoff}")
    _follow_search(problem, plan, point, values[0], cutoff, nodes, is_alone, highs)
    if lagrangian and not problem.integers:
        follow_lagrangian(problem, point, values[0], cutoff, _FEASTOL)


@contextlib.contextmanager
def _step(name):
    try:
        yield
    except Undefined:
        raise PointLost(name, "it is outside the domain") from None


def _holding(problem, values):
    rows = [
        row._replace(lower=min(row.lower, at_most(value)), upper=max(row.upper, at_least(value)))
        for row, value in zip(problem.constraints, values, strict=True)
    ]
    return dataclasses.replace(problem, constraints=rows)


def _compare(step, found, values):
    for position, (ours, true) in enumerate(zip(found, values, strict=True)):
        if ours.is_finite() and not (ours + _UNRESOLVED).overlaps(true):
            raise PointLost(step, f"function {position} is {ours.str(25)}, not {true.str(25)}")


def _follow_tracing(problem, point, values):
    """The values of the plain functions as they were recorded, if the problem has any."""
    if (agreement := getattr(problem.audit, "agreement", None)) is None:
        return None
    recorded, outputs = agreement.recorded, np.concatenate(agreement.outputs)
    with _step("tracing"):
        traced = _outputs_at(recorded, outputs, point)
    if values is not None and len(values) == len(traced):
        _compare("tracing", traced, values)
    with _step("simplifying"):
        program, places, _ = simplified(recorded, outputs, problem.lower, problem.upper, Clock())
        _compare("simplifying", _outputs_at(program, places, point)[: len(traced)], traced)
    return traced


def _outputs_at(program, outputs, point):
    used = Dependencies(program).of(outputs)
    part = subprogram(program, used)
    found = program_values(part, [ball(point[j]) for j in used[: part.size]])
    return [found[place] for place in np.searchsorted(used, outputs)]


def _check_draft(draft, graph_values, objective):
    if (found := graph_values.of(draft.graph, draft.objective)) > objective + _UNRESOLVED:
        raise PointLost(draft.step, f"the objective is {found.str(25)}, not {objective.str(25)}")
    for row in draft.rows:
        found = graph_values.of(draft.graph, row.body)
        if found < row.lower or found > row.upper:
            raise PointLost(draft.step, f"{found.str(25)} is not in [{row.lower}, {row.upper}]")


class _Judge:
    """Decides on cuts for the witness, and keeps the first loss. It also guides the search."""

    def __init__(self, program, values):
        self._program, self._values = program, values
        self.loss = None
        self.abandoned = math.inf

    def lost(self, step, quantity):
        name, value = Op(self._program.op[quantity]).name, self._values[quantity].str(20)
        self.loss = self.loss or PointLost(step, f"at quantity {quantity}, {name} = {value}")

    def holds(self, step, quantities, weights, limit):
        parts = (weight * self._values[q] for q, weight in zip(quantities, weights, strict=True))
        return not sum(parts, arb(0)) < limit

    def found(self, x, fun, violation):
        """A point is of no use here: an incumbent could hide the loss of a worse point."""

    def settle(self, relaxed):
        """Nor is a local solve."""

    def abandon(self, bound, variable, is_upper):
        self.abandoned = min(self.abandoned, bound)


def _follow_search(problem, plan, point, objective, cutoff, nodes, is_alone, highs):
    values = _quantities_at(plan, point)
    judge = _Judge(plan.program, values)
    ends = [(at_most(v), at_least(v), *_inner_ends(v)) for v in values]
    below, above, least_upper, most_lower = np.array(ends).T.copy()
    for q in np.flatnonzero((plan.upper < least_upper) | (plan.lower > most_lower)):
        judge.lost("the limits of the rows", q)
    most_lower[plan.objective] = min(most_lower[plan.objective], _inner_ends(objective)[1])
    witness = Witness(judge, below, above, least_upper, most_lower, is_alone)
    compiled, clock = {}, Clock()
    evaluator = Functions.of(problem).evaluator(clock, compiled)
    box = Box(Tape(plan.program, clock, compiled), plan.lower, plan.upper, witness)
    if (root := box.settle()) is None:
        judge.lost("propagation", plan.objective)
    if judge.loss:
        raise judge.loss
    search = Search(
        box, plan.objective, plan.sides, evaluator, 1e-6, 2**24, 1.0, 0 if highs else 2**30
    )
    search.next_local_solve = search.next_completion = math.inf
    if has_jumps(plan.program):
        search.expect_jumps(*edges_of(plan.program))
    # Any other point serves as the place of the cuts that touch the functions.
    search.set_incumbent(np.clip(point * 0.999, problem.lower, problem.upper), cutoff, cutoff)
    search.frontier.add(root[0][None], root[1][None], np.array([-math.inf]))
    search.run(judge, 2e7, nodes)
    if judge.loss:
        raise judge.loss
    if not is_alone:
        search.park()
        lower, upper, bounds = search.frontier.export()
        holds = ((lower <= above) & (below <= upper)).all(axis=1)
        if objective < (bound := bounds[holds].min(initial=judge.abandoned)):
            raise PointLost("the store of regions", f"its bound is {bound}")


def _quantities_at(plan, point):
    program = plan.program
    with _step("flattening"):
        values = program_values(program, [ball(entry) for entry in point])
    for q in np.flatnonzero(program.op == Op.TERM):
        is_oracle = isinstance(program.terms[int(program.parameter[q])], Oracle)
        if is_oracle and values[q] < plan.lower[q]:
            # The column of a constraint's oracle sits at its limit.
            values[q] = ball(plan.lower[q])
    return values


def _inner_ends(value):
    """The least upper end and the largest lower end of a range of doubles that meets the ball."""
    if not value.is_finite():
        return -math.inf, math.inf
    return at_least(value.lower()), at_most(value.upper())
