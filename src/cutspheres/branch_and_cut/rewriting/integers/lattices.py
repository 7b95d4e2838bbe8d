"""Finds that the optimum is a multiple of some step, so that a better point must be far better."""

from __future__ import annotations

import math
from fractions import Fraction
from typing import NamedTuple

from cutspheres._core.arithmetic import Op
from cutspheres.branch_and_cut.rewriting.integers.epigraphs import epigraph_of
from cutspheres.model.graph import JUMPS, Affine, Graph
from cutspheres.model.problem import Problem

_KEEP_WHOLE = (Op.PRODUCT, Op.SQUARE, Op.ABS, Op.MAX)


class Lattice(NamedTuple):
    """The optimum is a whole multiple of `step` plus a number from `least` to `most`."""

    step: Fraction
    least: Fraction
    most: Fraction

    def lowered(self, cutoff: float) -> float:
        """A cutoff that the optimum is below if it is below this one."""
        if not math.isfinite(cutoff):
            return cutoff
        count = math.ceil((Fraction(cutoff) - self.least) / self.step) - 1
        highest = self.most + (count + Fraction(1, 1000)) * self.step
        return math.nextafter(float(highest), math.inf) if -1e300 < highest < cutoff else cutoff


def lattice_of(problem: Problem) -> Lattice | None:
    if not problem.integers:
        return None
    value, whole = _defined(problem), whole_nodes(problem.graph, problem.integers)
    if not (value.weights and value.is_finite and whole.issuperset(value.weights)):
        return None
    if any(value.doubts.values()) or not any(value.weights.values()):
        return None
    ratios = [weight.as_integer_ratio() for weight in set(value.weights.values())]
    unit = max(below for _, below in ratios)
    step = Fraction(math.gcd(*(above * (unit // below) for above, below in ratios)), unit)
    return Lattice(step, *map(Fraction, value.offset.limits))


def whole_nodes(graph: Graph, integers: tuple[int, ...]) -> set[int]:
    whole = set(integers)
    for index in range(graph.size, len(graph.nodes)):
        node = graph.nodes[index]
        keeps_whole = node.op in _KEEP_WHOLE or (node.op == Op.POWER and not node.is_partial)
        if node.op in JUMPS or (keeps_whole and all(is_whole(arg, whole) for arg in node.args)):
            whole.add(index)
    return whole


def is_whole(value: Affine, whole: set[int]) -> bool:
    return (
        whole.issuperset(value.weights)
        and not (value.doubt or any(value.doubts.values()))
        and all(number.is_integer() for number in (value.constant, *value.weights.values()))
    )


def _defined(problem: Problem) -> Affine:
    """The objective at an optimum, where it is a variable that only one row holds back."""
    if (epigraph := epigraph_of(problem)) is None:
        return problem.objective
    variable, row = epigraph.variable, problem.constraints[epigraph.row]
    if not (epigraph.is_free or row.lower == row.upper):
        return problem.objective
    value = -(row.body.without({variable}) - epigraph.limit) / epigraph.weight
    return problem.objective.substituted({variable: value})
