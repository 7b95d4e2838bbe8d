"""The array and the scalar that a user's function is called with."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from cutspheres._core.arithmetic import Op
from cutspheres.modelling.tracing import conditions, elementwise, protocols, refusals
from cutspheres.modelling.tracing.elementwise import Rule
from cutspheres.modelling.tracing.library import tensor_products
from cutspheres.modelling.tracing.library.compounds import COMPOUNDS
from cutspheres.modelling.tracing.library.functions import UFUNCS
from cutspheres.modelling.tracing.operands import (
    Recorded,
    as_numbers,
    defers_to,
    operand,
    quantities,
)
from cutspheres.modelling.tracing.recording import Operand, Recording
from cutspheres.modelling.tracing.specials import parts_of
from cutspheres.modelling.tracing.whole_numbers import FLOAT, INTEGER, may_be_integers, note_type

__all__ = [
    "ARRAYS",
    "PlainScalar",
    "Traced",
    "TracedArray",
    "TracedScalar",
    "buffer_of",
    "from_objects",
    "operand",
    "plain",
    "quantities",
    "wrap",
    "wrap_truths",
]

_SPARSE: Any = sparse.sparray, sparse.spmatrix


def wrap(record: Recording, numbers: Operand) -> Any:
    """What a rule returned, as the user's code should see it."""
    if type(numbers) is int:
        return TracedScalar(record, numbers)
    if numbers is None:
        return None
    if isinstance(numbers, list | tuple):
        return [wrap(record, part) for part in numbers]
    return TracedArray(record, numbers) if numbers.ndim else TracedScalar(record, int(numbers))


def wrap_truths(record: Recording, numbers: Operand) -> Any:
    """As `wrap`, but conditions that the box decides become NumPy's Booleans."""
    if type(numbers) is int and numbers in (record.true, record.false):
        return np.bool_(numbers == record.true)
    if type(numbers) is np.ndarray and (
        numbers.size == 0 or numbers.flat[0] in (record.true, record.false)
    ):
        is_true = numbers == record.true
        if numbers.size and (is_true | (numbers == record.false)).all():
            return is_true
    return wrap(record, numbers)


def _operator(rule: Rule, *, reflected: bool = False) -> Callable[[Traced, Any], Any]:
    def method(self: Traced, other: Any) -> Any:
        record = self.record
        if defers_to(other):
            return NotImplemented
        if reflected:
            return wrap(record, rule(record, operand(record, other), self.numbers))
        return wrap(record, rule(record, self.numbers, operand(record, other)))

    return method


def _binary(ufunc: Any, *, reflected: bool = False) -> Callable[[Traced, Any], Any]:
    def method(self: Traced, other: Any) -> Any:
        if defers_to(other) or other is None or isinstance(other, str):
            return NotImplemented
        result = self.__array_ufunc__(
            ufunc, "__call__", *((other, self) if reflected else (self, other))
        )
        if type(self) is PlainScalar and type(other) in _PLAIN:
            return plain(result)
        return result

    return method


def plain(value: Any) -> Any:
    """A scalar as Python's own type, not NumPy's."""
    if isinstance(value, TracedScalar):
        return PlainScalar(value.record, value.numbers)
    return value.item() if isinstance(value, np.generic) else value


def _in_place(method: Callable[[Any, Any], Any]) -> Callable[[TracedArray, Any], TracedArray]:
    def update(self: TracedArray, other: Any) -> TracedArray:
        self[...] = method(self, other)
        return self

    return update


