"""Our versions of the functions of SciPy that give a traced argument no say."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from scipy import linalg, special

from cutspheres.modelling.following.data_frames.labelled import Labelled
from cutspheres.modelling.tracing.library.arguments import Version, checked
from cutspheres.modelling.tracing.library.compounds import check_finite
from cutspheres.modelling.tracing.library.reductions import weighted_log_sum_exp
from cutspheres.modelling.tracing.recording import lifted
from cutspheres.modelling.tracing.symbolic import Traced, operand, wrap
from cutspheres.modelling.tracing.types.operands import types_of

# For each kind of matrix, the diagonals that SciPy reads. With None, it mirrors one triangle.
_BANDS: dict[str | None, tuple[float, float] | None] = {
    **dict.fromkeys((None, "gen", "general", "banded"), (-np.inf, np.inf)),
    **dict.fromkeys(("sym", "symmetric", "her", "hermitian", "pos", "positive definite")),
    "diagonal": (0, 0),
    "tridiagonal": (-1, 1),
    "upper triangular": (0, np.inf),
    "lower triangular": (-np.inf, 0),
}


def _array(value: Any) -> Any:
    return value.values if isinstance(value, Labelled) else value


def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: Any = False) -> Any:
    if b is None:
        return np.logaddexp.reduce(_array(a), axis=axis, keepdims=keepdims)
    record = (a if isinstance(a, Traced) else b).record
    terms, weights = operand(record, a), operand(record, b)
    return wrap(record, weighted_log_sum_exp(record, terms, weights, axis, keepdims=keepdims))


def _log_softmax(x: Any, axis: Any = None) -> Any:
    return x - _logsumexp(x, axis, keepdims=True)


def _softmax(x: Any, axis: Any = None) -> Any:
    found = np.exp(_log_softmax(x, axis))
    if not x.record.has_specials:
        return found
    # SciPy subtracts the largest entry from all, and so also an infinite one from itself.
    return np.where(np.any(_array(x) == np.inf, axis, keepdims=True), np.nan, found)


def _solve(
    a: Any, b: Any, lower: bool = False, *, check_finite: bool = True, assume_a: Any = None
) -> Any:
    a = _array(a) if isinstance(a, Traced | Labelled) else np.asarray(a)
    if assume_a not in _BANDS:
        raise lifted(a, _array(b))[0].record.refuse(f"scipy.linalg.solve with {assume_a=}")
    offsets = np.arange(a.shape[-1]) - np.arange(a.shape[-1])[:, None]
    if (band := _BANDS[assume_a]) is None:
        a = np.where(offsets <= 0 if lower else offsets >= 0, a, a.swapaxes(-1, -2))
    elif not (is_read := (band[0] <= offsets) & (offsets <= band[1])).all():
        a = np.where(is_read, a, 0.0)
    return np.linalg.solve(a, b)


def _distances(u: Any, v: Any, metric: Any, p: Any = None, w: Any = None) -> Any:
    """Along the last axis."""
    u, v = lifted(_array(u), _array(v))
    weights, steps = 1.0 if w is None else u.lift(w), u - v
    if callable(metric):
        if p is not None or w is not None:
            raise u.record.refuse("a distance of your own with the argument 'p' or 'w'", "Bind it.")
        u, v = (np.broadcast_to(side, steps.shape).reshape(-1, steps.shape[-1]) for side in (u, v))
        return np.stack([metric(*pair) for pair in zip(u, v, strict=True)]).reshape(
            steps.shape[:-1]
        )
    if metric == "sqeuclidean":
        return np.sum(weights * steps**2, axis=-1)
    if metric == "cosine" and w is None:
        return 1 - np.sum(u * v, axis=-1) / np.linalg.norm(u, axis=-1) / np.linalg.norm(v, axis=-1)
    order = {"euclidean": 2, "cityblock": 1, "chebyshev": np.inf, "minkowski": p or 2}.get(metric)
    if order is None or (w is not None and order not in (1, 2)):
        weighted = "" if w is None else " with the argument 'w'"
        raise u.record.refuse(f"the metric {metric!r}{weighted}", "Write it out with NumPy.")
    if order == np.inf:
        check_finite("the Chebyshev distance", steps, or_nan=True)
    return np.linalg.norm(steps if w is None else steps * weights ** (1 / order), order, -1)


def _cdist(XA: Any, XB: Any, metric: Any = "euclidean", *, p: Any = None, w: Any = None) -> Any:
    first, second = lifted(_array(XA), _array(XB))
    return _distances(first[:, None], second[None], metric, p, w)


def _pdist(X: Any, metric: Any = "euclidean", *, p: Any = None, w: Any = None) -> Any:
    rows, columns = np.triu_indices(len(X), 1)
    return _distances(_array(X)[rows], _array(X)[columns], metric, p, w)


def _squareform(X: Any, force: str = "no", checks: bool = True) -> Any:
    if X.ndim == 2:
        return X[np.triu_indices(len(X), 1)]
    size = round((1 + (1 + 8 * len(X)) ** 0.5) / 2)
    result, places = X.lift(np.zeros((size, size))), np.triu_indices(size, 1)
    result[places] = result[places[::-1]] = X
    return result


def _between(u: Any, v: Any, metric: str, p: Any, w: Any) -> Any:
    """Unlike `cdist`, these subtract two vectors in their own type."""
    if all(types_of(_array(side)).may_be(_is_narrow) for side in (u, v)):
        raise lifted(_array(u), _array(v))[0].record.refuse(
            "a distance between vectors of narrow integers", "Convert them with .astype(float)."
        )
    return _distances(u, v, metric, p, w)


def _is_narrow(kind: Any) -> bool:
    return np.dtype(kind).kind in "iu" and np.dtype(kind) != np.int64


def _metric(name: str) -> Version:
    return lambda u, v, w=None: _between(u, v, name, None, w)


_VERSIONS: dict[Any, Version] = {
    special.logsumexp: _logsumexp,
    special.log_softmax: _log_softmax,
    special.softmax: _softmax,
    special.sinc: lambda x: np.sinc(x),
    special.factorial: lambda n: np.where(n < 0, 0.0, special.gamma(n + 1)),
    linalg.norm: lambda a, ord=None, axis=None, keepdims=False: np.linalg.norm(
        a, ord, axis, keepdims
    ),
    linalg.det: lambda a: np.linalg.det(a),
    linalg.inv: lambda a: np.linalg.inv(a),
    linalg.solve: _solve,
}
_checked = functools.cache(checked)
# By name, since their modules are slow to import.
_SPATIAL: dict[str, Version] = {
    "cdist": _cdist,
    "distance_matrix": lambda x, y, p=2: _cdist(x, y, "minkowski", p=p),
    "pdist": _pdist,
    "squareform": _squareform,
    "minkowski": lambda u, v, p=2, w=None: _between(u, v, "minkowski", p, w),
    **{
        name: _metric(name)
        for name in ("euclidean", "sqeuclidean", "cityblock", "chebyshev", "cosine")
    },
}


def version_of(function: Any) -> Version | None:
    """For arguments of which one is traced."""
    if (getattr(function, "__module__", None) or "").startswith("scipy.spatial"):
        version = _SPATIAL.get(function.__name__)
    else:
        version = _VERSIONS.get(function) if type(function).__hash__ is not None else None
    return version and _checked(function, version)
