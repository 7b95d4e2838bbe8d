"""The scalar expression graph in which every problem is stated.

A value is an `Affine` combination of nodes. The first nodes are the variables; each later one
applies a nonlinear operation to affine combinations of earlier ones. Equal nodes are shared.

Each rewrite here keeps the exact value: what it rounds goes into the doubts of an `Affine`.
"""

from __future__ import annotations

import functools
from collections.abc import Container, Iterable, Sequence
from typing import NamedTuple

from cutspheres._core.algebra import Affine as Affine
from cutspheres._core.arithmetic import EDGES, Op
from cutspheres._core.tape import Clock
from cutspheres.model.program import TermSpec

PARTIAL = (*EDGES, Op.XLOGY, Op.XTOY)
"""With some powers, the operations that are undefined for some real arguments."""

JUMPS = tuple(op for op in Op if op >= Op.STEP)

_ONE = Affine(constant=1.0)


class Node(NamedTuple):
    op: Op
    args: tuple[Affine, ...] = ()
    parameter: float = 0.0
    """The exponent of `Op.POWER`, the strictness of `Op.STEP` or the unit of `Op.FLOOR`."""
    term: TermSpec | None = None
    """The function behind `Op.TERM`."""

    @property
    def is_partial(self) -> bool:
        """Whether the operation is undefined for some real argument."""
        if self.op == Op.POWER:
            return self.parameter < 0 or not self.parameter.is_integer()
        if self.term is not None:
            return self.term.is_partial
        return self.op in PARTIAL

    @property
    def edge(self) -> float | None:
        """Where the domain starts, if it is a half-line."""
        if self.op == Op.POWER:
            return None if self.parameter.is_integer() else 0.0
        return EDGES.get(self.op)


