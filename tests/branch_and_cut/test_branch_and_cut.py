"""The default method on problems with known answers."""

import ctypes
import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from scipy import LowLevelCallable
from scipy.optimize import LinearConstraint, NonlinearConstraint
from support.datasets import IRIS_OPTIMUM, iris_scale

import cutspheres as cs
from cutspheres._core.search import Box, Relaxation
from cutspheres._core.tape import Clock, Tape
from cutspheres.branch_and_cut.rewriting.outline import outline
from cutspheres.modelling.problems import projection

FREE = (None, None)
STYBLINSKI_TANG = -39.16616570377142


def styblinski_tang(x):
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2


def tang_oracle(x):
    return styblinski_tang(x), 2 * x**3 - 16 * x + 2.5


def linear(*slope):
    return cs.Function(lambda x: (x @ slope, np.array(slope, dtype=float)), 0)


def inside_ball(radius):
    return cs.Function(lambda x: (x @ x - radius**2, 2 * x), 0)


def outside_ball(radius):
    return cs.Function(lambda x: (radius**2 - x @ x, -2 * x), 2)


def assert_proves(result, optimum):
    assert result.status == "optimal"
    assert result.success
    assert result.lower_bound <= optimum
    assert result.fun == pytest.approx(optimum, rel=1e-4, abs=1e-5)
    assert result.gap == result.fun - result.lower_bound <= max(1e-6, 1e-4 * abs(result.fun))
    assert result.maxcv <= 1e-6


def test_a_separable_function_needs_no_tree():
    result = cs.minimize(styblinski_tang, [(-5, 5)] * 30, maxiter=3)
    assert_proves(result, 30 * STYBLINSKI_TANG)


@pytest.mark.parametrize(
    "curvature",
    [16, [16, 16], 16 * np.eye(2), lambda a, b: np.maximum(16 - 6 * np.clip(0, a, b) ** 2, 0)],
)
def test_each_form_of_curvature(curvature):
    result = cs.minimize(cs.Function(tang_oracle, curvature), [(-5, 5)] * 2)
    assert_proves(result, 2 * STYBLINSKI_TANG)


def test_nfev_counts_the_calls():
    calls = []
    objective = cs.Function(lambda x: calls.append(x) or tang_oracle(x), 16)
    assert cs.minimize(objective, [(-5, 5)] * 2).nfev == len(calls)


def test_a_nonsmooth_oracle():
    def oracle(x):
        return np.abs(x**2 - 2).sum() + x[0], 2 * x * np.sign(x**2 - 2) + [1, 0]

    assert_proves(cs.minimize(cs.Function(oracle, 2), [(-3, 3)] * 2), -np.sqrt(2))


def test_a_compiled_oracle():
    pointer = ctypes.POINTER(ctypes.c_double)

    @ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, pointer, pointer, ctypes.c_void_p)
    def oracle(n, x, subgradient, data):
        value, slope = tang_oracle(np.array(x[:n]))
        for j in range(n):
            subgradient[j] = slope[j]
        return value + ctypes.cast(data, pointer)[0]

    offset = ctypes.c_double(7)
    compiled = LowLevelCallable(oracle, ctypes.cast(ctypes.pointer(offset), ctypes.c_void_p))
    assert_proves(cs.minimize(cs.Function(compiled, 16), [(-5, 5)] * 2), 2 * STYBLINSKI_TANG + 7)


@pytest.mark.parametrize("max_norm", IRIS_OPTIMUM)
def test_iris(max_norm):
    result = cs.NeymanPearsonClassifier(max_norm).fit(*iris_scale()).result_
    assert_proves(result, IRIS_OPTIMUM[max_norm])


def test_the_portable_kernels_prove_the_same():
    script = (
        "import cutspheres as cs, cutspheres._core.arithmetic as k; from support import datasets;"
        "r = cs.NeymanPearsonClassifier().fit(*datasets.iris_scale()).result_;"
        "print(k.instruction_set, r.status, round(r.fun, 5))"
    )
    output = subprocess.check_output(
        [sys.executable, "-c", script],
        env={**os.environ, "CUTSPHERES_KERNELS": "portable"},
        cwd=os.path.dirname(os.path.dirname(__file__)),
        text=True,
    )
    assert output.split() == ["portable", "optimal", "0.67461"]


@pytest.mark.parametrize(
    "constraints",
    [
        [outside_ball(1.5)],
        [inside_ball(0.5), outside_ball(0.5001)],
        [lambda x: 2.001 - np.sin(3 * x).sum()],
        [lambda x: np.log(x[0] - 2)],
        [LinearConstraint([[1, 1]], 2.1, 3)],
        [lambda x: 1.0],
    ],
)
def test_infeasibility_is_proven(constraints):
    result = cs.minimize(linear(1, 0), [(-1, 1)] * 2, constraints)
    assert (result.status, result.success, result.x) == ("infeasible", False, None)
    assert result.fun == result.lower_bound == np.inf


