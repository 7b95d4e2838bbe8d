"""Operations along axes. Their parameters are those of the NumPy functions that they stand for."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from cutspheres._core.arithmetic import Op, reciprocal_error
from cutspheres.modelling.tracing import elementwise
from cutspheres.modelling.tracing.elementwise import Rule, affine, negative, power
from cutspheres.modelling.tracing.recording import Operand, Recording, is_traced

_FEW_ENTRIES = 64


def _along(reduce: Callable[[Operand], Operand], a: Operand, axis: Any, keepdims: bool) -> Operand:
    """Apply `reduce`, which removes the last axis, to the given axes."""
    a = np.asarray(a)
    if axis is None:
        result = reduce(a.reshape(-1))
        return np.reshape(result, (1,) * a.ndim) if keepdims else result
    axes = axis if isinstance(axis, tuple) else (axis,)
    kept = a.ndim - len(axes)
    moved = np.moveaxis(a, axes, range(kept, a.ndim))
    result = reduce(moved.reshape(*moved.shape[:kept], math.prod(moved.shape[kept:])))
    return np.expand_dims(result, axes) if keepdims else result


def _pairwise(record: Recording, combine: Rule, rows: Operand) -> Operand:
    while (width := rows.shape[-1]) > 1:
        pairs = combine(record, rows[..., 0 : width - 1 : 2], rows[..., 1::2])
        rows = np.concatenate([pairs, rows[..., width - width % 2 :]], axis=-1)
    return rows[..., 0].copy()


def _share(record: Recording, rows: Operand, count: float) -> Operand:
    """The sums along the last axis, divided by `count`."""
    return record.rounded(record.block(Op.LINEAR, rows, 1 / count), reciprocal_error(float(count)))


def total(record: Recording, a: Operand, axis: Any = None, *, keepdims: bool = False) -> Operand:
    return _along(lambda rows: record.block(Op.LINEAR, rows), a, axis, keepdims)


def mean(record: Recording, a: Operand, axis: Any = None, *, keepdims: bool = False) -> Operand:
    def reduce(rows: Operand) -> Operand:
        return _share(record, rows, rows.shape[-1])

    return _along(reduce, a, axis, keepdims)


def average(
    record: Recording,
    a: Operand,
    axis: Any = None,
    weights: Operand = None,
    *,
    keepdims: bool = False,
) -> Operand:
    if weights is None:
        return mean(record, a, axis, keepdims=keepdims)
    if np.shape(weights) != np.shape(a):
        others = tuple(k for k in range(a.ndim) if k != axis % a.ndim)
        weights = np.broadcast_to(np.expand_dims(weights, others), a.shape)
    weighted = total(record, elementwise.multiply(record, a, weights), axis, keepdims=keepdims)
    mass = total(record, record.traced(weights), axis, keepdims=keepdims)
    record.failures.at_zero(mass)
    return elementwise.divide(record, weighted, mass)


def product(record: Recording, a: Operand, axis: Any = None, *, keepdims: bool = False) -> Operand:
    def reduce(rows: Operand) -> Operand:
        if not rows.shape[-1]:
            return record.traced(np.ones(rows.shape[:-1]))
        return _pairwise(record, elementwise.multiply, rows)

    return _along(reduce, a, axis, keepdims)


def largest(record: Recording, a: Operand, axis: Any = None, *, keepdims: bool = False) -> Operand:
    def reduce(rows: Operand) -> Operand:
        if not rows.shape[-1]:
            raise ValueError("an empty array has no maximum or minimum")
        return record.block(Op.MAX, rows)

    return _along(reduce, a, axis, keepdims)


def least(record: Recording, a: Operand, axis: Any = None, *, keepdims: bool = False) -> Operand:
    return negative(record, largest(record, negative(record, a), axis, keepdims=keepdims))


def spread(record: Recording, a: Operand, axis: Any = None, *, keepdims: bool = False) -> Operand:
    ends = (end(record, a, axis, keepdims=keepdims) for end in (largest, least))
    return elementwise.subtract(record, *ends)


def log_sum_exp(
    record: Recording, a: Operand, axis: Any = None, *, keepdims: bool = False
) -> Operand:
    # Pairs keep each step convex and free of overflow.
    return _along(lambda rows: _pairwise(record, elementwise.logaddexp, rows), a, axis, keepdims)


def weighted_log_sum_exp(
    record: Recording, a: Operand, b: Operand, axis: Any = None, *, keepdims: bool = False
) -> Operand:
    """``log(sum(b * exp(a)))``. The weights may be zero or negative, so they have no logarithm."""
    a, b = np.broadcast_arrays(record.traced(a), b)

    def reduce(places: Operand) -> Operand:
        terms, weights = a.ravel()[places], b.ravel()[places]
        if not is_traced(b):
            return _signed_log_sum_exp(record, terms, weights)
        if record.is_positive(weights):
            logarithms = elementwise.log(record, weights)
            return log_sum_exp(record, elementwise.add(record, terms, logarithms), -1)
        shift = largest(record, terms, -1, keepdims=True)
        shares = elementwise.exp(record, elementwise.subtract(record, terms, shift))
        inner = total(record, elementwise.multiply(record, weights, shares), -1, keepdims=True)
        return elementwise.add(record, elementwise.log(record, inner), shift)[..., 0]

    return _along(reduce, np.arange(a.size).reshape(a.shape), axis, keepdims)


def _signed_log_sum_exp(record: Recording, terms: Operand, weights: Operand) -> Operand:
    """Along the last axis, for constant weights. Rows with the same signs are taken together."""
    signs, result = np.sign(weights), np.empty(terms.shape[:-1], int)
    for pattern in np.unique(signs.reshape(-1, signs.shape[-1]), axis=0):
        if not (pattern > 0).any():
            raise record.refuse("logsumexp without a positive weight")
        rows = (signs == pattern).all(axis=-1)

        def part(used: Operand, rows: Operand = rows) -> Operand:
            sizes = elementwise.log(record, np.abs(weights[rows][:, used]))
            return log_sum_exp(record, elementwise.add(record, terms[rows][:, used], sizes), -1)

        value = part(pattern > 0)
        if (pattern < 0).any():
            share = elementwise.exp(record, elementwise.subtract(record, part(pattern < 0), value))
            rest = record.apply(Op.LOG1P, (negative(record, share),))
            value = elementwise.add(record, value, rest)
        result[rows] = value
    return result


def variance(
    record: Recording, a: Operand, axis: Any = None, *, ddof: float = 0, keepdims: bool = False
) -> Operand:
    def reduce(rows: Operand) -> Operand:
        count = float(rows.shape[-1])
        if count <= _FEW_ENTRIES:
            # With whole weights, a common shift of free variables cancels exactly.
            sums = total(record, rows, -1, keepdims=True)
            centred = elementwise.subtract(record, affine(record, rows, count), sums)
            squares = _share(record, power(record, centred, 2.0), count * count)
        else:
            centred = elementwise.subtract(record, rows, mean(record, rows, -1, keepdims=True))
            squares = total(record, power(record, centred, 2.0), -1)
        return elementwise.divide(
            record, squares, affine(record, record.traced(count), 1.0, -min(float(ddof), count))
        )

    return _along(reduce, a, axis, keepdims)


def deviation(
    record: Recording, a: Operand, axis: Any = None, *, ddof: float = 0, keepdims: bool = False
) -> Operand:
    return power(record, variance(record, a, axis, ddof=ddof, keepdims=keepdims), 0.5)


def vector_norm(
    record: Recording, x: Operand, *, axis: Any = None, keepdims: bool = False, ord: Any = 2
) -> Operand:
    if isinstance(ord, str) or (ord <= 0 and math.isfinite(ord)):
        raise record.refuse(f"a vector norm of order {ord!r}")

    def reduce(rows: Operand) -> Operand:
        if ord == 2:
            return record.block(Op.NORM, rows)
        sizes = record.apply(Op.ABS, (rows,))
        if math.isinf(ord):
            return (largest if ord > 0 else least)(record, sizes, -1)
        root = power(record, total(record, power(record, sizes, float(ord)), -1), 1 / float(ord))
        # The exponent is rounded, and the logarithm of a double is below 750 in size.
        error = 750 * reciprocal_error(float(ord))
        return record.rounded(affine(record, root, 1.0), error) if error else root

    return _along(reduce, x, axis, keepdims)


def norm(
    record: Recording, x: Operand, ord: Any = None, axis: Any = None, keepdims: bool = False
) -> Operand:
    if ord is None or ord == "fro":
        return vector_norm(record, x, axis=axis, keepdims=keepdims)
    axes = tuple(range(np.ndim(x))) if axis is None else tuple(np.atleast_1d(axis).tolist())
    if len(axes) == 1:
        return vector_norm(record, x, axis=axes, keepdims=keepdims, ord=ord)
    if len(axes) != 2 or ord not in (1, math.inf):
        raise record.refuse(f"a matrix norm of order {ord!r}")
    sums = vector_norm(record, x, axis=axes[ord != 1], keepdims=True, ord=1)
    return largest(record, sums, axes, keepdims=keepdims)


def _running(op: Op) -> Rule:
    def rule(record: Recording, a: Operand, axis: int | None = None) -> Operand:
        rows = np.moveaxis(np.ravel(a) if axis is None else a, axis or 0, 0)
        # Each new quantity takes the one before it, whose number is known in advance.
        fresh = len(record) + np.arange(rows[1:].size).reshape(rows[1:].shape)
        results = np.concatenate([rows[:1], fresh])
        record.block(op, np.stack([results[:-1], rows[1:]], axis=-1))
        return np.moveaxis(results, 0, axis or 0)

    return rule


running_total, running_product, running_largest = map(_running, (Op.LINEAR, Op.PRODUCT, Op.MAX))


def running_least(record: Recording, a: Operand, axis: int | None = None) -> Operand:
    return negative(record, running_largest(record, negative(record, a), axis))


def difference(
    record: Recording,
    a: Operand,
    n: int = 1,
    axis: int = -1,
    prepend: Operand = None,
    append: Operand = None,
) -> Operand:
    if not n:
        return record.traced(a)
    edge = list(a.shape)
    edge[axis] = 1
    parts = [record.traced(part) for part in (prepend, a, append) if part is not None]
    parts = [part if np.ndim(part) else np.broadcast_to(part, edge) for part in parts]
    rows = np.moveaxis(np.concatenate(parts, axis), axis, 0)
    for _ in range(n):
        rows = elementwise.subtract(record, rows[1:], rows[:-1])
    return np.moveaxis(rows, 0, axis)


def trapezoid(
    record: Recording, y: Operand, x: Operand = None, dx: Operand = 1.0, axis: int = -1
) -> Operand:
    rows = np.moveaxis(record.traced(y), axis, -1)
    if x is not None:
        x = np.moveaxis(x, axis, -1) if x.ndim > 1 else x
        dx = difference(record, record.traced(x))
    heights = elementwise.add(record, rows[..., 1:], rows[..., :-1])
    return affine(record, total(record, elementwise.multiply(record, heights, dx), -1), 0.5)


def trace(
    record: Recording, a: Operand, offset: int = 0, axis1: int = 0, axis2: int = 1
) -> Operand:
    return total(record, np.diagonal(a, offset, axis1, axis2), -1)
