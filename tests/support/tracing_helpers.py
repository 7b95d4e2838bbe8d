"""What the tests of tracing share."""

import numpy as np

from cutspheres._core.tape import Clock
from cutspheres.model.evaluation import Functions
from cutspheres.modelling.problems import minimization


def traced(function, size, low=-1.0, high=1.0):
    """The problem whose constraints are the function's values."""
    return minimization(lambda x: 0.0, [(low, high)] * size, function)


def values_of(problem, x):
    return Functions.of(problem).evaluator(Clock()).values(np.asarray(x, float))[1:]


def nodes_of(problem):
    return problem.graph.nodes[problem.size :]


def terms_of(problem):
    return [node.term for node in nodes_of(problem) if node.term is not None]


def assert_follows(function, size=3, points=60):
    """As `assert_traces`, also at whole numbers, where conditions tie. What raises is undefined."""
    problem, rng = traced(function, size, -3.0, 3.0), np.random.default_rng(123)
    evaluator, defined = Functions.of(problem).evaluator(Clock()), 0
    for x in np.vstack([rng.uniform(-3, 3, (points, size)), rng.integers(-3, 4, (points, size))]):
        try:
            with np.errstate(all="ignore"):
                expected = np.asarray(function(x.copy()), float).ravel()
        except (ValueError, ArithmeticError, LookupError, AssertionError, TypeError):
            expected = np.array([np.nan])
        if np.isfinite(expected).all():
            defined += 1
            np.testing.assert_allclose(
                evaluator.values(x)[1:], expected, 1e-9, 1e-10, False, str(x)
            )
        else:
            assert not np.isfinite(evaluator.values(x)).all(), x
    assert defined


def assert_traces(function, size, low=-1.0, high=1.0):
    """The graph must give NumPy's values, at other points than those of the built-in check."""
    problem = traced(function, size, low, high)
    for x in np.random.default_rng(123).uniform(low, high, (3, size)):
        expected = np.asarray(function(x.copy()), float).ravel()
        assert np.isfinite(expected).all()
        np.testing.assert_allclose(values_of(problem, x), expected, rtol=1e-10, atol=1e-11)
    return problem
