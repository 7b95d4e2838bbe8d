"""Derived curvature against closed forms, and against the inequality that defines it."""

import math

import numpy as np
import pytest
from scipy.special import expit

import cutspheres as cs
from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock
from cutspheres.curvature.analysis import Curvature
from cutspheres.model.evaluation import flatten_rows, unlimited
from cutspheres.model.flattening import Flattener
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.terms import Composite
from cutspheres.modelling.problems import minimization

DATA = np.random.default_rng(0).normal(size=(400, 2))
MATRIX = np.array([[2.0, 1.0], [1.0, 2.0]])


def constant(function, box=((-2, 2), (-2, 2))):
    problem = minimization(function, box, ())
    return Curvature(problem.graph, problem.lower, problem.upper, Clock()).of(problem.objective)


@pytest.mark.parametrize(
    ("function", "expected"),
    [
        (lambda x: 3 * x[0] - x[1], 0),
        (lambda x: (np.linalg.norm(x) + 1) ** 2, 0),
        (lambda x: np.exp(np.abs(x).max()) + (x[0] - x[1]) ** 4, 0),
        (lambda x: x[0] ** 2 + x[0] * x[1] + x[1] ** 2, 0),
        (lambda x: np.logaddexp(0, DATA @ x).sum(), 0),
        (lambda x: x[0] * x[1], 1),
        (lambda x: -((x[0] - x[1]) ** 2), 4),
        (lambda x: 1 - np.linalg.norm(x) ** 2, 2),
        (lambda x: np.sin(3 * x).sum(), 9),
        (lambda x: x[0] ** 3, 12),
        (lambda x: np.maximum(-(x @ x), -3 * x[0] ** 2), 6),
        (lambda x: np.abs(x @ x - 1), 2),
        (lambda x: -np.abs(x[0]), math.inf),
        (lambda x: -np.linalg.norm(x), math.inf),
        (lambda x: np.minimum(x[0], x[1]), math.inf),
        (lambda x: np.sqrt(x[0] + 2), math.inf),
        (cs.Function(lambda x: (0.0, 0 * x), 5.0), 5),
        (cs.Function(lambda x: (0.0, 0 * x), [1.0, 7.0]), 7),
        (cs.Function(lambda x: (0.0, 0 * x), MATRIX), 3),
        (cs.Function(lambda x: (0.0, 0 * x), lambda lower, upper: upper.max()), 2),
    ],
)
def test_closed_forms(function, expected):
    assert constant(function) == pytest.approx(expected, rel=1e-9, abs=0)


def test_a_sum_over_samples_takes_their_second_moments():
    expected = np.linalg.eigvalsh(DATA.T @ DATA)[-1] / (6 * math.sqrt(3))
    assert 0.9 * expected <= constant(lambda x: expit(DATA @ x).sum()) <= expected * (1 + 1e-9)


def test_unbounded_box():
    assert constant(lambda x: x[0] ** 4 - x @ x + np.cos(x[1]), [(None, None)] * 2) == (
        pytest.approx(3)
    )
    assert constant(lambda x: x[0] ** 3, [(None, None)]) == math.inf


def test_an_undefined_part_is_refused_even_where_it_cancels():
    with pytest.raises(ValueError, match="log may be undefined"):
        cs.minimize(lambda x: x[0] + 0 * np.log(x[0]), [(-1, 1)], method="exact")


def random_value(rng, graph, depth):
    def part():
        return random_value(rng, graph, depth - 1)

    kind = rng.integers(9) if depth else None
    if kind is None:
        return Affine(dict(enumerate(rng.normal(size=graph.size).tolist())), rng.normal())
    if kind == 0:
        return graph.product(part(), part())
    if kind == 1:
        return graph.maximum([part(), part()])
    if kind == 2:
        return graph.norm([part(), part()]) * rng.normal()
    if kind == 3:
        return graph.power(part() + rng.choice([0, 4]), rng.choice([-2, -1, 0.5, 1.5, 2, 3, 4]))
    if kind == 4:
        return part() * rng.normal() + part()
    if kind == 5:
        inner = Graph(2)
        flattener = Flattener(inner)
        flattener.quantity(random_value(rng, inner, 1))
        return graph.term(Composite(flattener.program()), [part(), part()])
    op = Op(int(rng.integers(Op.EXP, Op.STEP)))
    is_partial = op in (Op.LOG, Op.LOG1P, Op.XLOGX, Op.GAMMALN)
    return graph.unary(op, part() + 3.0 * is_partial)


def test_cuts_of_random_graphs_lie_below_them():
    finite = 0
    for seed in range(200):
        rng = np.random.default_rng(seed)
        graph = Graph(1 + seed % 3)
        value = random_value(rng, graph, int(rng.integers(1, 4))) * rng.choice([-1.0, 1.0])
        lower = rng.uniform(-1, 0.5, graph.size)
        upper = lower + rng.choice([0.1, 1.5])
        curvature = Curvature(graph, lower, upper, Clock())
        rho = curvature.of(value)
        if rho == math.inf or curvature.singular:
            continue
        finite += 1
        evaluator = flatten_rows(graph, [unlimited(value)]).evaluator(Clock())
        points = np.clip(rng.uniform(lower - 0.02, upper + 0.02, (40, graph.size)), lower, upper)
        values = np.array([evaluator.values(x)[0] for x in points])
        slopes = np.array([evaluator.jacobian(x)[0] for x in points])
        steps = points - points[:, np.newaxis]
        cuts = values[:, np.newaxis] + (steps * (slopes[:, np.newaxis] - rho / 2 * steps)).sum(-1)
        assert (cuts <= values + 1e-11 * (1 + np.abs(values).max())).all(), seed
    assert finite >= 100
