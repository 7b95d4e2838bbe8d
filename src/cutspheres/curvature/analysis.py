"""Proven weak-convexity constants on a box: a rho for which ``f + rho |x|^2 / 2`` is convex.

By the chain rule, the Hessian of a node is its own, seen through the gradients of its arguments,
plus its slopes times the Hessians of those arguments. The first part is kept as a matrix, so that
quadratics and sums over samples get their least eigenvalue. The second is bounded by the
arguments' own constants. A convex part that cannot be pinned down counts as zero.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Tape, ranges
from cutspheres.curvature.nodes import local_bounds
from cutspheres.model.arrays import ROUNDING, TINY, Floats, Range, everything, if_finite, times
from cutspheres.model.flattening import Flattener
from cutspheres.model.graph import JUMPS, Affine, Graph, Node
from cutspheres.model.matrices import numbers
from cutspheres.model.program import Local, Program


class Gradient(NamedTuple):
    """The range of each partial derivative that is not always zero."""

    variables: np.typing.NDArray[np.intp]
    least: Floats
    most: Floats


class Bend(NamedTuple):
    """A matrix over some variables that lies below a Hessian."""

    matrix: Floats
    size: float
    """Bounds the terms that were summed into it."""
    is_convex: bool
    """Known from structure, and so free of rounding."""


class Curvature:
    """The curvature of the values of a graph on a box, which may be unbounded."""

    def __init__(self, graph: Graph, lower: Floats, upper: Floats, clock: Clock) -> None:
        self._graph, self._clock = graph, clock
        self._is_bounded = bool(np.isfinite(upper - lower).all())
        self._flattener = flattener = Flattener(graph, clock)
        for index in range(graph.size, len(graph.nodes)):
            flattener.quantity(Affine({index: 1.0}))
        tape = Tape(flattener.program(), clock)
        unknown: Range = np.full(tape.length, -math.inf), np.full(tape.length, math.inf)
        self._least, self._most = ranges(tape, lower, upper) or unknown
        one = np.ones(1)
        self._gradients = {j: Gradient(np.array([j]), one, one) for j in range(graph.size)}
        self._bends: dict[int, tuple[Bend | None, Bend | None]] = {}
        self.singular: list[int] = []
        """The nodes that are undefined, or infinitely steep, somewhere on the box."""

    def of(self, value: Affine) -> float:
        """A weak-convexity constant of `value`, or infinity if none can be proven."""
        self._clock.check()
        self._analyse(self._graph.reachable([value], known=self._gradients))
        return self._constant(value)

    def range(self, value: Affine) -> tuple[float, float]:
        places = [self._flattener.place[index] for index in value.weights]
        weights = np.array(list(value.weights.values()))
        if value.node is not None:
            return float(self._least[places[0]]), float(self._most[places[0]])
        doubts = 2 * np.abs([value.doubts.get(index, 0.0) for index in value.weights])
        factors = weights - doubts, weights + doubts
        least, most = times(factors, (self._least[places], self._most[places]))
        low, high = value.limits
        return _total(np.append(least, low), -1), _total(np.append(most, high), 1)

    def require(self, functions: Iterable[tuple[str, Affine, float]]) -> None:
        """Raise unless each (name, body, constant) is weakly convex, and every node defined."""
        self._analyse(
            self._graph.reachable([Affine(dict.fromkeys(self._graph.partial_nodes(), 1.0))])
        )
        bounds = "narrow the bounds" if self._is_bounded else "give finite bounds"
        remedy = f"{bounds}, or use method='branch-and-cut'"
        for name, body, constant in functions:
            if constant == math.inf:
                nodes = [i for i in self._graph.reachable([body]) if i in self.singular]
                cause = f" ({self._singularity(nodes[0])})" if nodes else ""
                raise ValueError(
                    f"{name} cannot be shown to be weakly convex within the bounds{cause}, "
                    f"which the paper's methods need: {remedy}"
                )
        for index in self.singular:
            raise ValueError(f"the problem's {self._singularity(index)}: {remedy}")

    def _singularity(self, index: int) -> str:
        if self._graph.nodes[index].op in JUMPS:
            return "condition or rounding makes a jump"
        name = self._graph.nodes[index].op.name.lower()
        return f"{name} may be undefined or infinitely steep there"

    def _analyse(self, nodes: list[int]) -> None:
        for index in nodes:
            if index in self._gradients:
                continue
            self._clock.check()
            node = self._smooth(self._graph.nodes[index])
            local = self._local(node)
            if local is None:
                self.singular.append(index)
                local = Local(everything(len(node.args)), (None, None))
            gradients = [self._gradient(arg) for arg in node.args]
            variables, jacobian = _stack(gradients)
            least, most = times((local.slopes[0][:, None], local.slopes[1][:, None]), jacobian)
            self._gradients[index] = Gradient(variables, least.sum(axis=0), most.sum(axis=0))
            used = (jacobian[0] != 0) | (jacobian[1] != 0)
            first, second = (
                _bend(form, jacobian, self._inherited(node, local.slopes, sign, used))
                for form, sign in zip(local.forms, (1.0, -1.0), strict=True)
            )
            self._bends[index] = first, second

    def _smooth(self, node: Node) -> Node:
        """The square of a norm has no kink: it is the sum of the squares of the legs."""
        if node.op == Op.SQUARE and (monomial := node.args[0].monomial()):
            inner = self._graph.nodes[monomial[0]]
            if inner.op in (Op.NORM, Op.ABS):
                return Node(Op.SQUARE, tuple(leg * monomial[1] for leg in inner.args))
        return node

    def _local(self, node: Node) -> Local | None:
        lower, upper = np.array([self.range(arg) for arg in node.args]).T
        if node.term and (formula := node.term.formula):
            return self._composite(*_unflatten(formula, self._clock), lower, upper)
        if node.op in (Op.XLOGY, Op.XTOY):
            return self._composite(*_by_logarithm(node.op), lower, upper)
        return local_bounds(node, lower, upper)

    def _composite(self, graph: Graph, value: Affine, lower: Floats, upper: Floats) -> Local | None:
        inner = Curvature(graph, lower, upper, self._clock)
        inner._analyse(list(range(graph.size, len(graph.nodes))))
        if inner.singular:
            return None
        variables, least, most = inner._gradient(value)
        slopes = np.zeros(graph.size), np.zeros(graph.size)
        slopes[0][variables], slopes[1][variables] = least, most
        first, second = (
            if_finite(np.diag(np.full(graph.size, -inner.of(side)))) for side in (value, -value)
        )
        return Local(slopes, (first, second))

    def _gradient(self, value: Affine) -> Gradient:
        weights = np.array(list(value.weights.values()))
        if self._graph.is_linear(value):
            return Gradient(np.array(list(value.weights), dtype=np.intp), weights, weights)
        variables, rows = _stack([self._gradients[index] for index in value.weights])
        least, most = times((weights[:, None], weights[:, None]), rows)
        return Gradient(variables, least.sum(axis=0), most.sum(axis=0))

    def _inherited(
        self, node: Node, slopes: Range, sign: float, used: np.typing.NDArray[np.bool_]
    ) -> Floats:
        """For each variable, the curvature that the arguments pass on to ``sign * node``."""
        shares = np.zeros(len(node.args))
        for k, arg in enumerate(node.args):
            if not self._graph.is_linear(arg):
                for slope in (sign * slopes[0][k], sign * slopes[1][k]):
                    if slope and (constant := self._constant(arg if slope > 0 else -arg)):
                        shares[k] = max(shares[k], float(abs(slope)) * constant, TINY)
        spread = np.where(used, shares[:, None], 0.0)
        inherited: Floats = spread.max(axis=0) if node.op == Op.MAX else spread.sum(axis=0)
        return inherited

    def _constant(self, value: Affine) -> float:
        parts = list(self._parts(value))
        bends = [(index, weight, bend) for index, weight, bend in parts if bend is not None]
        if len(bends) < len(parts):
            return math.inf
        if all(bend.is_convex for _, _, bend in bends):
            return 0.0
        variables = np.unique(np.concatenate([self._gradients[i].variables for i, _, _ in bends]))
        matrix = np.zeros((len(variables), len(variables)))
        size = sum(weight * bend.size for _, weight, bend in bends)
        if not size < 1e150:
            return math.inf
        for index, weight, bend in bends:
            places = np.searchsorted(variables, self._gradients[index].variables)
            matrix[np.ix_(places, places)] += weight * bend.matrix
        least = float(np.linalg.eigvalsh(matrix).min(initial=math.inf))
        return max(ROUNDING * size + TINY - least, 0.0)

    def _parts(self, value: Affine) -> Iterator[tuple[int, float, Bend | None]]:
        for index, weight in value.weights.items():
            if index >= self._graph.size:
                yield index, abs(weight), self._bends[index][int(weight < 0)]


def _bend(form: Floats | None, jacobian: Range, inherited: Floats) -> Bend | None:
    """A matrix below ``J' form J - diag(inherited)`` for every J in the range."""
    if form is None or not np.isfinite(inherited).all():
        return None
    diagonal = np.diag(form)
    is_convex = bool((diagonal >= 0).all() and np.count_nonzero(form) == np.count_nonzero(diagonal))
    least, most = jacobian
    if is_convex and not np.array_equal(least, most):
        least = most = np.zeros_like(least)
    with np.errstate(all="ignore"):
        middle, radius = (least + most) / 2, (most - least) / 2
        centre, reach = np.abs(middle), np.abs(middle) + radius
        # Gershgorin's theorem, on the bound of what the radius adds to each entry.
        doubt = radius.T @ (np.abs(form) @ reach.sum(axis=1))
        doubt += centre.T @ (np.abs(form) @ radius.sum(axis=1))
        matrix = middle.T @ form @ middle - np.diag(doubt + inherited)
        size = (reach.T @ (np.abs(form) @ reach.sum(axis=1)) + inherited).max(initial=0.0)
    if not math.isfinite(size):
        return None
    return Bend(matrix, float(size), is_convex and not inherited.any())


