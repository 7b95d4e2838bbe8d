"""The scalar expression graph in which every problem is stated.

A value is an `Affine` combination of nodes. The first nodes are the variables; each later one
applies a nonlinear operation to affine combinations of earlier ones. Equal nodes are shared.
"""

from __future__ import annotations

import math
from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

from cutspheres._core.operations import Op
from cutspheres._core.unary import value_at
from cutspheres.program import TermSpec

AffineKey = tuple[tuple[tuple[int, float], ...], float]


class Affine:
    """``constant + sum(weight * node)``. Treat it as immutable."""

    __slots__ = ("constant", "weights")

    def __init__(self, weights: dict[int, float] | None = None, constant: float = 0.0) -> None:
        self.weights = weights or {}
        self.constant = constant

    @staticmethod
    def sum(parts: Iterable[Affine]) -> Affine:
        weights: dict[int, float] = {}
        constant = 0.0
        for part in parts:
            constant += part.constant
            for node, weight in part.weights.items():
                weights[node] = weights.get(node, 0.0) + weight
        return Affine({node: weight for node, weight in weights.items() if weight}, constant)

    def __add__(self, other: Affine | float) -> Affine:
        if isinstance(other, Affine):
            return Affine.sum((self, other))
        return Affine(self.weights, self.constant + other)

    def __sub__(self, other: Affine | float) -> Affine:
        return self + -other

    def __neg__(self) -> Affine:
        return self * -1.0

    def __mul__(self, factor: float) -> Affine:
        if not factor:
            return Affine()
        weights = {node: weight * factor for node, weight in self.weights.items()}
        return Affine(weights, self.constant * factor)

    def __repr__(self) -> str:
        return f"Affine({self.weights}, {self.constant})"

    def key(self) -> AffineKey:
        return tuple(sorted(self.weights.items())), self.constant

    def monomial(self) -> tuple[int, float] | None:
        """The (node, weight) if this is a multiple of one node."""
        if len(self.weights) == 1 and not self.constant:
            return next(iter(self.weights.items()))
        return None


class Node(NamedTuple):
    op: Op
    args: tuple[Affine, ...] = ()
    parameter: float = 0.0
    """The exponent of `Op.POWER`."""
    term: TermSpec | None = None
    """The function behind `Op.TERM`."""

    @property
    def is_partial(self) -> bool:
        """Whether the operation is undefined for some real argument."""
        if self.op == Op.POWER:
            return self.parameter < 0 or not self.parameter.is_integer()
        if self.term is not None:
            return self.term.is_partial
        return self.op in (Op.LOG, Op.LOG1P, Op.XLOGX)