def _forwarding(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *args, **kwargs: function(self, *args, **kwargs)


def _refusing(operation: str, advice: str) -> Callable[..., NoReturn]:
    def method(self: Traced, *args: Any, **kwargs: Any) -> NoReturn:
        raise self.record.refuse(operation, advice, is_vague=not advice)

    return method


_add, _multiply = _operator(elementwise.add), _operator(elementwise.multiply)


class Traced(Recorded):
    """What a traced array and a traced scalar share."""

    __slots__ = ()
    __array_priority__ = 1000.0
    __pandas_priority__ = 5000
    # Containers that are made with this type can hold traced entries.
    dtype = np.dtype(object)

    def __repr__(self) -> str:
        return f"<traced array of shape {self.shape}>" if self.shape else "<traced scalar>"

    def __format__(self, spec: str) -> str:
        return repr(self)

    def __getitem__(self, key: Any) -> Any:
        return wrap(self.record, np.asarray(self.numbers)[key])

    def __bool__(self) -> bool:
        if isinstance(found := self.truth(), Traced):
            raise self.record.refuse("a condition on x inside a library's code", is_vague=True)
        return bool(found)

    def __index__(self) -> int:
        least, most = self.record.ranges(self.numbers)
        if self.shape or least != most or least != math.floor(least):
            raise self.record.refuse("a value that depends on x as a size or a position")
        return int(least)

    def lift(self, value: Any) -> Any:
        """Any number or array as a traced one."""
        return wrap(self.record, quantities(self.record, value))

    def beside(self, numbers: Operand, decides: bool = False) -> Any:
        """Other quantities of the same recording, by `wrap` or else `wrap_truths`."""
        return (wrap_truths if decides else wrap)(self.record, numbers)

    def gathered(self, value: Any) -> Any:
        return from_objects(self.record, value)

    def truth(self) -> Any:
        if self.size != 1:
            raise ValueError("The truth value of an array with more than one element is ambiguous.")
        return wrap_truths(self.record, conditions.truth(self.record, self.item().numbers))

    def or_nan(self, condition: Any, entries: Any) -> Any:
        """NaN where the condition holds, which it does wherever a filler of infinity has won.

        Unless the `entries` beside the fillers have an infinity or NaN of their own, none is left.
        """
        record = self.record
        found: Any = self
        if np.all(parts_of(record, operand(record, entries)).is_special == record.false):
            found = wrap(record, parts_of(record, self.numbers).value)
        return np.where(condition, np.nan, found)

    def __add__(self, other: Any) -> Any:
        if self.is_truth and not defers_to(other):
            return self.__array_ufunc__(np.add, "__call__", self, other)
        return _add(self, other)

    __radd__ = __add__
    __sub__ = _operator(elementwise.subtract)
    __rsub__ = _operator(elementwise.subtract, reflected=True)
    __truediv__ = _operator(elementwise.divide)
    __rtruediv__ = _operator(elementwise.divide, reflected=True)
    __pow__ = _operator(elementwise.power)
    __rpow__ = _operator(elementwise.power, reflected=True)

    def __mul__(self, other: Any) -> Any:
        if self.is_truth and not defers_to(other):
            return self.__array_ufunc__(np.multiply, "__call__", self, other)
        return _multiply(self, other)

    __rmul__ = __mul__
    __invert__ = _forwarding(np.invert)
    __abs__ = _forwarding(np.absolute)
    __pos__ = _forwarding(np.positive)

    def __divmod__(self, other: Any) -> Any:
        return _binary(np.floor_divide)(self, other), _binary(np.remainder)(self, other)

    def __neg__(self) -> Any:
        return wrap(self.record, elementwise.negative(self.record, self.numbers))

    @property
    def T(self) -> Any:
        return self.transpose()

    @property
    def real(self) -> Any:
        return self

    def reshape(self, *shape: Any, **kwargs: Any) -> Any:
        return wrap(self.record, np.asarray(self.numbers).reshape(*shape, **kwargs))

    def transpose(self, *axes: Any) -> Any:
        return wrap(self.record, np.asarray(self.numbers).transpose(*axes))

    def flatten(self, order: Any = "C") -> Any:
        return wrap(self.record, np.asarray(self.numbers).flatten(order))

    def item(self, *position: Any) -> Any:
        return plain(wrap(self.record, np.asarray(self.numbers).item(*position)))

    def tolist(self) -> Any:
        return [part.tolist() for part in self] if isinstance(self, TracedArray) else plain(self)

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return COMPOUNDS[np.clip](self, min, max)

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        kind = "O" if dtype is None else np.dtype(dtype).kind
        if kind == "b":
            return self.__copy__() if self.is_truth else _binary(np.not_equal)(self, 0)
        if kind != "i":
            protocols.check_type(self.record, dtype)
        if kind in "fi" and self.is_truth:
            found = wrap(self.record, as_numbers(self.record, self.numbers))
            return found.as_integers() if kind == "i" else found.as_floats() if copy else found
        if kind == "i":
            return np.trunc(self).as_integers()
        if kind == "f" and copy and may_be_integers(self.record, self.numbers):
            return (self * 1.0).as_floats()
        return self.__copy__() if copy else self

    def as_integers(self) -> Any:
        """Note the type of these new quantities."""
        note_type(self.record, self.numbers, INTEGER)
        return self

    def as_floats(self) -> Any:
        note_type(self.record, self.numbers, FLOAT)
        return self

    def __copy__(self) -> Any:
        return wrap(self.record, np.copy(self.numbers))

    def __deepcopy__(self, memo: object) -> Any:
        return self.__copy__()

    __array_ufunc__ = protocols.array_ufunc
    __array_function__ = protocols.array_function


class TracedScalar(Traced):
    """Immutable like NumPy's scalars, and no sequence, so that object arrays can hold it."""

    __slots__ = ()
    __iter__ = None


class PlainScalar(TracedScalar):
    """Python's own kind of number, whose Booleans add up to 2 and whose division can raise."""

    __slots__ = ()

    def __invert__(self) -> Any:
        return -1 - self


class TracedArray(Traced):
    """Its `numbers` are an array of one axis or more, which views of it share."""

    __slots__ = ()

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[Any]:
        return (wrap(self.record, row) for row in self.numbers)

    def __getitem__(self, key: Any) -> Any:
        found = self.numbers[key]
        if type(found) is np.ndarray and found.ndim:
            return TracedArray(self.record, found)
        return TracedScalar(self.record, int(found))

    def __setitem__(self, key: Any, value: Any) -> None:
        record = self.record
        if self.is_truth:
            self.numbers[key] = conditions.truth(record, operand(record, value))
        else:
            value = +value if isinstance(value, Traced) and value.is_truth else value
            self.numbers[key] = record.traced(operand(record, value))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse."):
            # Sparse matrices leave a product to the other operand only if it converts to this.
            holder = np.empty((), object)
            holder[()] = self
            return holder
        if dtype is not None and np.dtype(dtype).kind != "O":
            raise self.record.refuse(f"a conversion of x to {np.dtype(dtype)}", is_vague=True)
        entries = (TracedScalar(self.record, number) for number in self.numbers.ravel().tolist())
        return np.fromiter(entries, object, self.size).reshape(self.shape)

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, _SPARSE):
            return self.T.__rmatmul__(other.T).T
        return np.matmul(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        record = self.record
        if not isinstance(other, _SPARSE):
            if self.is_truth:
                return self.__array_ufunc__(np.matmul, "__call__", other, self)
            return wrap(
                record, tensor_products.matmul(record, operand(record, other), self.numbers)
            )
        rows = other.tocsr()
        operand(record, rows.data)
        found = wrap(record, tensor_products.sparse_matmul(record, rows, self.numbers))
        return found != 0 if self.is_truth and rows.dtype == bool else found

    def __rmul__(self, other: Any) -> Any:
        if isinstance(other, sparse.spmatrix | np.matrix):
            return self.__rmatmul__(other)
        return Traced.__rmul__(self, other)

    __iadd__ = _in_place(Traced.__add__)
    __isub__ = _in_place(Traced.__sub__)
    __imul__ = _in_place(Traced.__mul__)
    __itruediv__ = _in_place(Traced.__truediv__)
    __ipow__ = _in_place(Traced.__pow__)
    __imatmul__ = _in_place(__matmul__)

    @property
    def flat(self) -> Any:
        # A copy would swallow writes, so they fail instead.
        numbers = self.numbers.flatten()
        numbers.flags.writeable = False
        return wrap(self.record, numbers)

    def fill(self, value: Any) -> None:
        self[...] = value

    def sort(self, axis: int = -1) -> None:
        self[...] = np.sort(self, axis)


ARRAYS = np.ndarray, TracedArray


def buffer_of(array: Any) -> Any:
    """The NumPy array that has its layout, and that its views share."""
    return array.numbers if isinstance(array, TracedArray) else array


def from_objects(record: Recording, value: Any) -> Any:
    """With traced arrays in the place of NumPy's arrays of traced scalars."""
    if type(value) is np.ndarray and value.dtype.kind == "O" and value.size:
        kinds = set(map(type, value.flat))
        if kinds & {TracedScalar, PlainScalar} and all(
            issubclass(kind, TracedScalar | float | int | np.number | np.bool_) for kind in kinds
        ):
            return wrap(record, operand(record, value))
    return value


_PLAIN = {float, int, bool, PlainScalar}


def _quick(
    general: Callable[[Any, Any], Any], op: Op, left: float, right: float
) -> Callable[..., Any]:
    """A scalar's sum or product, for the long loops that spend their time in these."""
    is_sum, weights = op == Op.LINEAR, (left, right)

    def method(self: TracedScalar, other: Any) -> Any:
        kind, record, own = type(other), self.record, self.numbers
        if kind is bool and type(self) is PlainScalar:
            kind, other = int, int(other)
        if kind is float or kind is int or kind is np.float64:
            if not math.isfinite(other):
                return general(self, other)
            if is_sum:
                number = record.scalar(op, (own,), (left,), right * other)
            else:
                number = record.scalar(Op.LINEAR, (own,), (other,), 0.0)
            return (TracedScalar if kind is np.float64 else type(self))(record, number)
        if (kind is TracedScalar or kind is PlainScalar) and other.record is record:
            is_plain = kind is PlainScalar and type(self) is PlainScalar
            if is_plain or not record.are_truths(own):
                number = record.scalar(op, (own, other.numbers), weights, 0.0)
                return (PlainScalar if is_plain else TracedScalar)(record, number)
        return general(self, other)

    return method


def _keeping_kind(general: Callable[..., Any]) -> Callable[..., Any]:
    def method(self: PlainScalar, *others: Any) -> Any:
        result = general(self, *others)
        return plain(result) if all(type(other) in _PLAIN for other in others) else result

    return method


def _scalar_power(self: TracedScalar, other: Any) -> Any:
    if (type(other) is int or type(other) is float) and math.isfinite(other):
        return type(self)(self.record, self.record.scalar(Op.POWER, (self.numbers,), (1.0,), other))
    return Traced.__pow__(self, other)


def _add_methods() -> None:
    for name in (
        *("sum", "mean", "prod", "max", "min", "var", "std", "cumsum", "cumprod", "trace", "dot"),
        *("copy", "ravel", "squeeze", "swapaxes", "repeat", "take", "diagonal", "conj", "round"),
        *("all", "any", "argmax", "argmin", "argsort", "nonzero", "searchsorted"),
    ):
        setattr(Traced, name, _forwarding(getattr(np, name)))
    # On an object array, a universal function calls each entry's method of the same name.
    for ufunc in UFUNCS:
        setattr(TracedScalar, ufunc.__name__, _forwarding(ufunc))
    for name, ufunc in zip(
        ("lt", "le", "gt", "ge", "eq", "ne"), conditions.COMPARISONS, strict=True
    ):
        setattr(Traced, f"__{name}__", _binary(ufunc))
    for name, ufunc in {
        "floordiv": np.floor_divide,
        "mod": np.remainder,
        "and": np.bitwise_and,
        "or": np.bitwise_or,
        "xor": np.bitwise_xor,
    }.items():
        setattr(Traced, f"__{name}__", _binary(ufunc))
        setattr(Traced, f"__r{name}__", _binary(ufunc, reflected=True))
        setattr(TracedArray, f"__i{name}__", _in_place(_binary(ufunc)))
    for name, (operation, advice) in refusals.METHODS.items():
        setattr(Traced, name, _refusing(operation, advice))
    for name, op, *weights in (
        *((name, Op.LINEAR, 1.0, 1.0) for name in ("__add__", "__radd__")),
        *((name, Op.PRODUCT, 1.0, 1.0) for name in ("__mul__", "__rmul__")),
        ("__sub__", Op.LINEAR, 1.0, -1.0),
        ("__rsub__", Op.LINEAR, -1.0, 1.0),
    ):
        setattr(TracedScalar, name, _quick(getattr(Traced, name), op, *weights))
    TracedScalar.__pow__ = _scalar_power  # type: ignore[assignment]
    for name in ("__truediv__", "__rtruediv__", "__rpow__", "__abs__", "__neg__", "__pos__"):
        setattr(PlainScalar, name, _keeping_kind(getattr(Traced, name)))


_add_methods()
