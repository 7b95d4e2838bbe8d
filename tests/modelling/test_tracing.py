"""Traced functions against NumPy's own values."""

import copy
import functools

import numpy as np
import pytest
import scipy
from numpy import asarray
from scipy import optimize, sparse, special
from scipy.special import logsumexp
from support.tracing_helpers import assert_traces, nodes_of, traced, values_of

RNG = np.random.default_rng(0)
A, Q, V = RNG.normal(size=(4, 6)), RNG.normal(size=(6, 6)), RNG.normal(size=6)
CUBE = RNG.normal(size=(2, 3, 2))
THIN = np.where(np.abs(A) > 0.7, A, 0)

EXPRESSIONS = """
2 * x - x / 3 + 1 - (-x) + (+x)
1 / x + 2 / (x + 1) - V / x + x[0] / x[1]
x**2 + x**3 + x**-2 + x**0.5 + x**0 + x**1 + x**-1.5 + pow(x, 4)
x ** np.arange(6) + 2**x + np.exp(V) ** x + x ** x[::-1] + x[0] ** x[1] + np.e ** x[0]
np.float32(2) * x + np.int8(3) * x[0] + True * x + np.arange(6, dtype=np.uint8) - x
[1, 2, 3, 4, 5, 6] * x + x * (1, 2, 3, 4, 5, 6)
abs(x - 0.5) + np.abs(-x) + np.fabs(x[0] - 1) + abs(x - 0.5) ** 2
np.maximum(x, 0.5) + np.minimum(0.4, x) + np.maximum(x, x[::-1]) + np.minimum(V, x[0])
np.hypot(x, 2) + np.hypot(x[0], x) + np.hypot(x[0], x[1]) ** 2
np.logaddexp(0, x) + np.logaddexp(x, V) + np.logaddexp(x, x[0])
np.clip(x, 0.3, 0.6) + x.clip(0.5) + np.clip(x, None, 0.5) + np.clip(x, 0.4, np.inf)
np.clip(V, x, 2 * x) + x.clip(max=0.5)
special.xlogy(x, x) + special.xlogy(np.arange(6), x) + special.xlogy(x, 2) + x * np.log(x)
np.log(3 + 2 * np.exp(x)) + np.log(2 * np.exp(x)) + 1 / (-2 - 3 * np.exp(x))
np.exp(x + 1) / (2 + 5 * np.exp(x)) + np.exp(x) / (1 + np.exp(-x)) + 1 / (4 - np.exp(x))
np.log(3 * special.expit(x)) + np.log(2 - 2 * special.expit(x)) + np.log1p(special.expit(x))
(2 * x + 2) * (x + 1) + (2 * x + 1) * (x + 1) + x * x * x
A @ x + x @ A.T + A.dot(x) + np.dot(x, A.T) + np.matmul(A, x) + A.tolist() @ x
x @ Q @ x + x.dot(x) + np.inner(x, V) + np.vdot(m, m) + np.dot(2, x[0])
m @ m.T + m @ CUBE[0]
m @ CUBE
np.dot(m, CUBE)
np.tensordot(CUBE, m.T) + np.tensordot(m, CUBE, ([0, 1], [0, 1]))
np.outer(x, V) + np.outer(x, x) + np.subtract.outer(x, x) + np.multiply.outer(V, x)
np.kron(m, CUBE[0]) + np.kron(m, m.T)
np.cross(m[0], m[1]) + np.cross(m, V[:3])
np.polyval(x, V) + np.polyval(V, x) + np.polyval(x, x[0]) + np.polyval([2], x)
np.einsum("i,ij,j", x, Q, x) + np.einsum("ij->", m) + np.einsum("ii", np.outer(x, V))
np.einsum("ij,kj->ki", m, m) + np.einsum("...j,jk", m, CUBE[0]) + np.einsum("ba", m[:, 1:])
np.einsum("ij,jk,k->i", A, Q, x, optimize=True) + np.einsum("i,i->i", x, x)[:4]
sparse.csr_array(THIN) @ x + sparse.csc_matrix(THIN) * x + x @ sparse.coo_array(THIN.T)
sparse.csr_matrix(THIN).dot(np.outer(x, x))
x[[0, 0, 5]] + x[V > V.min()][:3] + m[1, ::-1] + x[-1] + m[..., None][0, :, 0]
m.T.ravel() + m.flatten("F") + np.reshape(x, (3, 2), order="F").reshape(-1) + x.T
(x[:, None] - x[None, :]) ** 2 + np.broadcast_to(x, (6, 6)) + x[0][None]
np.roll(x, 2) + np.flip(x) + np.tile(x[:2], 3) + np.repeat(x[:3], 2) + np.take(x, [1])
np.squeeze(np.expand_dims(m, 0)) + np.swapaxes(m.T, 0, 1) + np.atleast_2d(x[0])
np.diag(x) + np.triu(np.outer(x, x), 1) + np.diag(np.outer(x, V)) + np.trace(m)
np.concatenate([x, [1, 2], V]) + np.hstack([x[0], 1, x, x]) + np.append(x, np.ones(8))
np.stack([x, V], axis=1) + np.vstack([V, x]).T + np.column_stack([x, x**2])
np.insert(x, 1, 7)[:5] + np.delete(x, 2) + np.pad(x, 1)[:5] + np.split(x, 2)[1][0]
np.r_[x, 1, x[0]]
np.where(V > 0, x, 2) + np.zeros_like(x) + np.ones_like(x) + np.full_like(x, 3)
np.diff(x, prepend=0) + np.cumsum(x) + x.cumprod() + np.maximum.accumulate(x)
np.diff(m, 2) + np.cumsum(m, axis=1) + np.diff(m, axis=0) + m.cumsum(0)
np.linspace(x[0], x[1], 6) + np.average(x, weights=V**2) + np.average(V, weights=x)
np.average(m, axis=1, weights=[1, 2, 3]) + np.add.reduce(m.T) + np.logaddexp.reduce(m, axis=1)
np.sum(x[:0]) + np.prod(x[:0]) + x[0].sum() + np.max(x[0]) + x.var(ddof=1)
np.linalg.norm(m) + np.linalg.norm(m, "fro") + np.linalg.norm(m, 1) + np.linalg.norm(m, np.inf)
sum(x) + sum(a * b for a, b in zip(x, x[1:])) + len(x) + x.size + x.ndim + m.shape[1]
sum(row @ row for row in m) + sum(x.tolist()) + x[:1].item() + np.size(x) + sum(x.flat)
x.astype(float) + x.copy() + copy.deepcopy(x) + x.real + x.conj() + np.sum(x, dtype=float)
np.array([x[0] * x[1], 2.0, np.sin(x[2])])
[x[0], x[1] ** 2, 3]
[x, x**2]
np.exp(np.array([x[0], x[1]])) + np.sqrt(np.asarray(x))[:2] + np.abs(np.array(x))[:2]
np.sum([x[0], x[1]]) + np.mean([x[0], x[1]]) + np.prod([x[0], 2]) + np.linalg.norm([x[0], x[1]])
A @ np.array(list(x)) + np.array([[x[0], 1], [2, x[1]]]).ravel() * x[:4]
np.exp(np.array([x[0], 1.0])) + special.expit(np.array([x[0], x[1]]))
np.max([x[0], x[1] ** 2]) + np.min(np.array([x[0], 0.5])) + np.maximum(np.asarray(x), 0.5)
np.asarray(x, dtype=float) ** 2 + asarray(x, float) + np.array(x, np.float64, ndmin=2)
optimize.rosen(x)
logsumexp(x) + special.logsumexp(m, axis=0) + special.softmax(m, axis=1) + scipy.linalg.norm(x)
""".strip().splitlines()


