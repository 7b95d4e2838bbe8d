"""Finds the parts of a problem that depend on one linear form alone, and makes each one term."""

from __future__ import annotations

import math
from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import Floats
from cutspheres.model.flattening import Flattener
from cutspheres.model.graph import JUMPS, Affine, Graph, Node
from cutspheres.model.terms import Composite

# The weights of a linear form, with those of a single variable scaled to 1.
Base = tuple[tuple[int, float], ...]


class CurveFinder:
    def __init__(self, graph: Graph, lower: Floats, upper: Floats) -> None:
        self._graph = graph
        self._is_bounded = [math.isfinite(width) for width in (upper - lower).tolist()]
        self._reach = np.maximum(np.abs(lower), np.abs(upper))
        self._base: dict[int, Base] = {}
        """For each node that is a function of one form, that form."""
        self._image: dict[int, Affine] = {}
        self._curves: dict[object, Affine] = {}

    def rewrite(self, roots: Sequence[Affine], are_one_sided: Sequence[bool]) -> list[Affine]:
        """The same values, with each function of one form that has several nodes as one term."""
        graph = self._graph
        order = graph.reachable(roots)
        for index in order:
            if (base := self._base_of(graph.nodes[index])) is not None:
                self._base[index] = base
        self._expose_jumps(order, roots, are_one_sided)
        if len(set(self._base.values())) == len(self._base):
            return list(roots)
        for index in order:
            node = graph.nodes[index]
            if index not in self._base:
                args = tuple(self._rewritten(arg) for arg in node.args)
                if any(new is not old for new, old in zip(args, node.args, strict=True)):
                    self._image[index] = graph.add(node._replace(args=args))
        return [self._rewritten(root) for root in roots]

    def _expose_jumps(
        self, order: list[int], roots: Sequence[Affine], are_one_sided: Sequence[bool]
    ) -> None:
        """A term takes the values between the two sides of its jump, however small the box is.

        That does no harm if it has one use, which wants only one of them. Other jumps stay nodes.
        """
        nodes, jumping = self._graph.nodes, set[int]()
        for index in order:
            if index in self._base and (
                nodes[index].op in JUMPS
                or (jumping and any(jumping & arg.weights.keys() for arg in nodes[index].args))
            ):
                jumping.add(index)
        if not jumping:
            return
        inner = [
            (arg, False) for index in order if index not in self._base for arg in nodes[index].args
        ]
        uses: Counter[Base] = Counter()
        for value, is_harmless in (*zip(roots, are_one_sided, strict=True), *inner):
            uses.update(
                dict.fromkeys(
                    (self._base[i] for i in jumping & value.weights.keys()), 2 - is_harmless
                )
            )
        for index in jumping:
            if uses[self._base[index]] > 1:
                del self._base[index]

    def _base_of(self, node: Node) -> Base | None:
        if node.op == Op.TERM:
            return None
        bases: set[Base | None] = set()
        for arg in node.args:
            linear = sorted(item for item in arg.weights.items() if item[0] < self._graph.size)
            if linear:
                bases.add(_normalised(linear)[0] if all(weight for _, weight in linear) else None)
            bases.update(self._base.get(i) for i in arg.weights if i >= self._graph.size)
        base = bases.pop() if len(bases) == 1 else None
        return base if base and all(self._is_bounded[variable] for variable, _ in base) else None

    def _rewritten(self, value: Affine) -> Affine:
        groups: dict[Base, dict[int, float]] = defaultdict(dict)
        for index, weight in value.weights.items():
            if index in self._base:
                groups[self._base[index]][index] = weight
        curves = {base: group for base, group in groups.items() if self._is_compound(group)}
        if not curves and not any(index in self._image for index in value.weights):
            return value
        parts = [self._curve(base, value.part(group)) for base, group in curves.items()]
        rest = value.without({index for group in curves.values() for index in group})
        return Affine.sum([*parts, rest.substituted(self._image)])

    def _is_compound(self, group: dict[int, float]) -> bool:
        """Whether the nodes might lose something by being relaxed one by one."""
        nodes = [self._graph.nodes[index] for index in group]
        if not all(self._graph.is_linear(arg) for node in nodes for arg in node.args):
            return True
        is_convex = all(node.op in (Op.SQUARE, Op.ABS, Op.EXP, Op.SOFTPLUS) for node in nodes)
        return len(nodes) > 1 and not (is_convex and len({w > 0 for w in group.values()}) == 1)

    def _curve(self, base: Base, value: Affine) -> Affine:
        key = value.key()
        if key not in self._curves:
            line = Graph(1)
            place: dict[int, Affine] = {}
            for index in self._graph.reachable([value]):
                node = self._graph.nodes[index]
                args = tuple(self._on_line(arg, place) for arg in node.args)
                place[index] = line.add(node._replace(args=args))
            flattener = Flattener(line)
            flattener.finish_with(self._on_line(value, place))
            spec = Composite(flattener.program())
            self._curves[key] = self._graph.term(spec, [Affine(dict(base))])
        return self._curves[key]

    def _on_line(self, value: Affine, place: dict[int, Affine]) -> Affine:
        """`value` in the graph whose only variable is the base."""
        linear = value.part(index for index in value.weights if index < self._graph.size)
        result = value.without(linear.weights).substituted(place)
        if len(linear.weights) > 1:
            # The base is an exact form, so the doubt in the weights goes into the constant.
            scale = _normalised(sorted(linear.weights.items()))[1]
            return result + Affine({0: scale}) + linear.settled(self._reach).offset
        return result + linear.substituted(dict.fromkeys(linear.weights, Affine({0: 1.0})))


def _normalised(linear: list[tuple[int, float]]) -> tuple[Base, float]:
    """A form as a multiple of its base. The division is exact."""
    scale = linear[0][1] if len(linear) == 1 else math.copysign(1.0, linear[0][1])
    return tuple((variable, weight / scale) for variable, weight in linear), scale
