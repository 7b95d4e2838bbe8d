"""Our versions of the functions of SciPy that give a traced argument no say."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import linalg, special

from cutspheres.modelling.following.versions.labelled import Labelled
from cutspheres.modelling.tracing.library.reductions import weighted_log_sum_exp
from cutspheres.modelling.tracing.recording import lifted
from cutspheres.modelling.tracing.symbolic import Traced, operand, wrap

Version = Callable[..., Any]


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


def _distances(u: Any, v: Any, metric: Any = "euclidean", *, p: float = 2, w: Any = None) -> Any:
    """Along the last axis."""
    u, v = lifted(_array(u), _array(v))
    weights, steps = 1.0 if w is None else u.lift(w), u - v
    if callable(metric):
        u, v = (np.broadcast_to(side, steps.shape).reshape(-1, steps.shape[-1]) for side in (u, v))
        return np.stack([metric(*pair) for pair in zip(u, v, strict=True)]).reshape(
            steps.shape[:-1]
        )
    if metric == "sqeuclidean":
        return np.sum(weights * steps**2, axis=-1)
    if metric == "cosine" and w is None:
        return 1 - np.sum(u * v, axis=-1) / np.linalg.norm(u, axis=-1) / np.linalg.norm(v, axis=-1)
    order = {"euclidean": 2, "cityblock": 1, "chebyshev": np.inf, "minkowski": p}.get(metric)
    if order is None or (w is not None and order not in (1, 2)):
        raise u.record.refuse(f"the distance {metric!r}", "Write it out with NumPy.")
    return np.linalg.norm(steps if w is None else steps * weights ** (1 / order), order, -1)


def _cdist(XA: Any, XB: Any, metric: Any = "euclidean", **details: Any) -> Any:
    first, second = lifted(_array(XA), _array(XB))
    return _distances(first[:, None], second[None], metric, **details)


def _pdist(X: Any, metric: Any = "euclidean", **details: Any) -> Any:
    rows, columns = np.triu_indices(len(X), 1)
    return _distances(_array(X)[rows], _array(X)[columns], metric, **details)


def _squareform(X: Any, force: str = "no", checks: bool = True) -> Any:
    if X.ndim == 2:
        return X[np.triu_indices(len(X), 1)]
    size = round((1 + (1 + 8 * len(X)) ** 0.5) / 2)
    result, places = X.lift(np.zeros((size, size))), np.triu_indices(size, 1)
    result[places] = result[places[::-1]] = X
    return result


def _metric(name: str) -> Version:
    return lambda u, v, w=None: _distances(u, v, name, w=w)


_VERSIONS: dict[Any, Version] = {
    special.logsumexp: _logsumexp,
    special.log_softmax: _log_softmax,
    special.softmax: lambda x, axis=None: np.exp(_log_softmax(x, axis)),
    special.sinc: np.sinc,
    special.factorial: lambda n: np.where(n < 0, 0.0, special.gamma(n + 1)),
    linalg.norm: np.linalg.norm,
    linalg.det: np.linalg.det,
    linalg.inv: np.linalg.inv,
    linalg.solve: lambda a, b, assume_a=None, check_finite=True: np.linalg.solve(a, b),
}
# By name, since their modules are slow to import.
_SPATIAL: dict[str, Version] = {
    "cdist": _cdist,
    "distance_matrix": lambda x, y, p=2: _cdist(x, y, "minkowski", p=p),
    "pdist": _pdist,
    "squareform": _squareform,
    "minkowski": lambda u, v, p=2, w=None: _distances(u, v, "minkowski", p=p, w=w),
    **{
        name: _metric(name)
        for name in ("euclidean", "sqeuclidean", "cityblock", "chebyshev", "cosine")
    },
}


def version_of(function: Any) -> Version | None:
    """For arguments of which one is traced."""
    if (getattr(function, "__module__", None) or "").startswith("scipy.spatial"):
        return _SPATIAL.get(function.__name__)
    return _VERSIONS.get(function) if type(function).__hash__ is not None else None
