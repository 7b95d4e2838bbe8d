"""What cannot be traced is refused, and a trace never stands for a different function."""

import collections
import ctypes
import itertools
import math
import random

import numpy as np
import pytest
from scipy import integrate, optimize, sparse, special
from support.tracing_helpers import assert_follows, traced

import cutspheres as cs
from cutspheres.modelling.problems import minimization
from cutspheres.modelling.tracing import recording

BOX = [(-1, 1)] * 2
NUMBERS = np.zeros(2)


def _adds_to_numbers(x):
    total = NUMBERS.copy()
    total += x
    return total.sum()


@pytest.mark.parametrize(
    "function",
    [
        lambda x: x[0] if x[0] > 0 else 0,
        lambda x: x[0] if x[1] else 0,
        lambda x: max(x[0], x[1]),
        lambda x: sorted(x)[0],
        lambda x: np.where(np.zeros(2, int) < x, x, 0).sum(),
        lambda x: np.where(x, 1, 0).sum(),
        lambda x: -9 if x[0] in {1.0} else x[0],
        lambda x: math.sin(x[0]),
        lambda x: float(x @ x),
        lambda x: [int(x[0]), round(x[0]), x[0] % 1, x[0] // 1],
        lambda x: [np.floor(x), np.sign(x), np.sort(x)],
        lambda x: special.gamma(x[0] + 3.5),
        lambda x: np.linalg.det(np.outer(x, x) + np.eye(2)),
        lambda x: x.argmax(),
        _adds_to_numbers,
    ],
)
def test_branches_rounding_and_conversions_are_not_refused(function):
    assert_follows(function, 2, points=15)


@pytest.mark.parametrize(
    ("function", "operation"),
    [
        (lambda x: x[0] == x[1], r"returns a comparison.*returns g\(x\)"),
        (lambda x: {(1.0, 1.0): -9}.get(tuple(x), x[0]), "key of a dict"),
        (lambda x: np.linalg.norm(np.outer(x, x), 2), "matrix norm"),
        (lambda x: np.linalg.norm(x, 0), "order 0"),
        (lambda x: x.astype(np.float32).sum(), "float32"),
        (lambda x: np.sum(x, dtype=int), "int"),
        (lambda x: np.sum(x, where=[True, False]), "where"),
        (lambda x: np.exp(x, where=[True, False]).sum(), "where"),
        (lambda x: abs(x[0] * 1j), "complex"),
        (lambda x: (sparse.csr_array([[1j, 0]]) @ x).sum(), "complex"),
        (lambda x: x[0] + np.inf, "infinite.*finite entries"),
        (lambda x: x @ [1, np.nan], "NaN.*finite entries"),
        (lambda x: np.nan, "NaN"),
        (lambda x: x[0] / 0, "zero"),
        (lambda x: (-2) ** x[0], "negative constant"),
        (lambda x: (x * np.ma.array([1, 2], mask=[0, 1])).sum(), "masked"),
    ],
)
def test_the_refusal_names_the_function_and_the_operation(function, operation):
    with pytest.raises(cs.TraceError, match=rf"constraints\[1\].*{operation}"):
        cs.minimize(lambda x: x[0], BOX, [lambda x: x[1], function], time_limit=5)


COMPILED = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(math.cos)
DECLARE = "Declare it as cutspheres.Function(oracle, curvature), whose oracle may run any code."
RULE = "Use a fixed rule, such as np.trapezoid."
STEPS = "Write fixed steps, such as Runge and Kutta's, in a loop."
DRAW = "Draw the numbers once, outside the function."
ROOT = "Make the root part of x, and its equation a constraint."


@pytest.mark.parametrize(
    ("function", "call", "remedy"),
    [
        (lambda x: integrate.quad(lambda t: t * x[0], 0, 1)[0], "scipy.integrate.quad", RULE),
        (lambda x: integrate.quad(np.cos, 0, x[0])[0], "scipy.integrate.quad", RULE),
        (lambda x: integrate.solve_ivp(lambda t, y: -y, (0, 1), x).y[0, -1], "solve_ivp", STEPS),
        (lambda x: integrate.odeint(lambda y, t: x[0] * y, 1, [0, 1])[1], "odeint", STEPS),
        (lambda x: optimize.brentq(lambda t: t - x[0], -2, 2), "scipy.optimize.brentq", ROOT),
        (lambda x: COMPILED(x[0]), "compiled code (through ctypes)", DECLARE),
        (lambda x: special.j0(x[0]), "j0", DECLARE),
        (lambda x: np.linalg.eigvalsh(np.outer(x, x))[0], "numpy.linalg.eigvalsh", DECLARE),
        (lambda x: x[0] + np.random.rand(), "(numpy.random.rand)", DRAW),  # noqa: NPY002
        (lambda x: x[0] + np.random.default_rng().normal(), "(numpy.random.normal)", DRAW),
        (lambda x: x[0] + random.random(), "(random.random)", DRAW),
    ],
)
def test_what_cannot_be_bounded_is_named_with_its_line_and_one_remedy(function, call, remedy):
    with pytest.raises(cs.TraceError) as caught:
        minimization(function, BOX)
    place = f"at line {function.__code__.co_firstlineno} of test_trace_errors.py"
    assert str(caught.value).startswith(f"cannot trace objective: {place}, it uses ")
    assert str(caught.value).endswith(f"{call}. {remedy}")


def test_compiled_code_may_compute_a_constant():
    assert_follows(lambda x: x[0] * COMPILED(0.5), 1, points=2)


def _iterates(x):
    while (x := np.sin(3 * x))[0] < 0.9:
        pass
    return x[0]


def _recurses(x):
    return x[0] if x[0] > 0.9 else _recurses(np.sin(3 * x))


@pytest.mark.parametrize(
    ("function", "ending"),
    [
        (_iterates, "a loop that may not end. Give the loop a fixed number of steps."),
        (_recurses, "a recursion that may not end. Give it a fixed depth."),
    ],
)
def test_what_may_not_end(function, ending):
    with pytest.raises(cs.TraceError) as caught:
        minimization(function, BOX)
    place = f"at line {function.__code__.co_firstlineno + 1} of test_trace_errors.py"
    assert str(caught.value).endswith(f"({function.__name__}): {place}, it uses {ending}")


def test_a_swallowed_refusal_still_counts():
    def guarded(x):
        try:
            return special.j0(x[0])
        except Exception:
            return x[0]

    with pytest.raises(cs.TraceError, match="j0"):
        minimization(guarded, BOX)


def test_a_fault_of_the_function_itself_comes_out_as_it_is():
    with pytest.raises(IndexError) as caught:
        minimization(lambda x: x[2], BOX)
    assert "objective" in caught.value.__notes__[0]


def _is_on_numbers(x):
    return "record" not in dir(x)


def test_functions_that_differ_from_their_trace():
    counter = itertools.count()
    for function in (
        lambda x: x[0] + next(counter),
        lambda x: 1e-15 * (x[0] if _is_on_numbers(x) else x[1]),
        lambda x: np.log(x[0] - 0.5) * _is_on_numbers(x),
    ):
        with pytest.raises(cs.TraceError, match=r"constraints\[0\].*differs"):
            traced(function, 2)
    with pytest.raises(cs.TraceError, match="2 values on numbers and 1 in the trace"):
        traced(lambda x: x if _is_on_numbers(x) else x[0], 2)


def test_a_function_that_is_defined_where_its_trace_is_not():
    def function(x):
        return 0.0 if _is_on_numbers(x) else np.log(x[0])

    with pytest.raises(cs.TraceError, match="division by zero on the way"):
        minimization(function, [(-2, -1)])


def test_a_function_that_keeps_state():
    kept = collections.deque()

    def remembers(x):
        kept.append(x[0])
        return kept[0] * x[1]

    with pytest.raises(cs.TraceError, match=r"differs.*keep state"):
        minimization(remembers, BOX)


def test_the_returned_point_is_checked_against_the_function():
    def has_a_hidden_well(x):
        in_well = _is_on_numbers(x) and abs(x[0]) < 1e-3
        return x[0] ** 2 - in_well

    with pytest.raises(cs.TraceError, match="differs"):
        cs.minimize(has_a_hidden_well, [(-1, 1)], time_limit=5)


@pytest.mark.parametrize(
    ("function", "low", "high"),
    [
        (lambda x: (x[0] + 1e12) - 1e12, -1, 1),
        (lambda x: (3 * (x[0] - 1e8)) ** 2, 1e8, 1e8 + 1),
        (lambda x: np.expm1(x) + np.sinh(x), -1e-12, 1e-12),
        (lambda x: np.log(1 + np.exp(x)) + np.exp(x) / (1 + np.exp(x)), -1e4, 1e4),
        (lambda x: np.log(1 - special.expit(x)), 30, 36),
        (lambda x: np.sin(1e9 * (0.1 * x[0] + 0.7 * x[1])), -1, 1),
        (lambda x: np.sum(np.tanh(x[0] * np.arange(100))), -1e-13, 1e-13),
        (lambda x: np.arcsinh(x), -1e9, -1e8),
        (lambda x: np.exp(x) - np.exp(x[::-1]), -1e300, 1e300),
    ],
)
def test_rounding_and_overflow_are_no_mismatch(function, low, high):
    assert traced(function, 2, low, high).constraints


def test_calls_are_few_and_within_the_bounds():
    points = []

    def logged(x):
        if _is_on_numbers(x):
            points.append(x)
        return np.log(x[0] - 0.5) + x.sum()

    minimization(logged, [(0, 1), (5, 5), (1e3, None), (None, -7)])
    assert 1 <= len(points) <= 6
    assert (np.array(points) >= [0, 5, 1e3, -np.inf]).all()
    assert (np.array(points) <= [1, 5, np.inf, -7]).all()


def test_a_value_and_its_gradient_get_a_hint():
    with pytest.raises(cs.TraceError, match=r"\(value, gradient\).*Function"):
        minimization(lambda x: (abs(x).sum(), np.sign(x)), BOX)


@pytest.mark.parametrize("result", [None, "1", {"a": 1}, [1, [2, 3, 4]]])
def test_a_result_that_is_no_number(result):
    with pytest.raises(cs.TraceError, match="objective must return"):
        minimization(lambda x: result, BOX)


def test_coefficients_that_overflow():
    with pytest.raises(cs.TraceError, match="overflows"):
        minimization(lambda x: x[0] * 1e200 * 1e200, BOX)


def test_size_limits(monkeypatch):
    column = np.ones((100_000, 1))
    with pytest.raises(cs.TraceError, match="20,000,000 intermediate values"):
        minimization(lambda x: np.sum(x[0] * column * column.T), BOX)
    with pytest.raises(cs.TraceError, match="50,000,000 operands"):
        minimization(lambda x: np.broadcast_to(x[0], 10**9).sum(), BOX)
    with pytest.raises(ValueError, match="100,000 constraints"):
        traced(lambda x: x[0] * column, 2)
    monkeypatch.setattr(recording, "MAX_VALUES", 1000)
    with pytest.raises(cs.TraceError, match="1,000 intermediate values"):
        minimization(lambda x: sum(x[0] for _ in range(2000)), BOX)


class _Model:
    scale = 1.0

    def __call__(self, x):
        return self.scale * x[0]


def _helper(x):
    return x[0]


_helper.is_steep = True
MODEL = _Model()
CHOICES = {"reduce": np.max, "make": np.zeros, "helper": _helper}


def _with_a_pit(x, is_there):
    """The pit is too narrow for the sample points to notice that it is missing."""
    x = np.asarray(x, float)
    return x @ x + (np.minimum(0, 9990 - 10_000 * x[0]) if is_there else 0)


@pytest.mark.parametrize(
    "function",
    [
        lambda x: _with_a_pit(x, isinstance(MODEL, _Model)),
        lambda x: _with_a_pit(x, CHOICES["reduce"] == np.max),
        lambda x: _with_a_pit(x, CHOICES["make"] in {np.zeros, np.ones}),
        lambda x: _with_a_pit(x, CHOICES["helper"] == _helper),
        lambda x: _with_a_pit(x, getattr(_helper, "is_steep", False)),
        lambda x: _with_a_pit(x, CHOICES["helper"] is not None),
        lambda x: _with_a_pit(x, CHOICES["reduce"] is np.max),
    ],
)
def test_functions_and_objects_keep_their_identity(function):
    assert cs.minimize(function, BOX, maxiter=1000).fun == pytest.approx(-9, abs=1e-3)


def test_an_attribute_that_is_set_is_seen_by_methods():
    def function(x):
        x = np.asarray(x, float)
        MODEL.scale = 2.0
        doubled = MODEL(x)
        MODEL.scale = 1.0
        return doubled + MODEL(x)

    assert cs.minimize(function, BOX, maxiter=1000).fun == pytest.approx(-3)


def test_no_symbolic_value_stays_in_the_users_objects():
    class Buffered:
        buffer = None

        def __call__(self, x):
            visited.append(x)
            x = np.asarray(x, float)
            if self.buffer is None:
                self.buffer = np.zeros(2)
            self.buffer[:] = x - cache.setdefault("shift", np.ones(2)) / 2
            return self.buffer @ self.buffer

    visited, cache, function = [], {}, Buffered()
    assert cs.minimize(function, BOX, maxiter=1000).x == pytest.approx([0.5, 0.5], abs=1e-3)
    assert {type(value) for value in (*visited, cache["shift"], function.buffer)} == {np.ndarray}
    assert function([1.5, 0.5]) == 1
