"""The function `curve_fit`."""

from __future__ import annotations

import contextlib
import inspect
import math
import time
import warnings
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.optimize import Bounds, OptimizeWarning

from cutspheres._core.tape import TimeUp
from cutspheres.applications.curve_fitting.local_analysis import (
    covariance,
    refined,
)
from cutspheres.applications.curve_fitting.observations import (
    Observations,
    like_array,
    observations,
)
from cutspheres.applications.curve_fitting.residuals import LOSSES, Residuals
from cutspheres.applications.curve_fitting.search import Search
from cutspheres.dispatch import interrupt_with_result, stating_clock
from cutspheres.errors import TooFewPointsError, TraceError
from cutspheres.model.arrays import Floats, as_floats
from cutspheres.model.integers import parse_integrality
from cutspheres.result import Result
from cutspheres.runs.settings import Settings, positive

_TIME_LIMIT = 60.0
# Seconds past the time limit for which the last digits and the exact Jacobian are still sought.
_GRACE = 0.2
# These steer SciPy's local solvers, and do not change which fit is the best.
_LOCAL_METHODS = ("lm", "trf", "dogbox")
_LOCAL_OPTIONS = (
    *("check_finite", "jac", "maxfev", "max_nfev", "ftol", "xtol", "gtol", "epsfcn", "factor"),
    *("diag", "col_deriv", "x_scale", "diff_step", "tr_solver", "tr_options", "jac_sparsity"),
    "verbose",
)


