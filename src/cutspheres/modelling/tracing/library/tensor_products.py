"""Matrix and tensor products."""

from __future__ import annotations

import string
from typing import Any

import numpy as np
from scipy import sparse

from cutspheres._core.arithmetic import Op
from cutspheres.modelling.tracing.elementwise import add, multiply, subtract
from cutspheres.modelling.tracing.library.reductions import total
from cutspheres.modelling.tracing.recording import Operand, Recording, is_traced
from cutspheres.modelling.tracing.risks import is_doubtful
from cutspheres.modelling.tracing.specials import refuse_infinite


def contract(record: Recording, a: Operand, b: Operand) -> Operand:
    """``sum(a * b, axis=-1)``, where the other axes broadcast."""
    if a.shape[-1] != b.shape[-1]:
        raise ValueError(f"cannot multiply: the inner sizes are {a.shape[-1]} and {b.shape[-1]}")
    if is_traced(a) and is_traced(b):
        return record.block(Op.LINEAR, multiply(record, a, b))
    args, weights = (a, b) if is_traced(a) else (b, a)
    if args.shape != weights.shape:
        args = np.broadcast_to(args, np.broadcast(args, weights).shape)
    return record.block(Op.LINEAR, args, weights)


def matmul(record: Recording, a: Operand, b: Operand) -> Operand:
    if not np.ndim(a) or not np.ndim(b):
        raise ValueError("the operands of @ must be arrays, not scalars")
    if b.ndim == 1:
        return contract(record, a, b)
    if a.ndim == 1:
        return contract(record, a, b.swapaxes(-1, -2))
    return contract(record, a[..., None, :], b.swapaxes(-1, -2)[..., None, :, :])


def sparse_matmul(record: Recording, matrix: Any, b: Operand) -> Operand:
    """``matrix @ b`` for a constant sparse matrix of real numbers."""
    rows = sparse.csr_array(matrix)
    if rows.ndim != 2 or np.ndim(b) not in (1, 2) or rows.shape[1] != len(b):
        raise ValueError(f"cannot multiply the shapes {rows.shape} and {np.shape(b)}")
    if b.ndim == 2:
        return np.stack([sparse_matmul(record, rows, column) for column in b.T], axis=1)
    return record.ragged_sums(rows.indptr[1:], b[rows.indices], rows.data)


def inner(record: Recording, a: Operand, b: Operand) -> Operand:
    if not np.ndim(a) or not np.ndim(b):
        return multiply(record, a, b)
    return contract(record, a.reshape(*a.shape[:-1], *(1,) * (b.ndim - 1), a.shape[-1]), b)


def dot(record: Recording, a: Operand, b: Operand) -> Operand:
    return inner(record, a, b.swapaxes(-1, -2) if np.ndim(b) > 1 else b)


def vdot(record: Recording, a: Operand, b: Operand) -> Operand:
    return contract(record, np.ravel(a), np.ravel(b))


def outer(record: Recording, a: Operand, b: Operand) -> Operand:
    return multiply(record, np.ravel(a)[:, None], np.ravel(b))


def kron(record: Recording, a: Operand, b: Operand) -> Operand:
    ones_a, ones_b = np.ones_like(a), np.ones_like(b)
    return multiply(record, np.kron(a, ones_b.astype(int)), np.kron(ones_a.astype(int), b))


def tensordot(record: Recording, a: Operand, b: Operand, axes: Any = 2) -> Operand:
    if not np.iterable(axes):
        axes = list(range(-axes, 0)), list(range(axes))

    def summed_last(operand: Operand, summed: Any) -> Operand:
        kept = operand.ndim - np.size(summed)
        moved = np.moveaxis(operand, summed, range(kept, operand.ndim))
        return moved.reshape(*moved.shape[:kept], -1)

    return inner(record, summed_last(a, axes[0]), summed_last(b, axes[1]))


