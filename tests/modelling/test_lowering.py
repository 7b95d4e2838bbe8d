"""Large traces must become small graphs with the same values."""

import numpy as np
import pytest
from scipy import sparse, special
from support.datasets import iris_scale
from support.tracing_helpers import assert_traces, nodes_of, terms_of, traced, values_of

from cutspheres._core.arithmetic import Op
from cutspheres.applications.neyman_pearson import neyman_pearson_problem
from cutspheres.model.terms import Composite, Ridge

RNG = np.random.default_rng(0)
X, Y = RNG.normal(size=(1000, 3)), RNG.normal(size=1000)
LABELS = (Y > 0).astype(float)


def _cross_entropy(x):
    share = 1 / (1 + np.exp(-X @ x))
    return -np.mean(LABELS * np.log(share) + (1 - LABELS) * np.log(1 - share))


@pytest.mark.parametrize(
    ("function", "op"),
    [
        (lambda x: special.expit(X @ x).mean(), Op.EXPIT),
        (lambda x: np.sum(1 / (1 + np.exp(X @ x))), Op.EXPIT),
        (lambda x: np.sum(np.exp(X @ x) / (np.exp(X @ x) + 1)), Op.EXPIT),
        (lambda x: np.tanh(X @ x).mean(), Op.EXPIT),
        (lambda x: sum(1 / (1 + np.exp(row @ x)) for row in X), Op.EXPIT),
        (lambda x: np.log(1 + np.exp(X @ x)).sum(), Op.SOFTPLUS),
        (lambda x: np.log1p(np.exp(-Y * (X @ x))).sum(), Op.SOFTPLUS),
        (lambda x: np.logaddexp(0, X @ x) @ Y, Op.SOFTPLUS),
        (lambda x: np.logaddexp(0, X @ np.asarray(x)).sum(), Op.SOFTPLUS),
        (_cross_entropy, Op.SOFTPLUS),
        (lambda x: np.linalg.norm(X @ x - Y, 1), Op.ABS),
        (lambda x: np.maximum(0, 1 - Y * (X @ x)).mean(), Op.ABS),
        (lambda x: np.minimum(x[0], X @ x).sum(), Op.ABS),
        (lambda x: np.sum((X * x).sum(axis=1) ** 4), Op.POWER),
        (lambda x: np.log(20 + X @ x).sum(), Op.LOG),
        (lambda x: np.cos(sparse.csr_array(X * (X > -1)) @ x).sum(), Op.COS),
    ],
)
def test_a_sum_over_samples_is_one_ridge(function, op):
    (node,) = nodes_of(assert_traces(function, 3))
    assert isinstance(node.term, Ridge)
    assert node.term.op == op


def test_ridges_inside_and_beside_other_operations():
    def function(x):
        return np.log(np.exp(X @ x).sum()) + np.sin(X @ x).sum() ** 2 + x[0] * x[1] + np.sin(x[2])

    problem = assert_traces(function, 3)
    assert {term.op for term in terms_of(problem)} == {Op.EXP, Op.SIN}
    assert len(nodes_of(problem)) <= 6


def test_a_ridge_inside_a_composite():
    problem = assert_traces(lambda x: np.abs(np.sin(X @ x) - np.sin(X @ x).mean()).sum(), 3)
    assert [type(term) for term in terms_of(problem)] == [Ridge, Composite]


def test_many_patterns_of_zeros_share_one_ridge():
    data = RNG.normal(size=(2000, 20)) * (RNG.random((2000, 20)) < 0.2)
    assert len(nodes_of(assert_traces(lambda x: np.cos(data @ x).sum(), 20))) == 1


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sum((X @ x - Y) ** 2),
        lambda x: (X @ x - Y) @ (X @ x - Y),
        lambda x: np.sum(Y * (X @ x - Y) * (X @ x - Y)),
        lambda x: np.linalg.norm(X @ x - Y),
        lambda x: np.linalg.norm(X @ x - Y) ** 2,
        lambda x: np.std(X @ x),
    ],
)
def test_least_squares_are_compressed(function):
    problem = assert_traces(function, 3)
    assert not terms_of(problem)
    assert len(nodes_of(problem)) <= 6


def test_least_squares_are_not_compressed_if_rounding_could_show():
    (term,) = terms_of(assert_traces(lambda x: np.sum((X @ x - Y) ** 2), 3, -1e9, 1e9))
    assert term.op == Op.SQUARE


