"""Indexing by something that depends on x: a mask, or a position."""

from __future__ import annotations

import functools
import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from cutspheres._core.algebra import Builder, simplify
from cutspheres.modelling.tracing import conditions, refusals
from cutspheres.modelling.tracing.library.compounds import is_ill_scaled
from cutspheres.modelling.tracing.recording import MAX_OPERANDS, Untraceable
from cutspheres.modelling.tracing.symbolic import Traced, plain, wrap
from cutspheres.modelling.tracing.types.dtypes import Types
from cutspheres.modelling.tracing.types.operands import quantities, types_of

_ENTRYWISE = ("where", "clip", "round", "zeros_like", "ones_like", "full_like", "sinc", "copy")
_DIVIDING = np.floor_divide, np.remainder, operator.floordiv, operator.mod
_REDUCTIONS = ("sum", "prod", "mean", "var", "std", "max", "min", "any", "all")


def taken(values: Any, position: Traced) -> Any:
    """``values[position]`` along the first axis, which is NaN where that is out of range."""
    return _retyped(position.lift(_looked_up(values, position)), types_of(values))


def _retyped(found: Any, types: Types) -> Any:
    """For values that are among the entries of an array of these types."""
    record, numbers = found.record, found.numbers
    return wrap(record, conditions.truth(record, numbers) if types.is_truth else numbers, types)


def paired(values: Any, position: Any, rest: list[Any]) -> Any:
    """``values[position, *rest]``, where NumPy pairs the positions with those in `rest`."""
    shape = position.size, *values.shape[1:]
    key = np.arange(position.size).reshape(position.shape), *rest
    places = np.arange(math.prod(shape)).reshape(shape)[key]
    rows, columns = np.divmod(places.ravel(), math.prod(shape[1:]))
    table, each = values.reshape(len(values), -1), position.reshape(-1)
    found = [taken(table[:, j], each[i]) for i, j in zip(rows, columns, strict=True)]
    return position.lift(found).reshape(places.shape)


def _looked_up(values: Any, position: Traced) -> Any:
    least, most = position.record.ranges(position.numbers)
    count = len(values)
    first, last = math.ceil(max(least.min(), -count)), math.floor(min(most.max(), count - 1))
    place = position.reshape(position.shape + (1,) * (np.ndim(values) - 1))

    def among(low: int, high: int) -> Any:
        if low == high:
            return values[low]
        middle = (low + high) // 2
        return np.where(place > middle, among(middle + 1, high), among(low, middle))

    if first > last:
        raise IndexError(f"the position is out of bounds for {count} entries")
    if isinstance(values, Traced) or not np.isfinite(values).all():
        found = among(first, last)
    elif is_ill_scaled(entries := values[np.arange(first, last + 1)]):
        # A maximum keeps each entry's switch apart, so that no two entries are ever subtracted.
        steps = (place[..., None] > np.arange(first, last)).astype(float)
        switches = np.maximum(-np.diff(steps, prepend=1.0, append=0.0), 0.0)
        found = (switches * np.moveaxis(entries * 1.0, 0, -1)).sum(axis=-1)
    else:
        # A table is a staircase, which is linear in its steps.
        rows = position.lift(entries * 1.0)
        rises = np.moveaxis(np.diff(rows, axis=0), 0, -1)
        found = rows[0] + ((place[..., None] > np.arange(first, last)) * rises).sum(axis=-1)
    if np.all(is_inside := (place >= -count) & (place < count)) is not np.True_:
        return np.where(is_inside, found, np.nan)
    found = np.broadcast_to(position.lift(found), position.shape + np.shape(values)[1:]).copy()
    return found


def as_in_pandas(function: Any, arrays: list[Any], **keywords: Any) -> Any:
    """A universal function or an operator, on the entries of series or tables."""
    if function in _DIVIDING:
        # Unlike NumPy, pandas turns to floats to divide integers by zero.
        arrays = [arrays[0] * 1.0, *arrays[1:]]
    if function is np.negative and types_of(arrays[0]).is_truth:
        function = np.invert
    return function(*arrays, **keywords)


def clipped_as_in_pandas(values: Any, lower: Any, upper: Any) -> Any:
    """A limit that is NaN is no limit, and two numbers may come in either order."""
    if all(limit is not None and not np.ndim(limit) for limit in (lower, upper)):
        is_crossed = lower > upper
        lower, upper = np.where(is_crossed, upper, lower), np.where(is_crossed, lower, upper)
    found = values
    for bound, limit in ((np.maximum, lower), (np.minimum, upper)):
        if limit is not None:
            found = np.where(np.isnan(limit), found, bound(found, limit))
    if lower is None or not np.ndim(upper):
        return found
    # An array of upper limits is held against the values as they were.
    return np.where((lower > upper) & (values <= upper), lower, found)


def clip_arguments(
    a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None
) -> tuple[Any, Any, Any]:
    return a, min if a_min is None else a_min, max if a_max is None else a_max


