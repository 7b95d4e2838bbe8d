"""A custom method for `scipy.optimize.minimize` and `scipy.optimize.minimize_scalar`."""

from __future__ import annotations

import functools
import inspect
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy.optimize import Bounds, OptimizeWarning

from cutspheres.api import minimize
from cutspheres.model.arrays import as_floats
from cutspheres.model.oracles import Function
from cutspheres.modelling.bounds import parse_bounds
from cutspheres.modelling.constraints import check_function, with_arguments
from cutspheres.result import Result
from cutspheres.runs.settings import SettingsDict


def scipy_method(
    fun: Any,
    x0: ArrayLike | None = None,
    args: Any = (),
    *,
    jac: Any = None,
    hess: Any = None,
    hessp: Any = None,
    bounds: Any = None,
    constraints: Any = (),
    tol: float | None = None,
    callback: Callable[..., object] | None = None,
    disp: bool = False,
    **options: Any,
) -> Result:
    """Make `scipy.optimize.minimize` find the global minimum, and prove it.

    Pass this function as its `method`, or as that of `scipy.optimize.minimize_scalar`. There `fun`
    takes a number, `bounds` is one pair, `bracket` is only a hint, and the result's ``x`` is a
    number.

    Parameters
    ----------
    fun : callable or Function
        ``fun(x, *args)``, which is traced. With ``jac=True`` it returns (value, gradient).
    x0 : array_like of shape (n,)
        A hint, which also gives the number of variables.
    args : tuple, optional
        Further arguments of `fun`.
    jac, hess, hessp : optional
        Not called: derivatives come from the trace.
    bounds, constraints : optional
        In any form that SciPy or `cutspheres.minimize` takes.
    tol : float, optional
        The default for both ``rtol`` and ``atol``.
    callback : callable, optional
        ``callback(intermediate_result)`` or ``callback(xk)``, which may raise `StopIteration`, or
        ``callback(xk, state)``, which may also return True to stop.
    disp : bool, default False
        Print the result.
    **options
        The settings of `cutspheres.minimize` and its `integrality`, given in SciPy's `options`.
        Other keys raise an `OptimizeWarning`, as they do for SciPy's own methods.

    Returns
    -------
    scipy.optimize.OptimizeResult
        As for `cutspheres.minimize`.

    Examples
    --------
    >>> import scipy.optimize
    >>> import cutspheres as cs
    >>> def wells(x):
    ...     return x[0] ** 4 - 8 * x[0] ** 2 + x[0]
    >>> result = scipy.optimize.minimize(wells, [2], bounds=[(-3, 3)], method=cs.scipy_method)
    >>> result.success, result.x.round(1)
    (True, array([-2.]))
    """
    # Only `minimize_scalar` passes a bracket, and it always does.
    is_scalar = "bracket" in options
    if is_scalar:
        fun, bounds = _of_a_vector(fun), _one_pair(bounds)
        if (bracket := options.pop("bracket")) is not None and x0 is None:
            x0 = np.median(as_floats(bracket, "bracket"))
    settings = _settings(options)
    if tol is not None:
        settings = {"rtol": tol, "atol": tol, **settings}
    if jac is not None and type(fun).__name__ == "MemoizeJac":
        # SciPy's wrapper for jac=True compares x with the last point, which cannot be traced.
        fun = _value_only(fun.fun)
    objective = with_arguments(fun, args if isinstance(args, tuple) else (args,), "fun")
    if bounds is not None and not isinstance(bounds, Bounds):
        # As a Bounds, a single pair applies to every variable, which is SciPy's rule.
        bounds = Bounds(*parse_bounds(bounds, None))
    result = minimize(
        objective, bounds, constraints, x0=x0, callback=_adapted(callback), **settings
    )
    if is_scalar and result.x is not None:
        result.update(x=result.x[0])
    if disp:
        print(result)
    return result


def _settings(options: dict[str, Any]) -> dict[str, Any]:
    known = {*SettingsDict.__annotations__, "integrality"}
    if unknown := [key for key in options if key not in known]:
        warnings.warn(
            f"Unknown solver options: {', '.join(unknown)}", OptimizeWarning, stacklevel=4
        )
    return {key: value for key, value in options.items() if key in known}


def _of_a_vector(function: Any) -> Any:
    """A `Function` is one already."""
    check_function(function, "fun")
    if isinstance(function, Function):
        return function
    return functools.wraps(function, updated=())(lambda x, *args: function(x[0], *args))


def _one_pair(bounds: Any) -> Any:
    if isinstance(bounds, Bounds):
        return bounds
    if bounds is not None and np.shape(bounds) != (2,):
        raise ValueError(f"bounds must be one pair (lower, upper), got {bounds!r:.80}")
    return [(None, None) if bounds is None else bounds]


def _value_only(function: Any) -> Any:
    if isinstance(function, Function):
        return function
    return functools.wraps(function, updated=())(lambda x, *args: function(x, *args)[0])


def _adapted(callback: Any) -> Any:
    """The callback in a form that `minimize` takes."""
    if not _needs_two_arguments(callback):
        return callback

    def with_state(intermediate_result: Result) -> None:
        x = intermediate_result.x
        if x is not None and callback(np.copy(x), intermediate_result):
            raise StopIteration

    return with_state


def _needs_two_arguments(callback: Any) -> bool:
    try:
        parameters = inspect.signature(callback).parameters.values()
    except (TypeError, ValueError):
        return False
    positional = [p for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return sum(p.default is p.empty for p in positional) == 2
