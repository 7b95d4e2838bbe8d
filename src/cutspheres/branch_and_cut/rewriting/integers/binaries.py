"""Simplifies what is made of binary variables: any function of one is linear, and b * b is b."""

from __future__ import annotations

import functools
from collections.abc import Sequence

from cutspheres._core.arithmetic import Op
from cutspheres.branch_and_cut.rewriting.integers.rebuilding import rebuilt
from cutspheres.model.graph import Affine, Graph, Node
from cutspheres.model.problem import Problem

# The line through two values of more unlike size would lose the smaller in rounding.
_MOST_RATIO = 1e6


def simplified_binaries(graph: Graph, roots: Sequence[Affine], problem: Problem) -> list[Affine]:
    """The same values wherever the integer variables are whole."""
    lower, upper = problem.lower.tolist(), problem.upper.tolist()
    firsts = {j: lower[j] for j in problem.integers if upper[j] - lower[j] == 1}
    if not firsts:
        return list(roots)
    return rebuilt(graph, roots, _Simplifier(graph, roots, firsts).image)


class _Simplifier:
    def __init__(self, graph: Graph, roots: Sequence[Affine], firsts: dict[int, float]) -> None:
        self._graph = graph
        self._firsts = firsts
        """For each node that takes two values, one apart, the lower."""
        self._factors = {j: frozenset([j]) for j, first in firsts.items() if first == 0}
        self._products = {factors: j for j, factors in self._factors.items()}
        nodes = (graph.nodes[index] for index in graph.reachable(roots))
        self._inner = {index for node in nodes for arg in node.args for index in arg.weights}

    def image(self, index: int, node: Node) -> Affine | None:
        used = {other for arg in node.args for other in arg.weights}
        if len(used) == 1 and (only := min(used)) in self._firsts:
            return self._line(node, only)
        if node.op == Op.PRODUCT and self._factors.keys() >= used:
            return self._expanded(node.args[0], node.args[1], is_inner=index in self._inner)
        return None

    def _line(self, node: Node, binary: int) -> Affine | None:
        first = self._firsts[binary]
        low, high = (_value(node, {binary: Affine(constant=at)}) for at in (first, first + 1))
        if low is None or high is None or not (low.is_finite and high.is_finite):
            return None
        smaller, larger = sorted(abs(end.constant) for end in (low, high))
        if larger > _MOST_RATIO * (smaller or 1.0):
            return None
        return low + (Affine({binary: 1.0}) - first) * (high - low)

    def _expanded(self, left: Affine, right: Affine, is_inner: bool) -> Affine | None:
        """As an argument, the sum of several terms would have a wider range than the product."""
        if not len(left.weights) == len(right.weights) == 1:
            return None
        if is_inner and (left.constant or right.constant):
            return None
        (first,), (second,) = left.weights, right.weights
        factors = self._factors[first] | self._factors[second]
        if (both := self._products.get(factors)) is None:
            (both,) = self._graph.product(Affine({first: 1.0}), Affine({second: 1.0})).weights
            self._products[factors], self._factors[both], self._firsts[both] = both, factors, 0.0
        value = Affine({both: 1.0}) * (left.coefficient(first) * right.coefficient(second))
        if left.constant or left.doubt or right.constant or right.doubt:
            value += left.part([first]) * right.offset + right * left.offset
        return value if value.is_finite else None


def _value(node: Node, constants: dict[int, Affine]) -> Affine | None:
    args = [arg.substituted(constants) for arg in node.args]
    if node.op == Op.PRODUCT:
        return args[0] * args[1]
    if node.op == Op.MAX:
        return functools.reduce(Affine.larger, args)
    return args[0].function(node.op, node.parameter) if node.op >= Op.SQUARE else None