class Graph:
    """Nodes in order of creation, so arguments come before their users.

    A point at which any node is undefined is infeasible, even if that node cancels out or was
    simplified away. So build only the nodes that the problem uses.
    """

    def __init__(self, size: int) -> None:
        self.size = size
        self.nodes: list[Node] = [Node(Op.INPUT)] * size
        self._known: dict[object, int] = {}

    def copy(self) -> Graph:
        """A graph with the same nodes, which can grow on its own."""
        twin = Graph(self.size)
        twin.nodes = self.nodes.copy()
        twin._known = self._known.copy()
        return twin

    def variable(self, index: int) -> Affine:
        return Affine({index: 1.0})

    def variables(self) -> list[Affine]:
        return [self.variable(index) for index in range(self.size)]

    def is_linear(self, value: Affine) -> bool:
        return all(node < self.size for node in value.weights)

    def unary(self, op: Op, arg: Affine, parameter: float = 0.0) -> Affine:
        """Apply an operation of one argument. For powers, use `power`."""
        if not arg.weights:
            value = value_at(op, parameter, arg.constant)
            if math.isfinite(value):
                return Affine(constant=value)
        if op in (Op.SQUARE, Op.ABS, Op.COS) and arg.weights and arg.weights[min(arg.weights)] < 0:
            arg = -arg
        return self.add(Node(op, (arg,), parameter))

    def power(self, base: Affine, exponent: float) -> Affine:
        exponent = float(exponent)
        if exponent == 0:
            return Affine(constant=1.0)
        if exponent == 1:
            return base
        if exponent == 0.5 and (legs := self._legs(base)):
            return self.norm(legs)
        if monomial := base.monomial():
            index, weight = monomial
            if weight != 1 and (weight > 0 or exponent.is_integer()):
                factor = value_at(Op.POWER, exponent, weight)
                if 1e-100 < abs(factor) < 1e100:
                    return self.power(Affine({index: 1.0}), exponent) * factor
            inner, degree = self._as_power(index)
            if weight == 1 and degree != 1 and exponent.is_integer():
                return self.power(inner, degree * exponent)
        if exponent == 2:
            return self.unary(Op.SQUARE, base)
        return self.unary(Op.POWER, base, exponent)

    def product(self, left: Affine, right: Affine) -> Affine:
        if not left.weights:
            return right * left.constant
        if not right.weights:
            return left * right.constant
        (left, left_scale), (right, right_scale) = _unscaled(left), _unscaled(right)
        return self._product(left, right) * (left_scale * right_scale)

    def quotient(self, numerator: Affine, denominator: Affine) -> Affine:
        return self.product(numerator, self.power(denominator, -1.0))

    def maximum(self, args: Sequence[Affine]) -> Affine:
        varying = list({arg.key(): arg for arg in args if arg.weights}.values())
        if constants := [arg.constant for arg in args if not arg.weights]:
            varying.append(Affine(constant=max(constants)))
        return varying[0] if len(varying) == 1 else self.add(Node(Op.MAX, tuple(varying)))

    def norm(self, args: Sequence[Affine]) -> Affine:
        """The Euclidean norm."""
        if not any(arg.weights for arg in args):
            return Affine(constant=math.hypot(*(arg.constant for arg in args)))
        if len(args) == 1:
            return self.unary(Op.ABS, args[0])
        return self.add(Node(Op.NORM, tuple(args)))

    def term(self, spec: TermSpec, args: Sequence[Affine]) -> Affine:
        """Apply a function that the core treats as a whole: see `cutspheres.terms`."""
        self.nodes.append(Node(Op.TERM, tuple(args), term=spec))
        return Affine({len(self.nodes) - 1: 1.0})

    def add(self, node: Node) -> Affine:
        """The value of `node`, exactly as it is given."""
        key = (node.op, node.parameter, *(arg.key() for arg in node.args))
        index = self._known.setdefault(key, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return Affine({index: 1.0})

    def reachable(self, roots: Iterable[Affine], known: Container[int] = ()) -> list[int]:
        """The nodes beyond the variables that `roots` depend on, in order, short of `known`."""
        seen = {index for root in roots for index in root.weights if index not in known}
        pending = list(seen)
        while pending:
            for arg in self.nodes[pending.pop()].args:
                fresh = [i for i in arg.weights if i not in seen and i not in known]
                seen.update(fresh)
                pending += fresh
        return sorted(index for index in seen if index >= self.size)

    def partial_nodes(self) -> list[int]:
        """The nodes that restrict the domain."""
        return [i for i in range(self.size, len(self.nodes)) if self.nodes[i].is_partial]

    def _product(self, left: Affine, right: Affine) -> Affine:
        (left_base, left_degree), (right_base, right_degree) = map(self._split, (left, right))
        if left_base.key() == right_base.key():
            return self.power(left_base, left_degree + right_degree)
        if len(left.weights) == 1 and left.weights.keys() == right.weights.keys():
            return self._parabola(left, right)
        for factor, other in ((left, right), (right, left)):
            if monomial := other.monomial():
                node = self.nodes[monomial[0]]
                if node.op == Op.LOG and node.args[0].key() == factor.key():
                    return self.unary(Op.XLOGX, factor)
        return self.add(Node(Op.PRODUCT, tuple(sorted((left, right), key=Affine.key))))

    def _parabola(self, left: Affine, right: Affine) -> Affine:
        """a (u + b)(u + c) as a square about the root nearer to 0, which cancels the least."""
        ((node, left_weight),), right_weight = left.weights.items(), *right.weights.values()
        near, far = sorted((left.constant / left_weight, right.constant / right_weight), key=abs)
        shifted = Affine({node: 1.0}, near)
        square = self.power(shifted, 2.0) + shifted * (far - near)
        return square * (left_weight * right_weight)

    def _split(self, value: Affine) -> tuple[Affine, float]:
        monomial = value.monomial()
        return self._as_power(monomial[0]) if monomial else (value, 1.0)

    def _as_power(self, index: int) -> tuple[Affine, float]:
        node = self.nodes[index]
        if node.op == Op.SQUARE:
            return node.args[0], 2.0
        if node.op == Op.POWER:
            return node.args[0], node.parameter
        return Affine({index: 1.0}), 1.0

    def _legs(self, value: Affine) -> list[Affine]:
        """The vector whose squared norm `value` is, or nothing."""
        legs = []
        for index, weight in value.weights.items():
            if self.nodes[index].op != Op.SQUARE or weight < 0:
                return []
            legs.append(self.nodes[index].args[0] * math.sqrt(weight))
        if value.constant > 0:
            legs.append(Affine(constant=math.sqrt(value.constant)))
        return legs if value.constant >= 0 else []


def _unscaled(value: Affine) -> tuple[Affine, float]:
    monomial = value.monomial()
    return (Affine({monomial[0]: 1.0}), monomial[1]) if monomial else (value, 1.0)