def curve_fit(
    f: Callable[..., Any],
    xdata: Any,
    ydata: Any,
    p0: Any = None,
    sigma: Any = None,
    absolute_sigma: bool = False,
    bounds: Any = (-math.inf, math.inf),
    full_output: bool = False,
    *,
    nan_policy: str | None = None,
    loss: str = "linear",
    f_scale: float = 1.0,
    integrality: Any = None,
    **settings: Any,
) -> tuple[Any, ...]:
    """Find the best fit of a model to data, whatever the starting guess, and prove it.

    This takes the arguments of `scipy.optimize.curve_fit`, and returns the same.

    Parameters
    ----------
    f : callable
        The model ``f(xdata, *parameters)``, in plain NumPy. It is traced.
    xdata : array_like or object
        The predictor, or one row for each of several. Other objects, such as a pandas
        ``DataFrame``, go to `f` as they are.
    ydata : array_like
        The measurements.
    p0 : array_like, optional
        Only a hint. It gives the number of parameters if `f` and `bounds` do not.
    sigma : float or array_like, optional
        The standard deviations of `ydata`, or their covariance matrix.
    absolute_sigma : bool, default False
        Whether `pcov` takes `sigma` as it is, instead of scaling it to the residuals.
    bounds : (lower, upper) or scipy.optimize.Bounds, optional
        Each side is a number, or has one for each parameter. A proof needs finite bounds on the
        parameters that enter nonlinearly. The others need none.
    full_output : bool, default False
        Whether to return `infodict`, `mesg` and `ier` too.
    nan_policy : {None, "raise", "omit"}
        Whether a sample with NaN is an error, or is left out.
    loss, f_scale : str and float, optional
        A robust loss, as for `scipy.optimize.least_squares`. With one, all parameters need bounds.
    integrality : array_like of bool, optional
        True for each parameter that must be a whole number. Those need bounds, and `pcov` takes
        them as fixed.
    **settings
        As for `minimize`. `time_limit` defaults to 60 s, and `atol` follows the size of the data.
        Options for SciPy's local solvers, such as `maxfev` and `jac`, are accepted and not used.

    Returns
    -------
    popt : ndarray
        The best parameters that were found.
    pcov : ndarray
        Their estimated covariance; infinite if it cannot be estimated.
    infodict : dict
        With `full_output`: ``fvec``, the weighted residuals; ``nfev``; and ``result``, as from
        `minimize`, whose objective is the sum of their squares.
    mesg : str
        With `full_output`: the status in words.
    ier : int
        With `full_output`: 1 if the fit is proven, and else 2.

    Warns
    -----
    scipy.optimize.OptimizeWarning
        If the fit is not proven, or its covariance cannot be estimated.

    Raises
    ------
    ValueError
        If the lengths do not agree, the data hold NaN, or there are fewer points than parameters.
    RuntimeError
        If no parameters were found at which the model is defined.

    Examples
    --------
    >>> import numpy as np
    >>> t = np.linspace(0, 10, 50)
    >>> wave = lambda t, size, rate: size * np.sin(rate * t)
    >>> popt, pcov = curve_fit(wave, t, wave(t, 2, 4.5), bounds=([-np.inf, 1], [np.inf, 9]))
    >>> popt.round(6)
    array([2. , 4.5])
    """
    started = time.perf_counter()
    if loss not in LOSSES:
        raise ValueError(f"unknown loss {loss!r}; the losses are {', '.join(LOSSES)}")
    data, scale = observations(xdata, ydata, sigma, nan_policy), positive(f_scale, "f_scale")
    checked = _settings(settings, p0, _tolerance(data, loss, scale))
    names, box = _parameters(f, checked.x0, bounds)
    if data.y.size < (count := max(int(np.count_nonzero(box[0] < box[1])), 1)):
        raise TooFewPointsError(f"{data.y.size} data points are too few for {count} parameters")
    start = _default_start(*box) if checked.x0 is None else np.clip(checked.x0, *box)
    is_whole = parse_integrality(integrality, len(names))
    start = np.where(is_whole, np.clip(np.rint(start), *box), start)
    residuals = Residuals(f, data, box, start, stating_clock(checked, started))
    search = Search(names, box, is_whole, loss, scale)
    with interrupt_with_result(started):
        try:
            result, lacking = search.best_fit(residuals, checked, started)
        except TraceError:
            # More can be traced on an array than on a pandas column, but pandas skips NaN.
            if (array := like_array(f, data.x, box)) is None:
                raise
            residuals = Residuals(f, data._replace(x=array), box, start, residuals.clock)
            with contextlib.suppress(TimeUp):
                if residuals.may_meet_nan():
                    raise
            result, lacking = search.best_fit(residuals, checked, started)
    if result.x is None:
        raise RuntimeError(f"Optimal parameters not found: {result.message}")
    box = np.where(is_whole, result.x, box[0]), np.where(is_whole, result.x, box[1])
    limit = math.inf if checked.time_limit is None else checked.time_limit
    residuals.clock.restart(started + limit + _GRACE - time.perf_counter())
    if loss == "linear":
        _refine(result, residuals, box)
    if not result.success:
        warnings.warn(_unproven(result, names, lacking), OptimizeWarning, stacklevel=2)
    fvec = residuals.at(result.x)
    pcov = _covariance(result, residuals, box[0] < box[1], absolute_sigma, loss, scale)
    if not full_output:
        return result.x.copy(), pcov
    details = {"nfev": result.nfev, "fvec": fvec, "result": result}
    return result.x.copy(), pcov, details, result.message, 1 if result.success else 2


def _settings(given: dict[str, Any], p0: Any, atol: float) -> Settings:
    own = {name: value for name, value in given.items() if name not in _LOCAL_OPTIONS}
    if own.get("method") in _LOCAL_METHODS:
        del own["method"]
    if p0 is not None:
        own["x0"] = np.ravel(as_floats(p0, "p0"))
    if own.get("atol") is None:
        own["atol"] = atol
    return Settings.parse({"time_limit": _TIME_LIMIT, **own})


def _tolerance(data: Observations, loss: str, scale: float) -> float:
    """A fit that explains all but 1e-7 of the data's variation is as good as exact."""
    y, ones = data.weighted(data.y.ravel()), data.weighted(np.ones(data.y.size))
    if not y.any():
        return 1e-30
    with np.errstate(all="ignore"):
        if loss == "linear":
            spread, size = np.sum((y - ones * (ones @ y) / (ones @ ones)) ** 2), y @ y
        else:
            # Outliers must not count.
            parts = y - ones * np.median(data.y), y
            spread, size = (len(y) * min(np.median(part**2), scale**2) for part in parts)
    return float(np.clip(np.nan_to_num(1e-14 * spread + 1e-27 * size), 1e-200, 1e200))