def test_a_quadratic_form_is_multiplied_out_unless_that_cancels():
    form = X[:3]
    problem = assert_traces(lambda x: (x - 1) @ form @ (x - 1), 3)
    used = problem.graph.reachable([problem.constraints[0].body])
    assert all(arg.monomial() for index in used for arg in problem.graph.nodes[index].args)
    far = traced(lambda x: (x - 1e8) @ form @ (x - 1e8), 3, 1e8, 1e8 + 1)
    assert values_of(far, np.full(3, 1e8 + 0.5)) == pytest.approx(form.sum() / 4, abs=1e-6)


def _iterated(x):
    value = x[0]
    for _ in range(5_000):
        value = 0.5 * np.sin(value) + x[1]
    return value


@pytest.mark.parametrize(
    "function",
    [
        lambda x: np.sum((x[0] * np.exp(x[1] * X[:, 0]) + x[2] - Y) ** 2),
        lambda x: np.abs(X @ x - Y).max(),
        lambda x: np.linalg.norm(np.sin(X @ x) - Y),
        lambda x: np.sum(np.cos(np.outer(Y, np.arange(30)) * x[0]).sum(axis=1) ** 2),
        lambda x: np.cumsum(x[0] * np.sin(X @ x)).max(),
        _iterated,
    ],
)
def test_other_large_expressions_are_one_composite(function):
    (node,) = nodes_of(assert_traces(function, 3))
    assert isinstance(node.term, Composite)


def test_each_large_output_is_a_term_and_small_ones_are_not():
    problem = assert_traces(lambda x: [np.max(X @ x), x[0] * x[1], np.min(X @ x + Y)], 3)
    assert len(terms_of(problem)) == 2
    assert not terms_of(assert_traces(lambda x: np.sin(X[:200] @ x), 3))
    assert not terms_of(assert_traces(lambda x: np.sum(x**4 - 16 * x**2), 100))


def test_a_long_chain_of_sums_is_flat():
    problem = traced(lambda x: sum(x[k % 2] for k in range(20_000)), 2)
    assert problem.constraints[0].body.weights == {0: 10_000, 1: 10_000}


def test_a_hundred_thousand_samples():
    data = RNG.normal(size=(100_000, 2))
    problem = traced(lambda x: np.var(np.tanh(data @ x)), 2)
    assert len(nodes_of(problem)) == 2
    assert values_of(problem, [1, -1]) == pytest.approx(np.var(np.tanh(data @ [1, -1])))


def _by_pairs(weights, features, classes, k):
    rows = features[classes == k]
    others = (other for j, other in enumerate(weights) if j != k)
    return sum(np.mean(1 / (1 + np.exp(rows @ (weights[k] - other)))) for other in others)


def _by_scores(weights, features, classes, k):
    scores = features[classes == k] @ weights.T
    return special.expit(scores - scores[:, [k]]).sum(axis=1).mean() - 0.5


def _by_masks(weights, features, classes, k):
    scores = np.einsum("ij,kj->ik", features, weights)
    growth = np.exp(scores - scores[np.arange(len(classes)), classes][:, None])
    counted = (classes == k)[:, None] & (np.arange(3) != k)
    return np.sum(counted * growth / (1 + growth)) / np.sum(classes == k)


def _by_loops(weights, features, classes, k):
    total = 0.0
    for row in features[classes == k]:
        for j in {0, 1, 2} - {k}:
            total += 1 / (1 + np.exp(np.dot(weights[k], row) - np.dot(weights[j], row)))
    return total / 50


@pytest.mark.parametrize("loss", [_by_pairs, _by_scores, _by_masks, _by_loops])
def test_iris_gets_the_terms_of_the_built_in_model(loss):
    data = iris_scale()
    problem = assert_traces(lambda x: [loss(x.reshape(3, 4), *data, k) for k in range(3)], 12)
    built_in = neyman_pearson_problem(*data, 0, 1.0, np.full(3, 0.92))

    def supports(nodes):
        ridges = [node for node in nodes if node.term and node.term.op == Op.EXPIT]
        return sorted((len(n.args), sorted({j for a in n.args for j in a.weights})) for n in ridges)

    assert len(nodes_of(problem)) == 6
    assert supports(nodes_of(problem)) == supports(nodes_of(built_in))
