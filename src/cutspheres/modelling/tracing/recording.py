"""The program that grows while a function runs on a symbolic array.

A traced array holds the numbers of its entries' quantities, so indexing, reshaping and writing
through views are NumPy's own. In this package an operand is either such numbers (an `int` or an
integer array) or a constant (a `float` or a float array).
"""

from __future__ import annotations

import bisect
import contextlib
import math
from array import array
from collections.abc import Iterator, Sequence
from typing import Any, TypeAlias

import numpy as np

from cutspheres._core.algebra import Ledger
from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Tape, ranges_where_defined
from cutspheres.model.arrays import Floats
from cutspheres.model.memory import shortage
from cutspheres.model.program import Program

MAX_VALUES = 20_000_000
MAX_OPERANDS = 50_000_000
# The bytes that a value and an operand take here, and at the peak of simplifying them.
_STORED_BYTES, _PEAK_BYTES = (16, 12), (64, 56)
# Small additions are checked once they amount to so many values or operands.
_UNCHECKED = 100_000
MOST_AT_ONCE = 250_000
"""The quantities that an analysis copies at a time."""

Operand: TypeAlias = Any


class Untraceable(TypeError):
    """Carries a refusal out through the user's code."""

    def __init__(self, operation: str, advice: str = "", is_vague: bool = False) -> None:
        super().__init__(f"it uses {operation}")
        self.operation, self.advice = operation, advice
        self.is_vague = is_vague
        """Whether it arose inside a library, so that the name of the user's call says more."""
        self.place = ""
        """The user's line, once that is known."""


class Unheeded:
    """A rule tells this where the real call raises. Whoever follows the code takes its place."""

    def where(self, conditions: Operand, error: type[Exception]) -> None:
        """Wherever one of these holds."""

    def somewhere(self, error: type[Exception]) -> None:
        """At points that are not known. Only a handler would notice."""

    def at_zero(self, divisors: Operand) -> None:
        """Wherever one of these is 0."""

    def outside(self, first: int, result: int, args: list[int]) -> None:
        """Where these arguments are finite, and the quantities from the first one on are not."""


def lifted(*values: Any) -> list[Any]:
    """All as traced numbers, given one traced value. Sums of constants then count rounding."""
    first = next(value for value in values if hasattr(value, "lift"))
    return [first.lift(value).astype(float, copy=False) for value in values]


def is_traced(operand: Operand) -> bool:
    kind = type(operand)
    return kind is int or (kind is not float and operand.dtype.kind == "i")


