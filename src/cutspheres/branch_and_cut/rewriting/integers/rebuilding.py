"""Replaces nodes of a graph by a rule, and carries the change to all that uses them."""

from __future__ import annotations

from collections.abc import Callable, Sequence

from cutspheres.model.graph import Affine, Graph, Node

Rule = Callable[[int, Node], Affine | None]
"""Given a node's index, and the node with its new arguments: an equal value, or None."""


def rebuilt(graph: Graph, roots: Sequence[Affine], rule: Rule) -> list[Affine]:
    images: dict[int, Affine] = {}

    def changed(value: Affine) -> Affine:
        return value if images.keys().isdisjoint(value.weights) else value.substituted(images)

    for index in graph.reachable(roots):
        old = graph.nodes[index]
        node = old._replace(args=tuple(map(changed, old.args)))
        if (image := rule(index, node)) is not None:
            images[index] = image
        elif any(new is not arg for new, arg in zip(node.args, old.args, strict=True)):
            images[index] = graph.add(node)
    return [changed(root) for root in roots]