def _parameters(
    f: Callable[..., Any], hint: Floats | None, bounds: Any
) -> tuple[list[str], tuple[Floats, Floats]]:
    """Their names and their box."""
    if not callable(f):
        raise TypeError(f"f must be a function f(xdata, *parameters), got {f!r:.80}")
    try:
        lower, upper = (bounds.lb, bounds.ub) if isinstance(bounds, Bounds) else bounds
    except (TypeError, ValueError):
        raise ValueError(
            "bounds must be (lower, upper), each a number or one for each parameter, or a "
            "scipy.optimize.Bounds"
        ) from None
    sides = [np.ravel(as_floats(side, "bounds", finite=False)) for side in (lower, upper)]
    names, takes_more = _signature(f)
    count = max(map(len, sides)) if hint is None else len(hint)
    if hint is None and not (takes_more and count > max(len(names), 1)):
        count = len(names)
    if not count:
        raise ValueError("the number of parameters is not known: name them in f, or give p0")
    for side in sides:
        if len(side) not in (1, count):
            raise ValueError(f"a side of bounds has {len(side)} entries, for {count} parameters")
    names = [*names, *(f"p[{j}]" for j in range(len(names), count))][:count]
    lower, upper = (np.resize(side, count) for side in sides)
    for j in np.flatnonzero((lower > upper) | (lower == np.inf) | (upper == -np.inf)):
        raise ValueError(f"the bounds of {names[j]} are crossed or empty: ({lower[j]}, {upper[j]})")
    return names, (lower, upper)


def _signature(f: Callable[..., Any]) -> tuple[list[str], bool]:
    """The named parameters of a model, and whether it takes any number more."""
    try:
        given = inspect.signature(f).parameters.values()
    except (TypeError, ValueError):
        return [], True
    names = [p.name for p in given if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return names[1:], any(p.kind == p.VAR_POSITIONAL for p in given)


def _default_start(lower: Floats, upper: Floats) -> Floats:
    """As SciPy's: the middle, or 1 from the only bound, or 1."""
    with np.errstate(invalid="ignore"):
        choices = [lower / 2 + upper / 2, lower + 1, upper - 1]
    return np.select([np.isfinite(choice) for choice in choices], choices, 1.0)


def _refine(result: Result, residuals: Residuals, box: tuple[Floats, Floats]) -> None:
    assert result.x is not None
    with np.errstate(all="ignore"):
        x = refined(residuals, result.x, *box)
    fun = float(np.sum(residuals.at(x) ** 2))
    bound = min(result.lower_bound, fun)
    result.update(x=x, fun=fun, lower_bound=bound, gap=fun - bound)


def _unproven(result: Result, names: list[str], lacking: list[int]) -> str:
    gap = result.gap
    share = f" ({100 * gap / result.fun:.3g}%)" if result.fun > 0 else ""
    said = "The fit is not proven to be the best: "
    said += f"its objective {result.fun:.6g} has a gap of {gap:.3g}{share}."
    if lacking:
        return f"{said} For a proof, give finite bounds to {', '.join(names[j] for j in lacking)}."
    cure = " Raise time_limit, or narrow the bounds." if result.status == "time_limit" else ""
    return f"{said} {result.message}{cure}"


def _covariance(
    result: Result, residuals: Residuals, is_free: Any, is_absolute: bool, loss: str, scale: float
) -> Floats:
    assert result.x is not None
    with np.errstate(all="ignore"):
        slopes = residuals.jacobian(result.x)
        if slopes is not None and loss != "linear":
            slopes *= _bends(LOSSES[loss], residuals.at(result.x) / scale)[:, None]
        found = covariance(slopes, is_free)
    spare = 0 if slopes is None else len(slopes) - np.count_nonzero(is_free)
    if found is not None and (is_absolute or spare > 0):
        return found if is_absolute else found * (result.fun / spare)
    message = "Covariance of the parameters could not be estimated"
    warnings.warn(message, OptimizeWarning, stacklevel=3)
    return np.full((len(result.x),) * 2, np.inf)


def _bends(loss: Callable[[Floats], Floats], residuals: Floats) -> Floats:
    """The root of half a loss's second derivative, which weighs each row as SciPy does."""
    step = 1e-4 * (1 + np.abs(residuals))
    second = (loss(residuals + step) - 2 * loss(residuals) + loss(residuals - step)) / step**2
    return np.asarray(np.sqrt(np.maximum(second / 2, 1e-16)))