def _unflatten(program: Program, clock: Clock) -> tuple[Graph, Affine]:
    """The graph of a program, and the value of its last quantity."""
    graph = Graph(program.size)
    values = graph.variables()
    for q in range(program.size, len(program.op)):
        clock.check()
        op, span = Op(program.op[q]), slice(program.start[q], program.start[q + 1])
        args, parameter = [values[i] for i in program.index[span]], float(program.parameter[q])
        if op == Op.LINEAR:
            weights = numbers(program.weight[span], program.weight_doubt[span])
            constant = Affine(constant=parameter, doubt=program.constant_doubt[q])
            values.append(Affine.combine(zip(weights, args, strict=True)) + constant)
        elif op == Op.TERM:
            values.append(graph.term(program.terms[int(parameter)], args))
        else:
            values.append(graph.add(Node(op, tuple(args), parameter)))
    return graph, values[-1]


def _by_logarithm(op: Op) -> tuple[Graph, Affine]:
    """a log(b) or a ** b, as they can be written wherever they are smooth and positive."""
    graph = Graph(2)
    a, b = graph.variables()
    if op == Op.XLOGY:
        return graph, graph.product(a, graph.unary(Op.LOG, b))
    return graph, graph.unary(Op.EXP, graph.product(b, graph.unary(Op.LOG, a)))


def _stack(gradients: list[Gradient]) -> tuple[np.typing.NDArray[np.intp], Range]:
    """The variables of any of the gradients, and each gradient as a row over them."""
    variables = np.unique(np.concatenate([gradient.variables for gradient in gradients]))
    least, most = np.zeros((2, len(gradients), len(variables)))
    for row, gradient in enumerate(gradients):
        places = np.searchsorted(variables, gradient.variables)
        least[row, places], most[row, places] = gradient.least, gradient.most
    return variables, (least, most)


def _total(parts: Floats, side: int) -> float:
    """The sum, rounded towards `side`. A sum of terms of one sign keeps it."""
    error = (np.count_nonzero(parts) + 1) * 2.3e-16 * float(np.abs(parts).sum())
    return float(parts.sum()) + side * (error and error + TINY)
