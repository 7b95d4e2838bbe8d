"""A product of negative powers is convex, which shows once it is written as exp(sum(a log x))."""

from __future__ import annotations

from collections.abc import Sequence

from cutspheres._core.arithmetic import Op
from cutspheres.branch_and_cut.rewriting.integers.rebuilding import rebuilt
from cutspheres.model.arrays import Floats
from cutspheres.model.graph import Affine, Graph, Node


def convex_monomials(graph: Graph, roots: Sequence[Affine], lower: Floats) -> list[Affine]:
    exponents: dict[int, Affine] = {}
    """For each such product, the exponent of each variable."""
    for index in graph.reachable(roots):
        node = graph.nodes[index]
        args = [arg.node for arg in node.args]
        if node.op == Op.POWER and node.parameter < 0:
            if (base := args[0]) is not None and base < graph.size and lower[base] > 0:
                exponents[index] = Affine({base: node.parameter})
        elif node.op == Op.PRODUCT and all(arg in exponents for arg in args):
            exponents[index] = Affine.sum(exponents[arg] for arg in args if arg is not None)

    def image(index: int, node: Node) -> Affine | None:
        if node.op != Op.PRODUCT or index not in exponents:
            return None
        logs = {j: graph.unary(Op.LOG, graph.variable(j)) for j in exponents[index].weights}
        return graph.unary(Op.EXP, exponents[index].substituted(logs))

    return rebuilt(graph, roots, image) if len(exponents) > 2 else list(roots)