class Recording(Ledger):
    """The quantities so far. The first `size` are the variables."""

    def __init__(
        self,
        lower: Floats,
        upper: Floats,
        is_strict: bool = False,
        clock: Clock | None = None,
        integers: Sequence[int] = (),
    ) -> None:
        self.size = size = len(lower)
        super().__init__(size, Op.INPUT, clock or Clock())
        self.box, self.integers = (lower, upper), integers
        self.is_strict = is_strict
        """Whether leaving a domain is an error, as in AMPL. In NumPy it gives NaN or infinity."""
        self.refusal: Untraceable | None = None
        """The first refusal, kept in case a library swallows it."""
        self.has_specials = False
        """Whether a constant is infinite or NaN. Each such is a quantity of its own."""
        self.has_choices = self.has_huge_integers = self.has_singles = False
        self.has_matrices = False
        """Whether a `numpy.matrix` has been an operand, whose class its results do not show."""
        self.opposites: dict[int, int] = {}
        """Pairs of conditions of which one holds, both ways round."""
        self.quotients: list[tuple[Operand, Operand, Operand]] = []
        """For each division by constants, the results, the dividends and the divisors."""
        self.doubtful = bytearray(size)
        """Which quantities may not be finite numbers, as far as `risks` has looked."""
        self.tested: dict[int, Any] = {}
        """The `Parts` of the doubtful quantities that a condition has needed."""
        self.replays: list[array[float]] = []
        """The values of the quantities at a few points, as far as they have been needed."""
        self.mirrored: dict[Any, Any] = {}
        """For each form of a library's call, how often it was made and what the real one gave."""
        self.flat = bytearray()
        """For each quantity so far, what `risks.may_rest` says of it."""
        self.exact: set[int] = set()
        """The steps of a remainder, which the code computes without rounding."""
        self.raising: set[int] = set()
        """Operations outside whose domain the code raises, so that no infinity or NaN goes on."""
        self.failures = Unheeded()
        self.forks: list[list[int]] = []
        """For each branch in the code, its condition and then the nearest ones that lead there."""
        self._is_finished = False
        self._truths = bytearray()
        self._ends = np.array([lower, upper], float)
        self._ranged = size
        self._rounded = array("i")
        self._errors = array("d")
        self.zero = self.scalar(Op.LINEAR, (), (), 0.0)
        self.false, self.true = (self.truths(self.traced(value)) for value in (0.0, 1.0))
        self.opposites |= {self.false: self.true, self.true: self.false}

    def refuse(self, operation: str, advice: str = "", is_vague: bool = False) -> Untraceable:
        """The exception to raise for an operation that has no place in a graph."""
        error = Untraceable(operation, advice, is_vague)
        self.refusal = self.refusal or error
        return error

    @contextlib.contextmanager
    def everywhere(self) -> Iterator[None]:
        """For steps that are also taken on entries which the real code leaves out."""
        before, self.failures = self.failures, Unheeded()
        try:
            yield
        finally:
            self.failures = before

    def truths(self, quantities: Operand) -> Operand:
        """Note that these new quantities are Booleans."""
        self._truths.extend(bytes(len(self._op) - len(self._truths)))
        np.frombuffer(self._truths, bool)[quantities] = True
        return quantities

    def are_truths(self, quantities: Operand) -> bool:
        if type(quantities) is int:
            return quantities < len(self._truths) and bool(self._truths[quantities])
        if not is_traced(quantities) or not quantities.size:
            return False
        return self.are_truths(int(quantities.flat[0])) and bool(
            quantities.max() < len(self._truths)
            and np.frombuffer(self._truths, bool)[quantities].all()
        )

    def truth_marks(self, quantities: Operand) -> Operand:
        """For each, whether it is a Boolean."""
        self._truths.extend(bytes(len(self._op) - len(self._truths)))
        return np.frombuffer(self._truths, bool)[quantities]

    def are_guards(self, quantities: Operand) -> Operand:
        """For each, whether it keeps the argument of an operation within the domain."""
        is_choice = np.frombuffer(self._op, np.intc)[quantities] == Op.SELECT.value
        return is_choice & (np.frombuffer(self._parameter)[quantities] == 1)

    def operations(self, first: int) -> tuple[Operand, Floats]:
        """Those of the quantities from this one on, and their parameters."""
        op, *_, parameter = self._views(first, len(self._op))
        return op.copy(), parameter.copy()

    def block(
        self, op: Op, args: Operand, weights: Operand = 1.0, parameter: Operand = 0.0
    ) -> Operand:
        """Record an array of quantities, whose arguments lie along the last axis of `args`."""
        shape, width = args.shape[:-1], args.shape[-1]
        count = math.prod(shape)
        self._check_room(count, args.size)
        if not shape and width < 100 and type(weights) is type(parameter) is float:
            return self.scalar(op, args.tolist(), (weights,) * width, parameter)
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
        if (found := self._on_vectors(op, args, weights, parameter)) is not None:
            return found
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
            self.has_specials |= not math.isfinite(operand)
            return self.scalar(Op.LINEAR, (), (), operand)
        self.has_specials |= not np.isfinite(operand).all()
        return self.block(Op.LINEAR, np.empty((*operand.shape, 0), np.intc), parameter=operand)

    def rounded(self, sums: Operand, error: Operand) -> Operand:
        """Note that the weights of the newest sums are off by the signed share `error`."""
        if type(sums) is int:
            self._rounded.append(sums)
            self._errors.append(error)
        else:
            _extend(self._rounded, sums, sums.shape)
            _extend(self._errors, error, sums.shape)
        return sums

    def ranges(self, quantities: Operand) -> Floats:
        """Their least and their largest values over the box, where they are defined."""
        while (first := self._ranged) < len(self._op):
            last = min(first + MOST_AT_ONCE, len(self._op))
            if last < len(self._op) and np.max(quantities, initial=0) < first:
                break
            if last > self._ends.shape[1]:
                room = min(4 * last, 3 * len(self._op) // 2)
                known, self._ends = self._ends[:, :first], np.empty((2, room))
                self._ends[:, :first] = known
            part, inputs = self.since(first, last)
            found = ranges_where_defined(Tape(part, self.clock), *self._ends[:, inputs])
            self._ends[:, first:last] = [ends[len(inputs) :] for ends in found]
            self._ranged = last
        return self._ends[:, quantities]

    def is_positive(self, quantities: Operand) -> bool:
        """Whether these are surely above zero all over the box."""
        return bool((self.ranges(quantities)[0] > 0).all())

    def program(self) -> Program:
        return self.since(0)[0]

    def finished(self) -> Program:
        """As `program`, but on the same memory. Nothing may be recorded afterwards."""
        self._is_finished, self._value_room, self._operand_room = True, 0, 0
        self._ends, self._ranged, self.replays = np.array(self.box, float), self.size, []
        self._trim()
        op, start, index, weight, parameter = self._views(0, len(self._op))
        parameter += 0.0  # only `zeros` reads the sign of a zero
        doubts = self._doubts(0, start, weight), np.zeros(len(op))
        return Program(self.size, op, start, index, weight, parameter, *doubts)

    def since(self, first: int, last: int | None = None) -> tuple[Program, Operand]:
        """The program from this quantity on, and the earlier ones that are its inputs."""
        self.clock.check()
        op, start, index, weight, parameter = self._views(first, last or len(self._op))
        start, inputs = start - start[0], index[:0].copy()
        index, weight, doubt = index.copy(), weight.copy(), self._doubts(first, start, weight)
        if first:
            inputs = index[is_old := index < first]
            index += len(inputs) - first
            index[is_old] = np.arange(len(inputs))
        op, start, parameter = (
            np.concatenate([np.zeros(len(inputs), own.dtype), own])
            for own in (op, start, parameter)
        )
        parameter += 0.0  # only `zeros` reads the sign of a zero
        size = len(inputs) if first else self.size
        return Program(size, op, start, index, weight, parameter, doubt, np.zeros(len(op))), inputs

    def _views(self, first: int, last: int) -> list[Operand]:
        """Of the five arrays, for these quantities. They are void once those grow."""
        stores: list[array[Any]] = [
            self._op,
            self._start,
            self._index,
            self._weight,
            self._parameter,
        ]
        own, entries = slice(first, last), slice(self._start[first], self._start[last])
        parts = own, slice(first, last + 1), entries, entries, own
        return [np.frombuffer(s, s.typecode)[part] for s, part in zip(stores, parts, strict=True)]

    def _doubts(self, first: int, start: Operand, weight: Floats) -> Floats:
        """Of the weights of a part of the program that begins with this quantity."""
        doubt, rounded = np.zeros(len(weight)), self._rounded
        low, high = (bisect.bisect_left(rounded, q) for q in (first, first + len(start) - 1))
        if low < high:
            sums, errors = np.array(rounded[low:high]) - first, np.array(self._errors[low:high])
            sums, errors = sums[errors != 0], errors[errors != 0]
            counts = start[sums + 1] - start[sums]
            inexact = np.arange(counts.sum()) + (start[sums + 1] - counts.cumsum()).repeat(counts)
            weights, errors = weight[inexact], errors.repeat(counts)
            away = np.copysign(np.inf, errors) * np.copysign(1.0, weights)
            doubt[inexact] = np.nextafter(weights * errors, away)
        return doubt

    def parts_of(self, quantity: int) -> tuple[int, list[int], Sequence[float], float]:
        """Its operation, arguments, weights and parameter."""
        self.clock.check()
        entries = slice(self._start[quantity], self._start[quantity + 1])
        args, weights = self._index[entries].tolist(), self._weight[entries]
        return self._op[quantity], args, weights, self._parameter[quantity]

    def again(self, quantity: int, args: Sequence[int]) -> int:
        """The same operation on other arguments."""
        op, _, weights, parameter = self.parts_of(quantity)
        result = self.scalar(Op(op), args, weights, parameter)
        if error := self.rounding_of(quantity):
            self.rounded(result, error)
        return self.truths(result) if self.are_truths(quantity) else result

    def rounding_of(self, quantity: int) -> float:
        """The share that `rounded` has noted for it, or 0."""
        place = bisect.bisect_left(self._rounded, quantity)
        is_noted = self._rounded[place : place + 1].tolist() == [quantity]
        return float(self._errors[place]) if is_noted else 0.0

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
        """Refuse an addition that is past the limits, or that later stages have no memory for."""
        self.clock.check()
        present = len(self._op), len(self._index)
        values, operands = present[0] + values, present[1] + operands
        if values <= self._value_room and operands <= self._operand_room:
            return
        if self._is_finished:
            raise self.refuse("a traced value from an earlier call")
        if values > MAX_VALUES:
            raise self.refuse(f"more than {MAX_VALUES:,} intermediate values, which is the limit")
        if operands > MAX_OPERANDS:
            raise self.refuse(f"more than {MAX_OPERANDS:,} operands in all, which is the limit")
        needed = _PEAK_BYTES[0] * values + _PEAK_BYTES[1] * operands
        if lack := shortage(needed, _STORED_BYTES[0] * present[0] + _STORED_BYTES[1] * present[1]):
            raise self.refuse(
                f"at least {values:,} intermediate values, which need {lack}",
                "Use fewer samples, or more memory.",
            )
        self._value_room = min(values + _UNCHECKED, MAX_VALUES)
        self._operand_room = min(operands + _UNCHECKED, MAX_OPERANDS)


def _extend(store: array[Any], values: Operand, shape: tuple[int, ...]) -> None:
    if isinstance(values, float):
        store.extend(array("d", [values]) * math.prod(shape))
        return
    filled = np.empty(shape, store.typecode)
    filled[...] = values
    store.frombytes(filled.reshape(-1).view(np.uint8).data)
