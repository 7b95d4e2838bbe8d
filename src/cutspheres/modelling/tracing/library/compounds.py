"""NumPy functions that are written here in terms of others, on traced values."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from cutspheres.modelling.tracing.library.arguments import checked
from cutspheres.modelling.tracing.library.ties import check_sorted, check_ties
from cutspheres.modelling.tracing.recording import lifted
from cutspheres.modelling.tracing.specials import refuse_infinite

# Past this, a determinant has too many terms to bound.
_MOST_ROWS = 6
# A sum of differences leaves an entry ten digits, if the largest is so many times its size.
_WIDEST_RATIO = 1e6


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    """An infinite limit is no limit."""
    limits = (a_min, min, np.maximum, -np.inf), (a_max, max, np.minimum, np.inf)
    for limit, alias, bound, absent in limits:
        limit = alias if limit is None else limit
        if limit is not None and not (isinstance(limit, float) and limit == absent):
            a = bound(a, limit)
    return +a


def _round(a: Any, decimals: int = 0) -> Any:
    a, unit = a.astype(float, copy=False), 10.0 ** abs(decimals)
    if decimals < 0:
        return np.rint(a / unit) * unit
    return np.rint(a * unit) / unit if decimals else np.rint(a)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    for condition, choice in reversed(list(zip(condlist, choicelist, strict=True))):
        default = np.where(condition, choice, default)
    return default


def _is_never(condition: Any) -> bool:
    return not hasattr(condition, "record") and not np.any(condition)


def check_finite(name: str, *values: Any, or_nan: bool = False) -> None:
    """As `refuse_infinite`, for traced values."""
    refuse_infinite(values[0].record, name, *(value.numbers for value in values), or_nan=or_nan)


def is_ill_scaled(table: Any) -> bool:
    """Whether sums of the differences down a column of numbers would cost an entry its digits."""
    sizes = np.abs(np.asarray(table, float))
    return bool(((sizes > 0) & (sizes < sizes.max(axis=0) / _WIDEST_RATIO)).any())


def unless_infinite(a: Any, b: Any, is_near: Any) -> Any:
    """An infinity is close only to itself."""
    is_infinite = np.isinf(a) | np.isinf(b)
    return is_near if _is_never(is_infinite) else np.where(is_infinite, a == b, is_near)[()]


def _isclose(
    a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8, equal_nan: bool = False
) -> Any:
    a, b = lifted(a, b)
    found = unless_infinite(a, b, abs(a - b) <= atol + rtol * abs(b))
    return found | (np.isnan(a) & np.isnan(b)) if equal_nan else found


def _nan_to_num(
    x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    most = np.finfo(float).max
    found = np.where(np.isnan(x), nan, x)
    if not _is_never(np.isinf(x)):
        for end, given, default in ((np.inf, posinf, most), (-np.inf, neginf, -most)):
            found = np.where(x == end, default if given is None else given, found)
    if not copy and np.ndim(x):
        x[...] = found
        return x
    return found


def _comparators(count: int) -> Iterator[tuple[Any, Any]]:
    """The rounds of Batcher's sorting network, as the lower and the upper places of their pairs."""
    places, size = np.arange(count), 1
    while size < count:
        gap = size
        while gap:
            low = places[gap % size : count - gap]
            low = low[(low - gap % size) % (2 * gap) < gap]
            low = low[low // (2 * size) == (low + gap) // (2 * size)]
            yield low, low + gap
            gap //= 2
        size *= 2


def _ordered(a: Any, axis: int | None) -> Any:
    """Sorted, with that axis first. One NaN spoils all."""
    rows = a.flatten() if axis is None else np.moveaxis(a, axis, 0).copy()
    for low, high in _comparators(len(rows)):
        first, second = rows[low], rows[high]
        rows[low], rows[high] = np.minimum(first, second), np.maximum(first, second)
    return rows


def _sort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    """NaN comes last."""
    if _is_never(is_missing := np.isnan(a)):
        return np.moveaxis(_ordered(a, axis), 0, axis or 0)
    rows = _ordered(np.where(is_missing, np.inf, a), axis)
    from_end = np.arange(len(rows))[::-1].reshape(-1, *(1,) * (rows.ndim - 1))
    rows = rows.or_nan(from_end < np.sum(is_missing, axis), np.where(is_missing, 0.0, a))
    return np.moveaxis(rows, 0, axis or 0)


def _precedes(a: Any, b: Any, or_ties: bool = False) -> Any:
    """In sorted order."""
    found = a <= b if or_ties else a < b
    if _is_never(is_last := np.isnan(b)):
        return found
    return found | (is_last if or_ties else is_last & ~np.isnan(a))


def _argsort(a: Any, axis: int | None = -1, kind: Any = None, *, stable: Any = None) -> Any:
    rows = a.flatten() if axis is None else np.moveaxis(a, axis, -1)
    check_ties(rows, "stable" if stable else kind)
    places = np.arange(rows.shape[-1])
    left, right = rows[..., :, None], rows[..., None, :]
    is_later = _precedes(right, left) & (places > places[:, None])
    ranks = np.where(places < places[:, None], _precedes(right, left, True), is_later).sum(axis=-1)
    found = ((ranks[..., None, :] == places[:, None]) * places).sum(axis=-1)
    return found if axis is None else np.moveaxis(found, -1, axis)


def _argmax(a: Any, axis: int | None = None) -> Any:
    """The number of entries before the first largest, or before the first NaN."""
    rows = a.flatten() if axis is None else np.moveaxis(a, axis, 0)
    if len(rows) == 1:
        return np.zeros(rows.shape[1:], int)[()]
    before, after = (np.maximum.accumulate(part) for part in (rows[:-1], rows[:0:-1]))
    return _precedes(before, after[::-1]).sum(axis=0)


def _kept(found: Any, a: Any, axis: int | None, keepdims: bool) -> Any:
    if not keepdims:
        return found
    return np.expand_dims(
        found, tuple(range(-a.ndim, 0)) if axis is None else axis % a.ndim - a.ndim
    )


def _median(a: Any, axis: int | None = None, *, keepdims: bool = False) -> Any:
    rows = _ordered(a.astype(float), axis)
    return _kept(rows[(len(rows) - 1) // 2 : len(rows) // 2 + 1].mean(axis=0), a, axis, keepdims)


def _quantile(
    a: Any, q: Any, axis: int | None = None, *, keepdims: bool = False, whole: float = 1
) -> Any:
    rows = _ordered(a.astype(float), axis)
    below, rest = np.divmod(np.asarray(q, float) / whole * (len(rows) - 1), 1)
    if not ((below >= 0) & (np.asarray(q) <= whole)).all():
        raise ValueError("a quantile is out of range")
    below, shape = below.astype(int), below.shape + (1,) * (rows.ndim - 1)
    share = (a.lift(q) / whole * (len(rows) - 1) - below).reshape(shape)
    low, high = rows[below], rows[np.minimum(below + 1, len(rows) - 1)]
    # NumPy starts from the nearer end, which matters if the other is infinite.
    ends = low + share * (high - low), high - (1 - share) * (high - low)
    return _kept(np.where(rest.reshape(shape) < 0.5, *ends), a, axis, keepdims)


def _count(is_missing: Any, axis: Any, keepdims: bool) -> Any:
    return np.sum(~is_missing, axis=axis, keepdims=keepdims)


def _filled(function: Callable[..., Any], filler: float) -> Callable[..., Any]:
    def version(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
        kept = {"keepdims": True} if keepdims else {}
        return function(np.where(np.isnan(a), filler, a), axis, **kept)

    return version


def _nan_extreme(function: Callable[..., Any], filler: float) -> Callable[..., Any]:
    def extreme(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
        found = _filled(function, filler)(a, axis, keepdims=keepdims)
        is_missing = np.isnan(a)
        is_empty = np.all(is_missing, axis, keepdims=keepdims)
        return found.or_nan(is_empty, np.where(is_missing, 0.0, a))

    return extreme


def _nanmean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    is_missing = np.isnan(a)
    return np.where(is_missing, 0.0, a).sum(axis, keepdims=keepdims) / _count(
        is_missing, axis, keepdims
    )


def _nanvar(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    if _is_never(is_missing := np.isnan(a)) and np.all(_count(is_missing, axis, False) > ddof):
        return np.var(a, axis, ddof=ddof, keepdims=keepdims)
    squares = np.where(is_missing, 0.0, a - _nanmean(a, axis, keepdims=True)) ** 2
    spare = _count(is_missing, axis, keepdims) - ddof
    return np.where(spare > 0, squares.sum(axis, keepdims=keepdims) / spare, np.nan)


def _without_gaps(function: Callable[[Any], Any], a: Any, axis: int | None) -> Any:
    """A quantile, or several, of the entries that are not NaN."""
    if axis is not None and a.ndim > 1:
        rows = np.moveaxis(a, axis, 0)
        found = [_without_gaps(function, rows[:, j], 0) for j in range(rows.shape[1])]
        return np.stack(found, axis=np.ndim(found[0]) - (a.ndim - 2))
    if hasattr(is_missing := np.isnan(a), "record"):
        raise a.record.refuse("a quantile of values that may be NaN, depending on x")
    return function(a if np.all(is_missing) else a[~is_missing])


def _nanquantile(a: Any, q: Any, axis: int | None = None, *, whole: float = 1) -> Any:
    return _without_gaps(lambda kept: _quantile(kept, q, whole=whole), a, axis)


def _interp(x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None) -> Any:
    is_fixed = not any(hasattr(part, "record") for part in (x, xp))
    places = np.searchsorted(xp, x).clip(1, len(xp) - 1) if is_fixed and len(xp) > 1 else None
    is_steep = not hasattr(fp, "record") and is_ill_scaled(fp)
    x, xp, fp = lifted(x, xp, fp)
    check_finite("numpy.interp in a table", xp, fp, or_nan=True)
    if len(xp) > 1 and np.all(np.diff(xp) > 0) is not np.True_:
        raise x.record.refuse("numpy.interp with places that may not increase", "Sort the table.")
    slopes = np.diff(fp) / np.diff(xp)
    if is_steep:
        # Each entry has a hat of its own, which is exactly 0 beyond its neighbours.
        gaps, ones = np.diff(xp), np.ones((*x.shape, 1))
        near = np.clip(x, xp[0], xp[-1])[..., None]
        rising = np.concatenate([ones, np.maximum(near - xp[:-1], 0.0) / gaps], axis=-1)
        falling = np.concatenate([np.maximum(xp[1:] - near, 0.0) / gaps, ones], axis=-1)
        found = (fp * np.minimum(rising, falling)).sum(axis=-1)
    elif places is None:
        bends = np.diff(slopes, prepend=0.0, append=0.0) if len(xp) > 1 else np.zeros(1)
        near = x if _is_never(np.isinf(x)) else np.clip(x, xp[0], xp[-1])
        found = fp[0] + (bends * np.maximum(near[..., None] - xp, 0.0)).sum(axis=-1)
    else:
        moves = np.clip(x, xp[0], xp[-1]) - xp[places - 1]
        found = fp[places - 1] + slopes[places - 1] * moves
    found = found if left is None else np.where(x < xp[0], left, found)
    return found if right is None else np.where(x > xp[-1], right, found)


def _searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    a, v = lifted(a, v)
    check_sorted(a)
    return np.sum(_precedes(a, v[..., None], side != "left"), axis=-1)


def _digitize(x: Any, bins: Any, right: bool = False) -> Any:
    if bins[0] > bins[-1]:
        return len(bins) - _searchsorted(bins[::-1], x, "left" if right else "right")
    return _searchsorted(bins, x, "left" if right else "right")


def _minors(a: Any) -> Callable[[tuple[int, ...], tuple[int, ...]], Any]:
    """A function from rows and columns to the determinant of those."""
    if a.ndim < 2 or a.shape[-1] != a.shape[-2]:
        raise np.linalg.LinAlgError("Last 2 dimensions of the array must be square")
    if a.shape[-1] > _MOST_ROWS:
        raise a.record.refuse(
            f"a determinant, inverse or linear solve of over {_MOST_ROWS} rows that depend on x",
            "Make the solution part of x, and the equations constraints.",
        )

    check_finite("a determinant, inverse or linear solve", a, or_nan=True)

    @functools.cache
    def minor(rows: tuple[int, ...], columns: tuple[int, ...]) -> Any:
        if not rows:
            return a.lift(np.ones(a.shape[:-2]))
        return sum(
            (-1) ** k * a[..., rows[0], j] * minor(rows[1:], columns[:k] + columns[k + 1 :])
            for k, j in enumerate(columns)
        )

    return minor


def _det(a: Any) -> Any:
    return _minors(a)(*[tuple(range(a.shape[-1]))] * 2)


def _adjugate(a: Any) -> Any:
    minor, places = _minors(a), range(a.shape[-1])
    others = [tuple(k for k in places if k != j) for j in places]
    rows = [[(-1) ** (i + j) * minor(others[j], others[i]) for j in places] for i in places]
    return np.stack([np.stack(row, axis=-1) for row in rows], axis=-2)


def _eliminated(a: Any, b: Any) -> Any:
    """Gauss and Jordan's method for a constant matrix, whose numbers choose the pivots."""
    numbers, rows = np.array(a, float), np.column_stack(lifted(a, b))
    for j in range(len(numbers)):
        pivot = j + int(np.argmax(np.abs(numbers[j:, j])))
        if not numbers[pivot, j]:
            raise np.linalg.LinAlgError("Singular matrix")
        for table in (numbers, rows):
            table[[j, pivot]] = table[[pivot, j]]
            scaled = table[j] / table[j, j]
            table -= np.outer(table[:, j], scaled)
            table[j] = scaled
    return rows[:, len(numbers) :].reshape(b.shape)


def _solve(a: Any, b: Any) -> Any:
    check_finite("a linear solve", *lifted(a, b))
    if not hasattr(a, "record") and np.ndim(a) == 2 and len(a) == np.shape(a)[1]:
        return _eliminated(a, b)
    a, b = lifted(a, b)
    if 1 < b.ndim == a.ndim - 1 and np.__version__.startswith("1."):
        return _solve(a, b[..., None])[..., 0]  # NumPy 1 takes b for a stack of vectors
    return _adjugate(a) @ b / _det(a).reshape(a.shape[:-2] + (1,) * min(b.ndim, 2))


def _cov(m: Any, y: Any = None, rowvar: bool = True, bias: bool = False, ddof: Any = None) -> Any:
    parts = [np.atleast_2d(part) for part in (m, y) if part is not None]
    rows = np.vstack([part if rowvar or len(part) == 1 else part.T for part in parts])
    rows = rows - rows.mean(axis=1, keepdims=True)
    spare = rows.shape[1] - (1 - bias if ddof is None else ddof)
    return np.squeeze(rows @ rows.T / max(spare, 0))


def _corrcoef(x: Any, y: Any = None, rowvar: bool = True) -> Any:
    moments = _cov(x, y, rowvar)
    spreads = np.sqrt(np.diag(moments))
    return moments / np.outer(spreads, spreads)


_VERSIONS: dict[Any, Callable[..., Any]] = {
    np.clip: _clip,
    np.round: _round,
    np.around: _round,
    np.fix: lambda x: np.trunc(x),
    np.select: _select,
    np.isclose: _isclose,
    np.allclose: functools.wraps(_isclose)(lambda *args, **named: np.all(_isclose(*args, **named))),
    np.count_nonzero: lambda a, axis=None: np.sum(a != 0, axis=axis),
    np.nan_to_num: _nan_to_num,
    np.sort: _sort,
    np.argsort: _argsort,
    np.argmax: _argmax,
    np.argmin: lambda a, axis=None: _argmax(-(a * 1.0), axis),
    np.median: _median,
    np.quantile: _quantile,
    np.percentile: functools.partial(_quantile, whole=100),
    np.nansum: _filled(np.sum, 0.0),
    np.nanprod: _filled(np.prod, 1.0),
    np.nancumsum: _filled(np.cumsum, 0.0),
    np.nancumprod: _filled(np.cumprod, 1.0),
    np.nanmax: _nan_extreme(np.max, -np.inf),
    np.nanmin: _nan_extreme(np.min, np.inf),
    np.nanargmax: _filled(np.argmax, -np.inf),
    np.nanargmin: _filled(np.argmin, np.inf),
    np.nanmean: _nanmean,
    np.nanvar: _nanvar,
    np.nanstd: functools.wraps(_nanvar)(lambda *args, **named: np.sqrt(_nanvar(*args, **named))),
    np.nanmedian: lambda a, axis=None: _without_gaps(_median, a, axis),
    np.nanquantile: _nanquantile,
    np.nanpercentile: functools.partial(_nanquantile, whole=100),
    np.interp: _interp,
    np.searchsorted: _searchsorted,
    np.digitize: _digitize,
    np.linalg.det: _det,
    np.linalg.inv: lambda a: _adjugate(a) / _det(a)[..., None, None],
    np.linalg.solve: _solve,
    np.cov: _cov,
    np.corrcoef: _corrcoef,
}
COMPOUNDS = {real: checked(real, version) for real, version in _VERSIONS.items()}