class Masked(np.lib.mixins.NDArrayOperatorsMixin):
    """``values[mask]`` along the first axis, with the entries that are left out still in place."""

    wraps_traced = True
    __array_priority__ = 2000.0
    __hash__ = None  # type: ignore[assignment]

    def __init__(self, values: Any, mask: Traced, labels: Any = None) -> None:
        self.values, self.mask, self.record = mask.lift(values), mask, mask.record
        self._labels, self._is_series = labels, labels is not None
        """The whole index of a series. Its reductions are pandas', which skip NaN."""

    @staticmethod
    def of(values: Any, mask: Traced) -> Masked:
        if np.shape(values)[: mask.ndim] != mask.shape:
            raise IndexError(f"a mask of shape {mask.shape} does not match {np.shape(values)}")
        rows = values.reshape(mask.size, *values.shape[mask.ndim :])
        return Masked(rows.copy(), mask.flatten())

    def refuse(self, use: str) -> Untraceable:
        return self.record.refuse(f"{use} an array whose length depends on x", refusals.LENGTH)

    def attribute(self, name: str) -> Any:
        """As the user's code sees it."""
        if name in _REDUCTIONS and self._is_series:
            reduce = getattr(self._present(), name)
            return functools.partial(reduce, ddof=1) if name in ("var", "std") else reduce
        if name in (*_REDUCTIONS, "dot", "abs", "astype", "size", "shape"):
            return getattr(self, name)
        if name == "ndim":
            return self.values.ndim
        if name == "round" or (name in ("clip", "copy") and not self._is_series):
            return functools.partial(getattr(np, name), self)
        if self._is_series and name in ("values", "to_numpy"):
            return self.unlabelled() if name == "values" else self.unlabelled
        if self._is_series and name == "count":
            return lambda: self._present().count
        raise self.refuse(f".{name} on")

    def unlabelled(self) -> Masked:
        return Masked(self.values, self.mask) if self._is_series else self

    def _present(self) -> Masked:
        if not self._is_series:
            return self
        return Masked(self.values, self.mask & ~np.isnan(self.values), self._labels)

    def aligned(self, other: Any) -> Any:
        """An operand, with entries at the same places."""
        if not isinstance(other, Masked):
            extra = np.ndim(other) - self.values.ndim
            if extra > 0 or (extra == 0 and len(other) != 1):
                raise self.refuse("a whole array together with")
            return other
        if other.values.ndim != self.values.ndim:
            raise self.refuse("broadcasting to new axes of")
        if self._is_series and other._is_series and not self._labels.equals(other._labels):
            raise self.record.refuse(
                "selections that depend on x from series with different labels",
                "Combine the series first, or take .to_numpy() of one.",
            )
        own, theirs = self.mask.numbers, other.mask.numbers
        if own.shape == theirs.shape and (own != theirs).any():
            both = np.append(own, theirs).astype(np.int32)
            builder = Builder(self.record.size, MAX_OPERANDS)
            own, theirs = simplify(self.record.program(), both, None, None, builder).reshape(2, -1)
        if own.shape != theirs.shape or (own != theirs).any():
            raise self.refuse("two different masks on")
        return other.values

    def filled(self, filler: Any) -> Any:
        return np.where(self.mask.reshape(-1, *(1,) * (self.values.ndim - 1)), self.values, filler)

    def like(self, values: Any) -> Masked:
        return Masked(values, self.mask, self._labels)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        if ufunc is np.matmul and not kwargs and all(isinstance(part, Masked) for part in inputs):
            left, right = inputs
            if left.values.ndim != 1 or right.values.ndim > 2:
                raise self.refuse("this product of")
            left, right = (left, right) if left._is_series else (left, right.unlabelled())
            products = (left[:, None] if right.values.ndim == 2 else left) * right
            return products.sum(0).astype(products.values.types.only or float)
        if ufunc is np.matmul and not kwargs and inputs[0] is self and self.values.ndim > 1:
            return self.like(self.values @ inputs[1])
        if method != "__call__" or kwargs or ufunc is np.matmul:
            raise self.refuse(f"{ufunc.__name__} in this way on")
        series = [part for part in inputs if isinstance(part, Masked) and part._is_series]
        with self.record.everywhere():
            arrays = list(map(self.aligned, inputs))
            if series:
                return series[0].like(as_in_pandas(ufunc, arrays))
            return self.like(ufunc(*arrays))

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        name = function.__name__
        name = {"amax": "max", "amin": "min"}.get(name, name)
        series = [v for v in (*args, *kwargs.values()) if isinstance(v, Masked) and v._is_series]
        if name == "clip" and series:
            clip = clipped_as_in_pandas if args and args[0] is series[0] else np.clip
            return series[0].like(clip(*map(series[0].aligned, clip_arguments(*args, **kwargs))))
        if name in _ENTRYWISE and kwargs.keys().isdisjoint(("out", "shape")):
            found = function(*map(self.unlabelled().aligned, args), **kwargs)
            return self.like(found) if name == "round" else Masked(found, self.mask)
        if name == "size" and len(args) == 1 and not kwargs:
            return self.size
        if name in _REDUCTIONS:
            return getattr(self._present(), name)(*args[1:], **kwargs)
        if name in ("dot", "average") and args[0] is self and "weights" not in kwargs:
            return (self.unlabelled().dot if name == "dot" else self.mean)(*args[1:], **kwargs)
        if name in ("norm", "count_nonzero", "nansum") and isinstance(args[0], Masked):
            return self._past_zeros(function, *args[1:], **kwargs)
        raise self.refuse(f"numpy.{name} on")

    def _past_zeros(self, function: Any, /, *args: Any, **kwargs: Any) -> Any:
        """A reduction to which zeros make no difference."""
        names = ("ord", "axis", "keepdims") if function is np.linalg.norm else ("axis",)
        given = dict(zip(names, args, strict=False)) | kwargs
        if given.get("ord") == -np.inf:
            raise self.refuse("a norm with ord=-inf of")
        found, axis = function(self.filled(0), *args, **kwargs), given.get("axis")
        keeps_rows = axis is not None and np.all(np.array(axis) % self.values.ndim)
        return self.like(found) if keeps_rows else found

    def __array__(self, *args: Any, **kwargs: Any) -> Any:
        raise self.refuse("a library's code on")

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, Masked):
            return Masked(self.values, self.mask & self.aligned(key), self._labels)
        if isinstance(key, tuple) and isinstance(key[0], slice) and key[0] == slice(None):
            return self.like(self.values[key])
        raise self.refuse("a position in")

    def __bool__(self) -> bool:
        raise self.refuse("the truth of")

    @property
    def needs_entries(self) -> bool:
        """Whether its maximum raises if there are none. That of a series is NaN."""
        return not self._is_series

    @property
    def count(self) -> Any:
        return self.mask.astype(int).sum()

    @property
    def size(self) -> Any:
        return plain(self.count * math.prod(self.values.shape[1:]))

    @property
    def shape(self) -> tuple[Any, ...]:
        return plain(self.count), *self.values.shape[1:]

    def _reduced(self, function: Callable[..., Any], filler: Any, axis: Any) -> Any:
        if axis is not None and axis % self.values.ndim:
            return self.like(function(self.values, axis=axis))
        return function(self.filled(filler), axis=axis)

    def sum(self, axis: Any = None) -> Any:
        return self._reduced(np.sum, 0, axis)

    def prod(self, axis: Any = None) -> Any:
        return self._reduced(np.prod, 1, axis)

    def any(self, axis: Any = None) -> Any:
        return self._reduced(np.any, False, axis)

    def all(self, axis: Any = None) -> Any:
        return self._reduced(np.all, True, axis)

    def mean(self, axis: Any = None) -> Any:
        return self.sum(axis) / (self.size if axis is None else self.shape[axis])

    def var(self, axis: Any = None, *, ddof: float = 0) -> Any:
        if axis not in (None, 0):
            raise self.refuse("a variance along rows of")
        spare = (self.size if axis is None else self.count) - ddof
        return ((self - self.mean(axis)) ** 2).sum(axis) / np.maximum(spare, 0.0)

    def std(self, axis: Any = None, *, ddof: float = 0) -> Any:
        return np.sqrt(self.var(axis, ddof=ddof))

    def max(self, axis: Any = None) -> Any:
        return self._extreme(1.0, axis)

    def min(self, axis: Any = None) -> Any:
        return self._extreme(-1.0, axis)

    def _extreme(self, sign: float, axis: Any) -> Any:
        signed = self.like(
            self.values.astype(float, copy=False) if sign > 0 else -1.0 * self.values
        )
        found = signed._reduced(np.max, -np.inf, axis)
        if isinstance(found, Masked):
            return self.like(_retyped(sign * found.values, self.values.types))
        is_empty = self.count == 0
        found = found.or_nan(is_empty, signed.filled(0.0))
        found = found if sign > 0 else -found
        if self._is_series:
            return found
        self.record.failures.where(quantities(self.record, is_empty), ValueError)
        return _retyped(found, self.values.types)

    def dot(self, other: Any) -> Any:
        return self @ other

    def abs(self) -> Any:
        return np.abs(self)

    def astype(self, dtype: Any) -> Any:
        return self.like(self.values.astype(dtype))


def assigned(target: Any, mask: Traced, value: Any) -> Any:
    """What `target` holds after ``target[mask] = value``."""
    chosen = Masked.of(target, mask)
    values = np.broadcast_to(mask.lift(chosen.aligned(value)), chosen.values.shape)
    return Masked(values, chosen.mask).filled(chosen.values).reshape(target.shape)