@pytest.mark.parametrize("expression", EXPRESSIONS)
def test_expression(expression):
    names = {"copy": copy, "asarray": asarray, "logsumexp": logsumexp, "scipy": scipy}
    names |= {"optimize": optimize, "sparse": sparse, "special": special}
    source = f"lambda x: (lambda m: {expression})(x.reshape(2, 3))"
    assert_traces(eval(source, globals() | names), 6, 0.1, 0.9)


@pytest.mark.parametrize(
    "function",
    [
        *(np.square, np.sqrt, np.reciprocal, np.exp, np.exp2, np.expm1, np.log, np.log2, np.log10),
        *(np.log1p, np.sin, np.cos, np.tan, np.arcsin, np.arccos, np.arctan, np.sinh, np.cosh),
        *(np.tanh, np.arcsinh, np.arctanh, np.deg2rad, np.rad2deg, np.negative),
        *(special.expit, special.log_expit, special.logit, special.entr, special.log1p),
    ],
)
def test_universal_function(function):
    assert_traces(lambda x: function(x) + function(x[0]), 3, 0.1, 0.9)


def test_inverse_functions_on_their_other_arguments():
    assert_traces(lambda x: np.arccosh(2 - x) + np.arcsinh(9 * x) + np.arccos(x), 4)