class Graph:
    """Nodes in order of creation, so arguments come before their users.

    A point at which any node is undefined is infeasible, even if that node cancels out or was
    simplified away. So build only the nodes that the problem uses.
    """

    clock: Clock | None = None
    """If it is set, any work on this graph ends in `TimeUp` at the time limit."""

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
        return max(value.weights, default=0) < self.size

    def unary(self, op: Op, arg: Affine, parameter: float = 0.0) -> Affine:
        """Apply an operation of one argument. For powers, use `power`."""
        if not arg.weights and (value := arg.function(op, parameter)).is_finite:
            return value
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
        if (index := base.node) is not None:
            inner, degree = self._as_power(index)
            if degree != 1 and exponent.is_integer():
                merged = self.rounded_power(inner, Affine(constant=degree) * exponent)
                if merged is not None:
                    return merged
        elif monomial := base.monomial():
            weight = base.coefficient(monomial[0])
            if weight.is_positive or exponent.is_integer():
                factor = weight.function(Op.POWER, exponent)
                if factor.is_moderate:
                    return self.power(Affine({monomial[0]: 1.0}), exponent) * factor
        if exponent == 2:
            return self.unary(Op.SQUARE, base)
        return self.unary(Op.POWER, base, exponent)

    def rounded_power(self, base: Affine, exponent: Affine) -> Affine | None:
        """A constant power of a base that is not negative, unless its doubt could matter."""
        size = abs(exponent.constant)
        if not exponent.doubt:
            return self.power(base, exponent.constant)
        if not (1e-3 < size < 1e3 and abs(exponent.doubt) < 1e-12 * size):
            return None
        # The logarithm of a double is below 750 in size, be it the base or the result. If both
        # underflow, the error is far below what each range and plane of the power allows for that.
        doubt = 750 * exponent.doubt / min(size, 1.0)
        return self.power(base, exponent.constant) * Affine(constant=1.0, doubt=doubt)

    def product(self, left: Affine, right: Affine) -> Affine:
        if not left.weights:
            return right * left
        if not right.weights:
            return left * right
        (bare_left, left_scale), (bare_right, right_scale) = _unscaled(left), _unscaled(right)
        if left_scale is right_scale or not (scale := left_scale * right_scale).is_moderate:
            return self._product(left, right)
        return self._product(bare_left, bare_right) * scale

    def quotient(self, numerator: Affine, denominator: Affine) -> Affine:
        return self.product(numerator, self.power(denominator, -1.0))

    def maximum(self, args: Sequence[Affine]) -> Affine:
        varying = list({arg.key(): arg for arg in args if arg.weights}.values())
        if constants := [arg for arg in args if not arg.weights]:
            varying.append(functools.reduce(Affine.larger, constants))
        return varying[0] if len(varying) == 1 else self.add(Node(Op.MAX, tuple(varying)))

    def norm(self, args: Sequence[Affine]) -> Affine:
        """The Euclidean norm."""
        if len(args) == 1:
            return self.unary(Op.ABS, args[0])
        if not any(arg.weights for arg in args):
            value = Affine.combine((arg, arg) for arg in args).function(Op.POWER, 0.5)
            if value.is_finite:
                return value
        return self.add(Node(Op.NORM, tuple(args)))

    def term(self, spec: TermSpec, args: Sequence[Affine]) -> Affine:
        """Apply a function that the core treats as a whole: see `cutspheres.model.terms`."""
        self.nodes.append(Node(Op.TERM, tuple(args), term=spec))
        return Affine({len(self.nodes) - 1: 1.0})

    def add(self, node: Node) -> Affine:
        """The value of `node`, as it is given. Only the two factors of a product must differ."""
        if node.term is not None:
            return self.term(node.term, node.args)
        if self.clock is not None:
            self.clock.check()
        if node.op == Op.PRODUCT and node.args[0].key() == node.args[1].key():
            node = Node(Op.SQUARE, node.args[:1])
        key = (node.op, node.parameter, *(arg.key() for arg in node.args))
        index = self._known.setdefault(key, len(self.nodes))
        if index == len(self.nodes):
            self.nodes.append(node)
        return Affine({index: 1.0})

    def reachable(self, roots: Iterable[Affine], known: Container[int] = ()) -> list[int]:
        """The nodes beyond the variables that `roots` depend on, in order, short of `known`."""
        if self.clock is not None:
            self.clock.check()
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
        found = None
        if left_base.key() == right_base.key():
            found = self.rounded_power(left_base, Affine(constant=left_degree) + right_degree)
        elif len(left.weights) == 1 and left.weights.keys() == right.weights.keys():
            found = self._parabola(left, right)
        if found is not None:
            return found
        for factor, other in ((left, right), (right, left)):
            if (index := other.node) is not None:
                node = self.nodes[index]
                if node.op == Op.LOG and node.args[0].key() == factor.key():
                    return self.unary(Op.XLOGX, factor)
        return self.add(Node(Op.PRODUCT, tuple(sorted((left, right), key=Affine.key))))

    def _parabola(self, left: Affine, right: Affine) -> Affine | None:
        """a (u + b)(u + c) as a square about the root nearer to 0, which cancels the least."""
        (node,) = left.weights
        left_weight, right_weight = left.coefficient(node), right.coefficient(node)
        near, far = sorted(
            (left.offset / left_weight, right.offset / right_weight), key=lambda c: abs(c.constant)
        )
        scale = left_weight * right_weight
        if (
            not (scale.is_moderate and near.is_finite and far.is_finite)
            or abs(far.constant) > 1e100
        ):
            return None
        shifted = Affine({node: 1.0}) + near
        return (self.power(shifted, 2.0) + shifted * (far - near)) * scale

    def _split(self, value: Affine) -> tuple[Affine, float]:
        return (value, 1.0) if (index := value.node) is None else self._as_power(index)

    def _as_power(self, index: int) -> tuple[Affine, float]:
        node = self.nodes[index]
        if node.op == Op.SQUARE:
            return node.args[0], 2.0
        if node.op == Op.POWER:
            return node.args[0], node.parameter
        return Affine({index: 1.0}), 1.0

    def _legs(self, value: Affine) -> list[Affine]:
        """The vector whose squared norm `value` is, or nothing."""
        if not all(self.nodes[index].op == Op.SQUARE for index in value.weights):
            return []
        legs = [(self.nodes[index].args[0], value.coefficient(index)) for index in value.weights]
        if value.constant or value.doubt:
            legs.append((_ONE, value.offset))
        if not all(weight.is_positive for _, weight in legs):
            return []
        scaled = [leg * weight.function(Op.POWER, 0.5) for leg, weight in legs]
        return scaled if all(leg.is_finite for leg in scaled) else []


def _unscaled(value: Affine) -> tuple[Affine, Affine]:
    if value.node is None and (monomial := value.monomial()):
        return Affine({monomial[0]: 1.0}), value.coefficient(monomial[0])
    return value, _ONE
