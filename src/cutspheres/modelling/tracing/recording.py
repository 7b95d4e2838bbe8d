"""The program that grows while a function runs on a symbolic array.

A traced array holds the numbers of its entries' quantities, so indexing, reshaping and writing
through views are NumPy's own. In this package an operand is either such numbers (an `int` or an
integer array) or a constant (a `float` or a float array).
"""

from __future__ import annotations

import math
from array import array
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres.model.arrays import Floats
from cutspheres.model.program import Program
from cutspheres.model.subprograms import lower_ends

MAX_VALUES = 10_000_000
MAX_OPERANDS = 50_000_000

Operand: TypeAlias = Any


class Untraceable(TypeError):
    """Carries a refusal out through the user's code."""


def is_traced(operand: Operand) -> bool:
    kind = type(operand)
    return kind is int or (kind is not float and operand.dtype.kind == "i")


class Recording:
    """The quantities so far. The first `size` are the variables."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self.size = size = len(lower)
        self._box = lower, upper
        self._positive: set[int] = set()
        self.refusal: Untraceable | None = None
        """The first refusal, kept in case the user's code swallows it."""
        self.patience = MAX_VALUES
        """How many values code that has made an object array may record one by one."""
        self._limit = MAX_VALUES
        self._lenient = False
        self._op = array("i", [Op.INPUT] * size)
        self._start = array("i", [0] * (size + 1))
        self._index = array("i")
        self._weight = array("d")
        self._parameter = array("d", [0.0] * size)
        self._rounded = array("i")
        self._errors = array("d")
        self.zero = self.scalar(Op.LINEAR, (), (), 0.0)
        self.unknown = self.scalar(Op.LINEAR, (), (), math.nan)
        """The quantity that stands for the results of `opaque` operations."""

    def __len__(self) -> int:
        return len(self._op)

    def restart(self, *, patience: int = MAX_VALUES, lenient: bool = False) -> None:
        """Get ready for another call. What earlier ones recorded stays."""
        self.refusal, self.patience, self._limit = None, patience, MAX_VALUES
        self._lenient = lenient

    def note_object_array(self) -> None:
        self._limit = min(self._limit, len(self) + self.patience)

    def refuse(self, operation: str, advice: str = "") -> Untraceable:
        """The exception to raise for an operation that has no place in a graph."""
        error = Untraceable(f"it uses {operation}. {advice}".strip())
        self.refusal = self.refusal or error
        return error

    def opaque(self, operands: Sequence[Operand], operation: str, advice: str = "") -> Operand:
        """Refuse an operation that works entry by entry, unless its result may yet go unused."""
        if not self._lenient:
            raise self.refuse(operation, advice)
        return np.full(np.broadcast(*operands).shape, self.unknown)

    def scalar(
        self, op: Op, args: Sequence[int], weights: Sequence[float], parameter: float
    ) -> int:
        """Record one quantity."""
        number = len(self._op)
        if number >= self._limit:
            self._check_room(1, len(args))
            raise self.refuse("a long loop over an object array")
        self._op.append(op)
        self._index.extend(args)
        self._weight.extend(weights)
        self._start.append(len(self._index))
        self._parameter.append(parameter)
        return number

    def block(
        self, op: Op, args: Operand, weights: Operand = 1.0, parameter: Operand = 0.0
    ) -> Operand:
        """Record an array of quantities, whose arguments lie along the last axis of `args`."""
        shape, width = args.shape[:-1], args.shape[-1]
        count = math.prod(shape)
        self._check_room(count, args.size)
        first = len(self._index)
        ends = np.arange(first + width, first + args.size + 1, width) if width else first
        return self._append(op, shape, ends, args, weights, parameter)

    def ragged_sums(self, ends: Operand, args: Operand, weights: Operand) -> Operand:
        """Record a vector of weighted sums, given as the compressed rows of a sparse matrix."""
        self._check_room(len(ends), len(args))
        return self._append(Op.LINEAR, ends.shape, ends + len(self._index), args, weights, 0.0)

    def apply(
        self,
        op: Op,
        args: Sequence[Operand],
        weights: Sequence[Operand] | None = None,
        parameter: Operand = 0.0,
    ) -> Operand:
        """Record an operation entry by entry, with broadcasting. `args` are all traced."""
        weights = weights or (1.0,) * len(args)
        if (
            len(args) == 1
            and type(args[0]) is np.ndarray
            and type(weights[0]) is type(parameter) is float
        ):
            return self.block(op, args[0][..., None], weights[0], parameter)
        everything = (*args, *weights, parameter)
        if np.ndarray not in map(type, everything):
            return self.scalar(op, args, weights, parameter)
        shape = (*np.broadcast(*everything).shape, len(args))
        self._check_room(math.prod(shape[:-1]), math.prod(shape))
        stacked_args, stacked_weights = np.empty(shape, np.intc), np.empty(shape)
        for position, (arg, weight) in enumerate(zip(args, weights, strict=True)):
            stacked_args[..., position], stacked_weights[..., position] = arg, weight
        return self.block(op, stacked_args, stacked_weights, parameter)

    def traced(self, operand: Operand) -> Operand:
        """The operand's quantities, which are new if it is a constant."""
        if is_traced(operand):
            return operand
        if isinstance(operand, float):
            return self.scalar(Op.LINEAR, (), (), operand)
        return self.block(Op.LINEAR, np.empty((*operand.shape, 0), np.intc), parameter=operand)

    def rounded(self, sums: Operand, error: Operand) -> Operand:
        """Note that the weights of these new sums are off by the signed share `error`."""
        if type(sums) is int:
            self._rounded.append(sums)
            self._errors.append(error)
        else:
            _extend(self._rounded, sums, sums.shape)
            _extend(self._errors, error, sums.shape)
        return sums

    def is_positive(self, quantities: Operand) -> bool:
        """Whether these are surely above zero all over the box."""
        if unknown := list(set(np.ravel(quantities).tolist()) - self._positive):
            ends = lower_ends(self.program(), np.array(unknown, np.int32), *self._box)
            self._positive.update(np.flatnonzero(ends > 0).tolist())
        return self._positive.issuperset(unknown)

    def program(self) -> Program:
        start, weight = np.array(self._start), np.array(self._weight)
        doubt = np.zeros(len(weight))
        if self._rounded:
            errors = np.zeros(len(self._op))
            errors[self._rounded] = self._errors
            errors = errors.repeat(np.diff(start))
            inexact = np.flatnonzero(errors)
            weights, errors = weight[inexact], errors[inexact]
            away = np.copysign(np.inf, errors) * np.copysign(1.0, weights)
            doubt[inexact] = np.nextafter(weights * errors, away)
        op, index, parameter = np.array(self._op), np.array(self._index), np.array(self._parameter)
        return Program(self.size, op, start, index, weight, parameter, doubt, np.zeros(len(op)))

    def _append(
        self,
        op: Op,
        shape: tuple[int, ...],
        ends: Operand,
        args: Operand,
        weights: Operand,
        parameter: Operand,
    ) -> Operand:
        first, count = len(self._op), math.prod(shape)
        self._op.extend(array("i", [op]) * count)
        _extend(self._start, ends, (count,))
        _extend(self._index, args, args.shape)
        _extend(self._weight, weights, args.shape)
        _extend(self._parameter, parameter, shape)
        return np.arange(first, first + count).reshape(shape) if shape else first

    def _check_room(self, values: int, operands: int) -> None:
        if len(self._op) + values > MAX_VALUES:
            raise self.refuse(f"more than {MAX_VALUES:,} intermediate values, which is the limit")
        if len(self._index) + operands > MAX_OPERANDS:
            raise self.refuse(f"more than {MAX_OPERANDS:,} operands in all, which is the limit")


def _extend(store: array[Any], values: Operand, shape: tuple[int, ...]) -> None:
    if isinstance(values, float):
        store.extend(array("d", [values]) * math.prod(shape))
        return
    filled = np.empty(shape, store.typecode)
    filled[...] = values
    store.frombytes(filled.tobytes())
