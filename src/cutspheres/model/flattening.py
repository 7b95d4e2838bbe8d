"""From a graph to a program."""

from __future__ import annotations

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock
from cutspheres.model.arrays import Floats
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.program import Program, TermSpec


class Flattener:
    """Writes values of a graph, with all that they depend on, as a program."""

    def __init__(self, graph: Graph, clock: Clock | None = None) -> None:
        self._graph, self._clock = graph, clock or graph.clock
        self._op: list[int] = [Op.INPUT] * graph.size
        self._start = [0] * (graph.size + 1)
        self._index: list[int] = []
        self._weight: list[float] = []
        self._parameter = [0.0] * graph.size
        self._weight_doubts: dict[int, float] = {}
        self._constant_doubts: dict[int, float] = {}
        self._terms: list[TermSpec] = []
        self._forms: dict[object, int] = {}
        self.place = {index: index for index in range(graph.size)}
        """The quantity of each node."""

    def quantity(self, value: Affine) -> int:
        """The quantity that holds `value`."""
        for index in self._graph.reachable([value], known=self.place):
            if self._clock is not None:
                self._clock.check()
            node = self._graph.nodes[index]
            args = [self._form(arg) for arg in node.args]
            parameter = node.parameter
            if node.term is not None:
                parameter = len(self._terms)
                self._terms.append(node.term)
            self.place[index] = self._append(node.op, args, [1.0] * len(args), parameter)
        return self._form(value)

    def finish_with(self, value: Affine) -> None:
        """Make `value` the last quantity."""
        self._append(Op.LINEAR, [self.quantity(value)], [1.0], 0.0)

    def _form(self, value: Affine) -> int:
        if (node := value.node) is not None:
            return self.place[node]
        key = value.key()
        if key not in self._forms:
            args = [self.place[node] for node in value.weights]
            weights = list(value.weights.values())
            if value.doubts:
                for entry, node in enumerate(value.weights, len(self._index)):
                    self._weight_doubts[entry] = value.doubts.get(node, 0.0)
            if value.doubt:
                self._constant_doubts[len(self._op)] = value.doubt
            self._forms[key] = self._append(Op.LINEAR, args, weights, value.constant)
        return self._forms[key]

    def program(self) -> Program:
        return Program(
            self._graph.size,
            np.array(self._op, dtype=np.int32),
            np.array(self._start, dtype=np.int32),
            np.array(self._index, dtype=np.int32),
            np.array(self._weight, dtype=np.float64),
            np.array(self._parameter, dtype=np.float64),
            _dense(self._weight_doubts, len(self._index)),
            _dense(self._constant_doubts, len(self._op)),
            tuple(self._terms),
        )

    def _append(self, op: Op, args: list[int], weights: list[float], parameter: float) -> int:
        self._op.append(op)
        self._index += args
        self._weight += weights
        self._start.append(len(self._index))
        self._parameter.append(parameter)
        return len(self._op) - 1


def _dense(entries: dict[int, float], length: int) -> Floats:
    array = np.zeros(length)
    if entries:
        array[list(entries)] = list(entries.values())
    return array