@pytest.mark.parametrize("keepdims", [False, True])
@pytest.mark.parametrize("axis", [None, 0, -1, (0, 2)])
@pytest.mark.parametrize("name", ["sum", "mean", "prod", "max", "min", "var", "std"])
def test_reduction(name, axis, keepdims):
    def function(x):
        cube = x.reshape(2, 3, 2)
        result = getattr(np, name)(cube, axis, keepdims=keepdims)
        assert np.shape(result) == CUBE.sum(axis, keepdims=keepdims).shape
        return result + 2 * getattr(cube, name)(axis=axis, keepdims=keepdims)

    assert_traces(function, 12)


@pytest.mark.parametrize("order", [None, 1, 2, 3, np.inf, -np.inf])
def test_norm(order):
    norm = np.linalg.norm
    assert_traces(lambda x: norm(x, order) + norm(x.reshape(2, 3), order, 1, keepdims=True), 6)


def _writes_through_views(x):
    y = x.copy()
    view = y.reshape(2, 3).T
    view[0] = 5, x[5] ** 2
    view *= 2
    y[1:] += y[:-1]
    first = y[0]
    first += 1
    np.exp(x[:2], out=y[4:])
    y[[1, 2]] **= 2
    return y - first


def _changes_its_argument(x):
    x -= 1
    x[0] = x[1] * x[2]
    return x


def _fills_an_array(x):
    out = np.zeros(3)
    for i in range(3):
        out[i] = x[i] * x[i + 1]
    out += x[3:]
    return out


def _fills_an_object_array(x):
    out = np.zeros(2, dtype=x.dtype)
    out[0] = x[1]
    out += x[:2]
    return out


def _unpacks(x):
    a, b, *rest = x
    (c, _), (_, d) = np.reshape(rest, (2, 2))
    return f"{a:.3f}" and a * b - c / (2 + d)


class _Model:
    def loss(self, x, scale):
        return scale * _fills_an_array(np.asarray(x, float))

    def __call__(self, x):
        return np.max([x[0], x[1]])


MODEL = _Model()
MODEL.scale = 3


def _reads_a_callable_object(x):
    return MODEL(np.asarray(x, float)) * MODEL.scale


@pytest.mark.parametrize(
    "function",
    [
        *(_writes_through_views, _changes_its_argument, _fills_an_array, _fills_an_object_array),
        *(_unpacks, functools.partial(MODEL.loss, scale=2), MODEL, _reads_a_callable_object),
    ],
)
def test_statements(function):
    assert_traces(function, 6)


def test_the_second_attempt_changes_neither_numpy_nor_the_function():
    zeros = np.zeros
    traced(_fills_an_array, 6)
    assert np.zeros is zeros
    assert _fills_an_array.__globals__["np"] is np


def test_pandas_data():
    pandas = pytest.importorskip("pandas")
    frame, series = pandas.DataFrame(A), pandas.Series(V[:4])
    assert_traces(lambda x: np.sum((series - frame.to_numpy() @ x) ** 2), 6)
    assert_traces(lambda x: np.sum((frame @ x - series) ** 2), 6)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: 0 * np.log(x[0]) + x[1],
        lambda x: np.sqrt(x[0]) - np.sqrt(x[0]),
        lambda x: np.sqrt(x[0]) ** 2,
        lambda x: np.zeros(500) @ np.log(x[0] * np.arange(1, 501)),
        lambda x: np.zeros(500) @ np.log(np.sin(x[0]) * np.arange(1, 501)),
    ],
)
def test_a_cancelled_operation_keeps_its_domain(function):
    problem = traced(function, 2)
    assert np.isfinite(values_of(problem, [0.5, 0.5])).all()
    assert np.isnan(values_of(problem, [-0.5, 0.5])).all()


def test_a_discarded_entry_has_no_domain():
    problem = traced(lambda x: np.log(x)[0], 2)
    assert len(nodes_of(problem)) == 1
    assert values_of(problem, [1, -1]) == [0]


def test_a_function_may_trace_another():
    def outer(x):
        return x[0] * values_of(traced(lambda y: y**2, 1), [0.5])[0]

    assert values_of(traced(outer, 1), [1]) == [0.25]
