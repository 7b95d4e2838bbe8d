"""The data of a fit as users give them, checked."""

from __future__ import annotations

import contextlib
import itertools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg

from cutspheres.model.arrays import Floats, as_floats
from cutspheres.model.memory import require
from cutspheres.model.points import sample_points
from cutspheres.model.subprograms import Mask

# The least that a fit takes, which a straight line does.
_BYTES_PER_SAMPLE = 400
_TRIALS = 20


class Observations(NamedTuple):
    x: Any
    """What the model is called with."""
    y: Floats
    sigma: Floats | None = None
    """One deviation for each entry of y."""
    whitener: Floats | None = None
    """Instead of `sigma`: a matrix that makes the errors independent, and of unit size."""

    def weighted(self, differences: Any) -> Any:
        if self.whitener is not None:
            return self.whitener @ differences
        return differences if self.sigma is None else differences / self.sigma


def observations(xdata: Any, ydata: Any, sigma: Any, nan_policy: str | None) -> Observations:
    if nan_policy not in (None, "raise", "omit"):
        raise ValueError(f"nan_policy must be None, 'raise' or 'omit', got {nan_policy!r}")
    count = len(ydata) if isinstance(ydata, list | tuple | range) else np.size(ydata)
    require(_BYTES_PER_SAMPLE * count, f"a fit to {count:,} samples")
    x, y = predictors(xdata), as_numbers(ydata, "ydata")
    sigma = None if sigma is None else as_numbers(sigma, "sigma")
    if sigma is not None and sigma.size > 1 and sigma.shape not in (y.shape, (y.size, y.size)):
        raise ValueError(
            f"sigma has shape {sigma.shape}; for ydata of shape {y.shape} it must be one number, "
            f"have that shape, or be a covariance matrix of shape {(y.size, y.size)}"
        )
    if nan_policy == "omit":
        x, y, sigma = _without_nan(x, y, sigma)
    for name, values in (("xdata", _table(x)), ("ydata", y)):
        for place in np.argwhere(~np.isfinite(values)).tolist() if values is not None else ():
            is_nan = values is not None and np.isnan(values[tuple(place)])
            cure = "remove it, or pass nan_policy='omit'" if is_nan else "remove it"
            raise ValueError(f"{name}{place} is {'NaN' if is_nan else 'infinite'}: {cure}")
    if sigma is None:
        return Observations(x, y)
    if sigma.size > 1 and sigma.shape != y.shape:
        return _with_covariance(x, y, as_floats(sigma, "sigma"))
    for place in np.argwhere(~(np.abs(np.atleast_1d(sigma)) > 0)).tolist():
        raise ValueError(
            f"sigma{place} is {np.atleast_1d(sigma)[tuple(place)]}: it must be positive"
        )
    # An infinite deviation gives a sample no weight to speak of.
    sigma = np.minimum(np.abs(sigma), 1e30 * np.abs(sigma).min())
    return Observations(x, y, np.resize(as_floats(sigma, "sigma"), y.size))


def predictors(xdata: Any) -> Any:
    """Sequences become arrays, as in SciPy. Anything else goes to the model as it is."""
    if isinstance(xdata, list | tuple | range | np.ndarray):
        return as_numbers(xdata, "xdata")
    is_short = _is_column(xdata) and xdata.dtype in (np.float16, np.float32)
    return xdata.astype(float) if is_short else xdata


def accepted(
    f: Callable[..., Any], x: Any, start: Floats, box: tuple[Floats, Floats], size: int
) -> tuple[Any, Any]:
    """The predictors, and the model's values at `start`.

    A pandas column becomes an array if the model fails on it: it raises, gives another number of
    values than `size`, or has gaps at every trial, as the labels in ``t[1:] - t[:-1]`` make.
    """
    with np.errstate(all="ignore"):
        if _is_column(x):
            with contextlib.suppress(Exception):
                first, trials = f(x, *start), sample_points(*box, _TRIALS)
                results = itertools.chain([first], (f(x, *own) for own in trials))
                if np.size(first) in (1, size) and not all(map(_has_gaps, results)):
                    return x, first
            with contextlib.suppress(AttributeError, KeyError, TypeError):
                return (array := as_numbers(x, "xdata")), f(array, *start)
        return x, f(x, *start)


def _has_gaps(values: Any) -> bool:
    return bool(np.isnan(np.asarray(values, float)).any())


def like_array(f: Callable[..., Any], x: Any, box: tuple[Floats, Floats]) -> Floats | None:
    """A pandas column as an array, if no trial shows that to make a difference to the model."""
    if not _is_column(x):
        return None
    array = as_numbers(x, "xdata")
    for parameters in sample_points(*box, _TRIALS):
        with np.errstate(all="ignore"), contextlib.suppress(ValueError, ArithmeticError):
            try:
                ours, theirs = (np.asarray(f(own, *parameters), float) for own in (array, x))
            except (AttributeError, KeyError, TypeError):
                return None
            if ours.shape != theirs.shape or not np.allclose(ours, theirs, 1e-12, 0, True):
                return None
    return array


def _is_column(x: Any) -> bool:
    return hasattr(x, "isna") and not hasattr(x, "columns") and x.dtype.kind in "biuf"


def as_numbers(given: Any, name: str) -> Floats:
    """With NaN for whatever is marked as missing."""
    try:
        if hasattr(given, "isna") and np.any(np.asarray(given.isna())):
            given = given.to_numpy(dtype=float, na_value=np.nan)
        array = np.ma.asarray(given)
        if array.dtype.kind in "cmM":
            raise TypeError(f"it holds {array.dtype}")
        return np.array(np.ma.filled(array.astype(float), np.nan), ndmin=name == "ydata")
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of real numbers: {error}") from None


def _table(x: Any) -> Floats | None:
    """The predictors' numbers, with the samples along the last axis, if they can be known."""
    if hasattr(x, "select_dtypes"):
        return as_numbers(x.select_dtypes("number"), "xdata").T
    return as_numbers(x, "xdata") if isinstance(x, np.ndarray) or _is_column(x) else None


def _without_nan(x: Any, y: Floats, sigma: Floats | None) -> tuple[Any, Floats, Floats | None]:
    table = _table(x)
    if not (np.isnan(y).any() or (table is not None and np.isnan(table).any())):
        return x, y, sigma
    if table is None or y.ndim != 1 or len(y) not in table.shape[:1] + table.shape[-1:]:
        raise ValueError(
            f"nan_policy='omit' needs one predictor or a row of them for each entry of ydata, but "
            f"xdata has shape {np.shape(x)} and ydata {y.shape}"
        )
    axis = table.ndim - 1 if table.shape[-1] == len(y) else 0
    gaps = np.isnan(np.moveaxis(table, axis, 0)).reshape(len(y), -1).any(axis=1)
    kept: Mask = ~(gaps | np.isnan(y))
    x = x.compress(kept, axis) if isinstance(x, np.ndarray) else x[kept]
    if sigma is not None and sigma.size > 1:
        sigma = sigma[kept] if sigma.ndim == 1 else sigma[np.ix_(kept, kept)]
    return x, y[kept], sigma


def _with_covariance(x: Any, y: Floats, covariance: Floats) -> Observations:
    try:
        factor = scipy.linalg.cholesky(covariance, lower=True)
    except np.linalg.LinAlgError:
        raise ValueError("sigma, as a covariance matrix, must be positive definite") from None
    if not np.tril(factor, -1).any():
        return Observations(x, y, factor.diagonal().copy())
    return Observations(
        x, y, None, scipy.linalg.solve_triangular(factor, np.eye(y.size), lower=True)
    )
