"""The two general entry points."""

from __future__ import annotations

import functools
import time
from typing import Any, Unpack

from numpy.typing import ArrayLike

from cutspheres.dispatch import state_and_solve
from cutspheres.modelling.problems import minimization, projection
from cutspheres.result import Result
from cutspheres.runs.settings import Settings, SettingsDict


def minimize(
    objective: Any,
    bounds: Any,
    constraints: Any = (),
    *,
    integrality: ArrayLike | None = None,
    **settings: Unpack[SettingsDict],
) -> Result:
    """Find the global minimum of a function, and prove it.

    Whatever the status, ``lower_bound`` is at most the true optimum, and ``x`` is feasible within
    `feastol`. For a `Function`, this rests on its oracle's answers and its declared curvature.

    Parameters
    ----------
    objective : callable or Function
        A plain NumPy function ``f(x) -> float``, which is traced, or a `Function`. Points outside
        a plain function's domain are infeasible.
    bounds : sequence of (lower, upper) pairs, scipy.optimize.Bounds or None
        One pair for each variable; ``None`` or an infinity stands for no bound. Missing bounds are
        derived where possible. With ``None`` or a scalar ``Bounds``, `x0` gives the number of
        variables.
    constraints : constraint or iterable of constraints, optional
        Each is one of:

        - a plain function or a `Function` g, for ``g(x) <= 0``. A plain one may return an array.
        - a `scipy.optimize.LinearConstraint` or `scipy.optimize.NonlinearConstraint`.
        - a dict in SciPy's form, where ``"ineq"`` means ``fun(x) >= 0``.
    integrality : array_like of bool, optional
        True for each variable that must be a whole number, or one value for all. The functions are
        also evaluated between whole numbers.

    Other Parameters
    ----------------
    method : {"branch-and-cut", "exact", "restart", "inexact"}, default "branch-and-cut"
        The last three are the cutting-sphere algorithms 1, 2 and 3 of Bednarczuk, Bruccola,
        Pesquet and Rutkowski (arXiv:2409.14895).
    rtol, atol : float, default 1e-4 and 1e-6
        Stop when ``fun - lower_bound <= max(atol, rtol * abs(fun))``. Unless `atol` is given, a
        small objective is then searched with a finer one, for a limited time.
    feastol : float, default 1e-6
        The largest violation of a constraint that the returned point may have.
    time_limit : float, optional
        Seconds, counted from this call.
    maxiter : int, optional
        The most nodes, or iterations of a cutting-sphere method.
    maxfev : int, optional
        The most calls of the oracles of all `Function` objects together. Plain functions are
        traced, and do not count.
    x0 : array_like, optional
        A hint. It need not be feasible.
    rng : optional
        Anything that `numpy.random.default_rng` takes. The default is a fixed seed.
    workers : int or concurrent.futures.Executor, default 1
        The number of threads (-1 for one per core that the process may use), or an executor.
    callback : callable, optional
        ``callback(intermediate_result)`` gets the present state, and ``callback(xk)`` the best
        point once there is one. Raising `StopIteration` in it ends the solve.
    progress : bool, default False
        Show a live display.
    checkpoint : path, optional
        A file in which branch-and-cut saves its search, and from which it resumes.
    options : dict, optional
        For the cutting-sphere methods: ``epsilon``, ``delta``, ``max_cuts``, ``start_level``,
        ``lift`` and ``backend``.

    Returns
    -------
    scipy.optimize.OptimizeResult
        x : ndarray or None
            The best feasible point, if one is known.
        fun : float
            The objective at `x`; infinite if there is no `x`.
        lower_bound : float
            A proven bound on the optimum.
        gap : float
            ``fun - lower_bound``.
        maxcv : float
            The largest violation of a constraint at `x`.
        multipliers : list of ndarray, or None
            One array for each constraint, such that the gradient of the objective plus each
            multiplier times that of its function vanishes at `x`, but for the bounds. So one is
            positive at an upper limit and negative at a lower one. None if there are no such
            numbers, as at most kinks.
        status : Status
            ``"optimal"``, ``"infeasible"``, ``"unbounded"``, ``"time_limit"``,
            ``"iteration_limit"``, ``"cut_limit"``, ``"interrupted"`` or ``"numerical"``.
        success : bool
            Whether the status is ``"optimal"``.
        message : str
            The status in words.
        nit, nfev : int
            The nodes or iterations, and the function evaluations.
        seconds : float
            The time taken.
        history : list of dict
            The course of `fun` and `lower_bound`.

    Raises
    ------
    TraceError
        If a plain function does something that cannot be traced, or differs from its trace.
    CurvatureError
        If an oracle's answers contradict its declared curvature.
    ValueError
        If an argument is malformed, or a variable needs a bound that nothing gives. In the second
        case, its ``result`` holds the best point and the bound so far.

    See Also
    --------
    project, scipy_method, Function

    Examples
    --------
    >>> import numpy as np
    >>> import cutspheres as cs
    >>> result = cs.minimize(lambda x: np.sum(x**4 - 16 * x**2 + 5 * x) / 2, [(-5, 5)] * 2)
    >>> result.success, round(result.fun, 1)
    (True, -78.3)

    The least product on the unit disc:

    >>> result = cs.minimize(lambda x: x[0] * x[1], [(-2, 2)] * 2, lambda x: x @ x - 1)
    >>> round(result.fun, 3), result.lower_bound <= -0.5
    (-0.5, True)
    """
    started = time.perf_counter()
    checked = Settings.parse(settings)
    state = functools.partial(
        minimization, objective, bounds, constraints, checked.x0, integrality=integrality
    )
    return state_and_solve(state, checked, started)


def project(
    z: ArrayLike,
    constraints: Any,
    bounds: Any = None,
    *,
    integrality: ArrayLike | None = None,
    **settings: Unpack[SettingsDict],
) -> Result:
    """Find the feasible point nearest to `z`, and prove it.

    Parameters
    ----------
    z : array_like of shape (n,)
        The point to project.
    constraints : constraint or iterable of constraints
        As for `minimize`.
    bounds : sequence of (lower, upper) pairs or scipy.optimize.Bounds, optional
        As for `minimize`. By default there are none.
    integrality, **settings
        As for `minimize`.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As for `minimize`. ``fun`` and ``lower_bound`` are squared distances from `z`.

    Examples
    --------
    The nearest point outside the unit disc:

    >>> import cutspheres as cs
    >>> result = cs.project([0.3, 0.4], lambda x: 1 - x @ x)
    >>> result.x.round(1), round(result.fun, 3)
    (array([0.6, 0.8]), 0.25)
    """
    started = time.perf_counter()
    checked = Settings.parse(settings)
    state = functools.partial(projection, z, constraints, bounds, integrality=integrality)
    return state_and_solve(state, checked, started)
