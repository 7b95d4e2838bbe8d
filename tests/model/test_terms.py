"""What the kinds of term say of themselves."""

import numpy as np
import pytest

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock
from cutspheres.model.evaluation import flatten_rows, unlimited
from cutspheres.model.flattening import Flattener
from cutspheres.model.graph import Graph
from cutspheres.model.oracles import Function, declare
from cutspheres.model.terms import Composite, Ridge, operations_of
from cutspheres.model.unfolding import unfolded


def test_unfolding_keeps_the_value_of_each_kind():
    graph, inner, box = Graph(2), Graph(2), (-np.ones(2), np.ones(2))
    flattener = Flattener(inner)
    flattener.finish_with(inner.unary(Op.SIN, inner.product(*inner.variables())))
    a, b = graph.variables()
    matrix, offsets = np.array([[1.0, 2.0], [-3.0, 0.5]]), np.array([0.1, 0.2])
    values = [
        declare(graph, Function(lambda x: (x @ x, 2 * x), 0.0), "first", *box),
        graph.term(Ridge(Op.TANH, 0.0, matrix, offsets, np.ones(2)), [a + b, b]),
        declare(graph, Function(lambda x: (x.sum(), np.ones(2)), 0.0), "second", *box),
        graph.term(Composite(flattener.program()), [b, a + 1.0]),
    ]
    functions = flatten_rows(graph, list(map(unlimited, values)))
    assert {Op.SIN, Op.TANH} <= operations_of(functions.program)
    program, place = unfolded(functions.program)
    assert [term.is_declared for term in program.terms] == [True, True]
    evaluator = functions._replace(program=program, outputs=place[functions.outputs]).evaluator
    wanted = [0.58, np.tanh(matrix @ [-0.4, -0.7] + offsets).sum(), -0.4, np.sin(-0.7 * 1.3)]
    assert evaluator(Clock()).values(np.array([0.3, -0.7])) == pytest.approx(wanted)
