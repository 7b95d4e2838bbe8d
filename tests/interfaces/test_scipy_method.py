"""`scipy_method`, called through SciPy."""

import numpy as np
import pytest
from scipy import optimize

import cutspheres as cs

ROOTS = np.roots([4, 0, -16, 1])
LEAST = np.min(ROOTS**4 - 8 * ROOTS**2 + ROOTS)


def wells(x, tilt=1.0):
    return np.sum(x**4 - 8 * x**2 + tilt * x)


def solve(fun=wells, x0=(2, 2), bounds=((-3, 3), (-3, 3)), options=None, **arguments):
    options = {"time_limit": 30, **(options or {})}
    return optimize.minimize(
        fun, x0, method=cs.scipy_method, bounds=bounds, options=options, **arguments
    )


def never(*args):
    raise AssertionError


@pytest.mark.parametrize(
    "arguments",
    [
        {},
        {"bounds": optimize.Bounds(-3, 3)},
        {"bounds": optimize.Bounds([-3, -3], [3, 3], keep_feasible=True)},
        {"bounds": [(-3, 3)]},
        {"bounds": None, "constraints": optimize.LinearConstraint(np.eye(2), -3, 3)},
        {
            "bounds": [(None, 3), (-3, None)],
            "constraints": {"type": "ineq", "fun": lambda x: 9 - x**2},
        },
        {"constraints": None},
        {"args": -1.0},
        {"args": (-1.0,)},
        {"jac": never, "hess": never, "hessp": never},
        {"jac": "3-point", "hess": optimize.BFGS()},
        {"fun": lambda x, a: (wells(x, a), 4 * x**3 - 16 * x + a), "jac": True, "args": (1,)},
        {"fun": cs.Function(lambda x, a: (wells(x), 4 * x**3 - 16 * x + a), 16), "args": (1,)},
        {"fun": cs.Function(lambda x: (wells(x), 4 * x**3 - 16 * x + 1), 16), "jac": True},
        {"constraints": [cs.Function(lambda x: (x @ x - 16, 2 * x), 0)]},
    ],
)
def test_it_leaves_the_well_of_x0(arguments):
    result = solve(**arguments)
    assert isinstance(result, optimize.OptimizeResult)
    assert result.success
    assert result.lower_bound <= 2 * LEAST <= result.fun + 1e-9
    assert result.fun == pytest.approx(2 * LEAST, rel=1e-4)


def test_a_gradient_may_use_what_cannot_be_traced():
    def with_gradient(x):
        return np.abs(x - 1).sum() + np.maximum(x, 0).sum() / 2, np.sign(x - 1) + (x > 0) / 2

    assert solve(with_gradient, jac=True).fun == pytest.approx(1, abs=1e-4)


def test_constraints_against_slsqp():
    arguments = {
        "fun": lambda x: x[0] * x[3] * x[:3].sum() + x[2],
        "x0": [1, 5, 5, 1],
        "bounds": [(1, 5)] * 4,
        "constraints": (
            {"type": "ineq", "fun": lambda x, least: np.prod(x) - least, "args": [25]},
            optimize.NonlinearConstraint(lambda x: x @ x, 40, 40),
        ),
    }
    local = optimize.minimize(method="SLSQP", **arguments)
    assert solve(**arguments).fun == pytest.approx(local.fun, rel=1e-4)


def test_tol_sets_the_tolerances_that_options_do_not():
    assert solve(tol=1e-8).gap <= 1e-8 * abs(2 * LEAST)
    assert solve(tol=1e-8, options={"rtol": 0.2}).gap > 1e-4


def test_options(capsys):
    result = solve(options={"maxiter": 0, "disp": True})
    assert (result.status, result.success) == ("iteration_limit", False)
    assert result.message in capsys.readouterr().out
    with pytest.warns(optimize.OptimizeWarning, match="ftol") as caught:
        assert solve(options={"ftol": 1e-3}).success
    assert caught[0].filename == __file__
    assert not capsys.readouterr().out


def test_callback_forms():
    points, states = [], []
    solve(callback=lambda xk: points.append(xk))
    solve(callback=lambda intermediate_result: states.append(intermediate_result))
    assert points[-1].shape == states[-1].x.shape == (2,)
    assert states[-1].fun == pytest.approx(wells(states[-1].x))

    def stop(intermediate_result):
        raise StopIteration

    assert solve(callback=stop).status == "interrupted"
    assert solve(callback=lambda xk, state: state.fun < np.inf).status == "interrupted"


def test_bounds_of_the_wrong_length():
    with pytest.raises(ValueError, match="bounds has length 3, but x0"):
        solve(bounds=[(0, 1)] * 3)


def solve_scalar(fun, **arguments):
    return optimize.minimize_scalar(fun, method=cs.scipy_method, **arguments)


@pytest.mark.parametrize(
    "arguments",
    [
        {"bounds": (-3, 3)},
        {"bounds": np.array([-3, np.inf]), "tol": 1e-6},
        {"bounds": optimize.Bounds(-3, 3), "options": {"maxiter": 1000}},
        {"bracket": (1, 2, 3)},
        {},
    ],
)
def test_minimize_scalar(arguments):
    def tilted(x, tilt):
        assert np.ndim(x) == 0
        return x**4 - 8 * x**2 + tilt * x

    result = solve_scalar(tilted, args=(1,), **arguments)
    assert (result.success, np.ndim(result.x)) == (True, 0)
    assert result.lower_bound <= LEAST == pytest.approx(tilted(result.x, 1), rel=1e-4)


def test_minimize_scalar_without_a_point_or_with_bad_bounds():
    result = solve_scalar(np.log, bounds=(-2, -1))
    assert (result.status, result.x) == ("infeasible", None)
    with pytest.raises(ValueError, match="bounds must be one pair"):
        solve_scalar(np.cos, bounds=(0, 1, 2))