@pytest.mark.parametrize(
    ("objective", "size", "constraints", "optimum"),
    [
        (linear(3, 4), 2, [inside_ball(2)], -10),
        (outside_ball(0), 2, [LinearConstraint([[1, 1], [1, -1]], -1, 1)], -1),
        (outside_ball(0), 2, [inside_ball(3)], -9),
        (lambda x: x[0] * x[1], 2, [lambda x: x @ x - 2], -1),
        (lambda x: (x[0] - 3e7) ** 2 + (0.3 * x[0] - 0.7 * x[1]) ** 2 + 1, 2, [], 1),
        (lambda x: x @ np.array([[2, 1], [1, 2]]) @ x - 6 * x[0], 2, [], -6),
        (lambda x: np.exp(x[0]) - x[0], 1, [], 1),
    ],
)
def test_missing_bounds_are_derived(objective, size, constraints, optimum):
    assert_proves(cs.minimize(objective, [FREE] * size, constraints), optimum)


@pytest.mark.parametrize(
    "objective",
    [linear(1, -1), outside_ball(0), lambda x: x[1] * np.sin(x[1]) + x[0]],
)
def test_a_bound_that_cannot_be_derived_is_named(objective):
    with pytest.raises(ValueError, match=r"x\[1\] has no upper bound"):
        cs.minimize(objective, [(1, 2), (0, None)])


def test_projection_without_bounds():
    result = cs.project([0.3, 0.4], [outside_ball(2)])
    assert_proves(result, 1.5**2)
    np.testing.assert_allclose(result.x, [1.2, 1.6], atol=1e-3)


def test_complementarity_with_an_unbounded_factor():
    constraints = [NonlinearConstraint(lambda x: x[0] * x[1], 0, 0), lambda x: 1 - x[0] - x[1]]
    result = cs.minimize(lambda x: (x[0] - 0.6) ** 2, [(0, 2), (0, None)], constraints)
    assert_proves(result, 0.16)


def test_rounded_data_do_not_make_a_problem_infeasible():
    constraints = [LinearConstraint([[1, 1]], 0.3, 0.3)]
    assert_proves(cs.minimize(linear(1, 0), [(0.1, 0.1), (0.2, 0.2)], constraints), 0.1)


@pytest.mark.parametrize(
    ("bounds", "constraints", "optimum"),
    [
        ([(1, 1), (2, 2)], [], -24),
        ([(1, 1), (-5, 5)], [], STYBLINSKI_TANG - 5),
        ([(-1, 1)] * 2, [outside_ball(np.sqrt(2) - 1e-15), LinearConstraint([[1, 1]], 2)], -10),
        ([(-5, 5)] * 2, [linear(1, 0)] * 3 + [linear(2, 0)], 2 * STYBLINSKI_TANG),
    ],
    ids=["all fixed", "one fixed", "a single feasible point", "duplicate and parallel cuts"],
)
def test_degenerate_problems(bounds, constraints, optimum):
    assert_proves(cs.minimize(cs.Function(tang_oracle, 16), bounds, constraints), optimum)


def test_large_graphs_are_folded():
    points = np.random.default_rng(0).uniform(-1, 1, (900, 2))
    constraints = [lambda x, p=p: np.exp(p @ x) - 3 for p in points]
    reference = cs.minimize(
        linear(1, 2), [(-9, 9)] * 2, [LinearConstraint(points, -np.inf, np.log(3))], rtol=1e-9
    )
    assert_proves(cs.minimize(linear(1, 2), [(-9, 9)] * 2, constraints), reference.fun)


def test_one_worker_repeats_exactly():
    first, second = (cs.pack_circles(range(1, 8)) for _ in range(2))
    for result in first, second:
        for record in (result, *result.history):
            del record["seconds"]
    assert first.history == second.history
    assert (first.x.tobytes(), first.nit, first.nfev) == (
        second.x.tobytes(),
        second.nit,
        second.nfev,
    )


def test_history_is_monotone_and_ends_at_the_result():
    result = cs.pack_circles(range(1, 8))
    assert (np.diff([record.lower_bound for record in result.history]) >= 0).all()
    assert (np.diff([record["fun"] for record in result.history]) <= 0).all()
    assert result.history[-1].nit == result.nit


def test_solves_run_side_by_side():
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(cs.pack_circles, [[1] * 5] * 4))
    assert len({(result.fun, result.nit) for result in results}) == 1
    assert_proves(results[0], 2.701301616704)


def test_a_solve_inside_an_oracle():
    def oracle(x):
        inner = cs.minimize(lambda y: (y[0] - 2) ** 2 + 1, [(-3, 3)])
        return (x[0] - inner.x[0]) ** 2, 2 * (x - inner.x)

    result = cs.minimize(cs.Function(oracle, 0), [(-1, 1)])
    assert result.success
    assert result.fun == pytest.approx(1, abs=1e-3)


def test_many_forms_of_unbounded_variables_keep_the_basis_small():
    first, second = np.triu_indices(70, 1)

    def crowding(x):
        return 0.1 - (x[first] - x[second]) ** 2 - (x[70 + first] - x[70 + second]) ** 2

    plan = outline(projection(np.zeros(140), crowding), 1e-6, Clock())
    box = Box(Tape(plan.program, Clock()), plan.lower, plan.upper)
    tracemalloc.start()
    try:
        Relaxation(box, plan.objective, 2**30)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100e6  # a column for each of the 4,830 differences takes 200 MB