def cross(record: Recording, a: Operand, b: Operand) -> Operand:
    if a.shape[-1] != 3 or b.shape[-1] != 3:
        raise record.refuse("numpy.cross of vectors whose length is not 3")
    ahead, behind = [1, 2, 0], [2, 0, 1]
    forwards = multiply(record, a[..., ahead], b[..., behind])
    return subtract(record, forwards, multiply(record, a[..., behind], b[..., ahead]))


def polyval(record: Recording, p: Operand, x: Operand) -> Operand:
    refuse_infinite(record, "numpy.polyval", x)
    if not is_traced(x):
        value = np.broadcast_to(record.zero, np.shape(x))
        for coefficient in p.tolist():
            value = record.apply(Op.LINEAR, (value, coefficient), (x, 1.0))
        return value
    degrees = np.arange(len(p) - 1.0, 0, -1)
    powers = record.apply(Op.POWER, (np.expand_dims(x, -1),), None, degrees)
    value = add(record, contract(record, p[:-1], powers), p[-1].item())
    # NumPy begins with 0 * x, which makes NaN of a pole's infinity.
    return add(record, value, multiply(record, x, 0.0)) if is_doubtful(record, x) else value


def einsum(record: Recording, subscripts: str, *operands: Operand, optimize: Any = None) -> Operand:
    """Operands are multiplied from left to right, each axis summed as soon as it can be."""
    inputs, output = _parse(subscripts, [np.ndim(operand) for operand in operands])
    labels, result = inputs[0], operands[0]
    if len(operands) == 1 and set(labels) == set(output):
        return np.einsum(subscripts, result)  # a view, as NumPy's is
    if len(operands) == 1:
        kept = _aligned(result, labels, output + _without(labels, output))
        return total(record, kept, tuple(range(len(output), kept.ndim)))
    if len(operands) > 2:
        refuse_infinite(record, "numpy.einsum, with over two operands,", *operands)
    for position in range(1, len(operands)):
        both = labels + inputs[position]
        needed = output + "".join(inputs[position + 1 :])
        summed = _without(both, needed)
        kept = output if position == len(operands) - 1 else _without(both, summed)
        left = _aligned(result, labels, kept + summed)
        right = _aligned(operands[position], inputs[position], kept + summed)
        labels, result = kept, _sum_of_products(record, left, right, len(kept))
    return result


def _sum_of_products(record: Recording, a: Operand, b: Operand, kept: int) -> Operand:
    if not is_traced(a) and not is_traced(b):
        a = record.traced(a)  # so that the rounding of the product is counted
    summed = np.broadcast_shapes(a.shape[kept:], b.shape[kept:])
    rows = [
        np.broadcast_to(c, c.shape[:kept] + summed).reshape(*c.shape[:kept], -1) for c in (a, b)
    ]
    return contract(record, *rows)


def _parse(subscripts: str, ranks: list[int]) -> tuple[list[str], str]:
    """The labels of each operand and of the result, with letters in place of an ellipsis."""
    left, arrow, output = subscripts.replace(" ", "").partition("->")
    spare = _without(string.ascii_letters, subscripts)
    inputs, widest = [], 0
    for labels, rank in zip(left.split(","), ranks, strict=True):
        hidden = rank - len(labels) + 3 if "..." in labels else 0
        inputs.append(labels.replace("...", spare[len(spare) - hidden :]))
        widest = max(widest, hidden)
    if not arrow:
        output = "..." + "".join(sorted(c for c in left if c.isalpha() and left.count(c) == 1))
    return inputs, output.replace("...", spare[len(spare) - widest :])


def _without(labels: str, others: str) -> str:
    return "".join(label for label in dict.fromkeys(labels) if label not in others)


def _aligned(operand: Operand, labels: str, order: str) -> Operand:
    """The operand with one axis for each label of `order`, of length 1 where it has none."""
    present = "".join(label for label in order if label in labels)
    missing = tuple(axis for axis, label in enumerate(order) if label not in labels)
    return np.expand_dims(np.einsum(f"{labels}->{present}", operand), missing)
