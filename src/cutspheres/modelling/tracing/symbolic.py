"""The array and the scalar that a user's function is called with."""

from __future__ import annotations

import math
import operator
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from cutspheres._core.arithmetic import Op
from cutspheres.modelling.tracing import conditions, protocols, refusals
from cutspheres.modelling.tracing.library import tensor_products
from cutspheres.modelling.tracing.library.functions import UFUNCS
from cutspheres.modelling.tracing.recording import Operand, Recording
from cutspheres.modelling.tracing.specials import parts_of
from cutspheres.modelling.tracing.types import casting, dtypes, promotion
from cutspheres.modelling.tracing.types.dtypes import BOOLEAN, FLOAT, PLAIN_FLOAT, Types
from cutspheres.modelling.tracing.types.operands import (
    Recorded,
    defers_to,
    operand,
    quantities,
    types_of,
)

__all__ = [
    "ARRAYS",
    "Traced",
    "TracedArray",
    "TracedScalar",
    "buffer_of",
    "from_objects",
    "operand",
    "owner_of",
    "plain",
    "quantities",
    "wrap",
    "wrap_truths",
]

_SPARSE: Any = sparse.sparray, sparse.spmatrix


def wrap(record: Recording, numbers: Operand, types: Types | None = None) -> Any:
    """What a rule returned, as the user's code should see it: by default as floats or Booleans."""
    if types is None:
        types = BOOLEAN if record.are_truths(numbers) else FLOAT
    if type(numbers) is np.ndarray and numbers.ndim:
        return TracedArray(record, numbers, types)
    return TracedScalar(record, int(numbers), types)


def wrap_truths(record: Recording, numbers: Operand, types: Types = BOOLEAN) -> Any:
    """As `wrap`, but Booleans that the box decides are no longer traced."""
    if not types.is_truth or types.only is None:
        return wrap(record, numbers, types)
    if type(numbers) is int and numbers in (record.true, record.false):
        return types.only(numbers == record.true)
    if (
        type(numbers) is np.ndarray
        and numbers.size
        and numbers.flat[0] in (record.true, record.false)
    ):
        is_true = numbers == record.true
        if (is_true | (numbers == record.false)).all():
            return is_true
    return wrap(record, numbers, types)


def _operator(function: Any, ufunc: Any, *, reflected: bool = False) -> Callable[..., Any]:
    """Python's own numbers give another type than the universal function would."""
    rule, keeps_floats = UFUNCS[ufunc], function in _ARITHMETIC

    def method(self: Traced, *others: Any) -> Any:
        for other in others:
            if defers_to(other) or other is None or isinstance(other, str):
                return NotImplemented
        record, inputs = self.record, (*others, self) if reflected else (self, *others)
        if record.has_matrices and self.ndim == 2:
            _check_matrices(record, function, inputs)
        if keeps_floats and self.types is FLOAT:
            return wrap(record, promotion.applied(record, ufunc, rule, inputs, FLOAT), FLOAT)
        types = promotion.of_entries(function, inputs)
        if function is operator.pow and int in types.members:
            types = _of_integer_power(record, types, operand(record, inputs[1]))
        return wrap_truths(record, promotion.applied(record, ufunc, rule, inputs, types), types)

    return method


def _check_matrices(record: Recording, function: Any, inputs: tuple[Any, ...]) -> None:
    if function is operator.pow or (function is operator.mul and all(map(np.ndim, inputs))):
        raise record.refuse("`*` or `**` on what may be a numpy.matrix", "Use np.asarray and `@`.")


def _of_integer_power(record: Recording, types: Types, exponent: Operand) -> Types:
    """Python makes it a float if the exponent is negative."""
    is_negative = conditions.less(record, record.traced(exponent), 0.0)
    if np.all(is_negative == record.false):
        return types
    floats = types.mapped(lambda kind: float if kind is int else kind)
    if np.ndim(is_negative):
        return dtypes.any_among([floats, types])
    return (
        floats if is_negative == record.true else dtypes.chosen(lambda: is_negative, floats, types)
    )


def plain(value: Any) -> Any:
    """A scalar as Python's own type, not NumPy's."""
    if isinstance(value, Traced) and not value.ndim:
        return TracedScalar(value.record, int(value.numbers), value.types.mapped(dtypes.in_python))
    return value.item() if isinstance(value, np.generic) else value


def _in_place(name: str) -> Callable[[TracedArray, Any], TracedArray]:
    def update(self: TracedArray, other: Any) -> TracedArray:
        self[...] = getattr(self, name)(other)
        return self

    return update


def _forwarding(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *args, **kwargs: function(self, *args, **kwargs)


def _refusing(operation: str, advice: str) -> Callable[..., NoReturn]:
    def method(self: Traced, *args: Any, **kwargs: Any) -> NoReturn:
        raise self.record.refuse(operation, advice, is_vague=not advice)

    return method


class Traced(Recorded):
    """What a traced array and a traced scalar share."""

    __slots__ = ()
    __array_priority__ = 1000.0
    __pandas_priority__ = 5000
    # What a library makes with this type can hold traced entries. Followed code sees the `types`.
    dtype = np.dtype(object)

    def __repr__(self) -> str:
        return f"<traced array of shape {self.shape}>" if self.shape else "<traced scalar>"

    def __format__(self, spec: str) -> str:
        return repr(self)

    @property
    def _entries(self) -> Any:
        """On these, NumPy itself decides between a view and a copy, an array and a scalar."""
        return np.intp(self.numbers) if type(self.numbers) is int else self.numbers

    def _moved(self, found: Any) -> Any:
        if type(found) is np.ndarray:
            return TracedArray(self.record, found, self.types)
        return TracedScalar(self.record, int(found), self.types)

    def __getitem__(self, key: Any) -> Any:
        return self._moved(self._entries[key])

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
        """Any number or array as a traced one, of the type that NumPy would give it."""
        types = types_of(value).mapped(dtypes.in_numpy)
        return wrap(self.record, quantities(self.record, value), types)

    def beside(self, numbers: Operand, types: Types, decides: bool = False) -> Any:
        """Other quantities of the same recording, by `wrap` or else `wrap_truths`."""
        return (wrap_truths if decides else wrap)(self.record, numbers, types)

    def gathered(self, value: Any) -> Any:
        return from_objects(self.record, value)

    def as_array(self) -> TracedArray:
        """As `numpy.asarray`."""
        if isinstance(self, TracedArray):
            return self
        return TracedArray(self.record, np.array(self.numbers), self.types.mapped(dtypes.in_numpy))

    def truth(self) -> Any:
        if self.size != 1:
            raise ValueError("The truth value of an array with more than one element is ambiguous.")
        number = self.numbers if type(self.numbers) is int else self.numbers.item()
        return wrap_truths(self.record, conditions.truth(self.record, number))

    def or_nan(self, condition: Any, entries: Any) -> Any:
        """NaN where the condition holds, which it does wherever a filler of infinity has won.

        Unless the `entries` beside the fillers have an infinity or NaN of their own, none is left.
        """
        record = self.record
        found: Any = self
        if np.all(parts_of(record, operand(record, entries)).is_special == record.false):
            found = wrap(record, parts_of(record, operand(record, self)).value, FLOAT)
        return np.where(condition, np.nan, found)

    def __divmod__(self, other: Any) -> Any:
        return operator.floordiv(self, other), operator.mod(self, other)

    @property
    def T(self) -> Any:
        return self.transpose()

    @property
    def real(self) -> Any:
        return self

    def reshape(self, *shape: Any, **kwargs: Any) -> Any:
        return self._moved(self._entries.reshape(*shape, **kwargs))

    def transpose(self, *axes: Any) -> Any:
        return self._moved(self._entries.transpose(*axes))

    def flatten(self, order: Any = "C") -> Any:
        return self._moved(self._entries.flatten(order))

    def copy(self, order: Any = "C") -> Any:
        return self._moved(self._entries.copy(order))

    def item(self, *position: Any) -> Any:
        return plain(self._moved(self._entries.item(*position)))

    def tolist(self) -> Any:
        return [part.tolist() for part in self] if self.ndim else plain(self)  # type: ignore[attr-defined]

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return self.__array_function__(np.clip, (), (self, min, max), {})

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        """Without a dtype, it keeps its own."""
        types = self.types if dtype is None else casting.asked_for(self.record, dtype)
        if types is dtypes.OBJECTS and not self.types.members <= types.members:
            return type(self)(
                self.record, self.__copy__().numbers, self.types.mapped(dtypes.in_python)
            )
        if types is self.types:
            return self.__copy__() if copy else self
        found = casting.cast(self.record, operand(self.record, self), self.types, types)
        if type(self) is TracedScalar:
            return TracedScalar(self.record, int(found), types)
        numbers = np.empty_like(self.numbers)
        numbers[...] = found
        return TracedArray(self.record, numbers, types)

    def __copy__(self) -> Any:
        return self.copy("K")

    def __deepcopy__(self, memo: object) -> Any:
        return self.__copy__()

    __array_ufunc__ = protocols.array_ufunc
    __array_function__ = protocols.array_function


class TracedScalar(Traced):
    """Immutable like NumPy's scalars, and no sequence, so that object arrays can hold it."""

    __slots__ = ()
    __iter__ = None


class TracedArray(Traced):
    """Its `numbers` are an array, maybe without axes, whose views are those of the real array."""

    __slots__ = ()

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[Any]:
        return map(self._moved, self.numbers)

    def __getitem__(self, key: Any) -> Any:
        found = self.numbers[key]
        if type(found) is np.ndarray:
            return TracedArray(self.record, found, self.types)
        return TracedScalar(self.record, int(found), self.types)

    def __setitem__(self, key: Any, value: Any) -> None:
        found = quantities(self.record, value)
        if self.types is not FLOAT:
            found = casting.cast(self.record, found, types_of(value), self.types)
            if self.types.mapped(dtypes.widened).members != self.types.members:
                self.record.failures.somewhere(OverflowError)
        self.numbers[key] = found

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        caller = sys._getframe(1).f_globals.get("__name__", "")
        if caller.startswith("scipy.sparse."):
            # Sparse matrices leave a product to the other operand only if it converts to this.
            holder = np.empty((), object)
            holder[()] = self
            return holder
        if dtype is not None and np.dtype(dtype).kind != "O":
            raise self.record.refuse(f"a conversion of x to {np.dtype(dtype)}", is_vague=True)
        # NumPy computes most things with a wider type than a narrow integer.
        record, types = self.record, self.types.mapped(dtypes.widened)
        if caller.startswith("scipy.") and types.members != self.types.members:
            raise record.refuse("SciPy's own code on narrow integers", casting.AS_FLOATS)
        entries = (TracedScalar(record, number, types) for number in self.numbers.ravel().tolist())
        return np.fromiter(entries, object, self.size).reshape(self.shape)

    def __matmul__(self, other: Any) -> Any:
        if isinstance(other, _SPARSE):
            return self.T.__rmatmul__(other.T).T
        return np.matmul(self, other)

    def __rmatmul__(self, other: Any) -> Any:
        record = self.record
        if not isinstance(other, _SPARSE):
            if self.types is not FLOAT:
                return self.__array_ufunc__(np.matmul, "__call__", other, self)
            found = tensor_products.matmul(record, operand(record, other), self.numbers)
            return wrap(record, promotion.laid_out(found, ()), FLOAT)
        rows = other.tocsr()
        operand(record, rows.data)
        found = tensor_products.sparse_matmul(record, rows, self.numbers)
        types = dtypes.common([self.types, types_of(rows.data)])
        return wrap(record, promotion.in_types(record, "matmul", found, types), types)

    def __rmul__(self, other: Any) -> Any:
        if isinstance(other, sparse.spmatrix | np.matrix):
            return self.__rmatmul__(other)
        return _multiply(self, other)

    @property
    def flat(self) -> Any:
        # A copy would swallow writes, so they fail instead.
        numbers = self.numbers.flatten()
        numbers.flags.writeable = False
        return self._moved(numbers)

    def fill(self, value: Any) -> None:
        self[...] = value

    def sort(self, *args: Any, **keywords: Any) -> None:
        self[...] = np.sort(self, *args, **keywords)


ARRAYS = np.ndarray, TracedArray


def buffer_of(array: Any) -> Any:
    """The NumPy array that has its layout, and that its views share."""
    return array.numbers if isinstance(array, TracedArray) else array


def owner_of(array: Any) -> Any:
    """The NumPy array that owns the entries of this one, or the numbers of a traced one."""
    array = array.numbers if type(array) is TracedArray else array
    while (base := array.base) is not None and isinstance(base, np.ndarray):
        array = base
    return array


def from_objects(record: Recording, value: Any) -> Any:
    """With traced arrays in the place of NumPy's arrays of traced scalars."""
    if type(value) is np.ndarray and value.dtype.kind == "O" and value.size:
        kinds = set(map(type, value.flat))
        if TracedScalar in kinds and all(
            issubclass(kind, TracedScalar | float | int | np.number | np.bool_) for kind in kinds
        ):
            return wrap(record, operand(record, value), types_of(value))
    return value


_ARITHMETIC = {
    operator.add: np.add,
    operator.sub: np.subtract,
    operator.mul: np.multiply,
    operator.truediv: np.divide,
    operator.floordiv: np.floor_divide,
    operator.mod: np.remainder,
    operator.pow: np.power,
    operator.neg: np.negative,
    operator.pos: np.positive,
    operator.abs: np.absolute,
}
_OPERATORS = _ARITHMETIC | {
    operator.and_: np.bitwise_and,
    operator.or_: np.bitwise_or,
    operator.xor: np.bitwise_xor,
    operator.invert: np.invert,
    operator.lt: np.less,
    operator.le: np.less_equal,
    operator.gt: np.greater,
    operator.ge: np.greater_equal,
    operator.eq: np.equal,
    operator.ne: np.not_equal,
}
_multiply = _operator(operator.mul, np.multiply, reflected=True)
_CONSTANTS = {float: PLAIN_FLOAT, int: dtypes.PLAIN_INTEGER, np.float64: FLOAT}
# Sums and products of these types are floats. Beside NumPy's own float, any number gives that.
_FLOATS = {
    pair: PLAIN_FLOAT
    for other in (PLAIN_FLOAT, dtypes.PLAIN_INTEGER, dtypes.PLAIN_BOOLEAN)
    for pair in ((PLAIN_FLOAT, other), (other, PLAIN_FLOAT))
}


def _quick(
    general: Callable[[Any, Any], Any], op: Op, left: float, right: float
) -> Callable[..., Any]:
    """A scalar's sum or product, for the long loops that spend their time in these."""
    is_sum, weights = op == Op.LINEAR, (left, right)

    def method(self: TracedScalar, other: Any) -> Any:
        record, types = self.record, self.types
        is_traced = type(other) is TracedScalar and other.record is record
        theirs = other.types if is_traced else _CONSTANTS.get(type(other))
        if theirs is None or not (is_traced or math.isfinite(other)):
            return general(self, other)
        if types is not FLOAT:
            found = FLOAT if theirs is FLOAT else _FLOATS.get((types, theirs))
            if found is None:
                return general(self, other)
            types = found
        if is_traced:
            number = record.scalar(op, (self.numbers, other.numbers), weights, 0.0)
        elif is_sum:
            number = record.scalar(op, (self.numbers,), (left,), right * other)
        else:
            number = record.scalar(Op.LINEAR, (self.numbers,), (other,), -0.0)
        return TracedScalar(record, number, types)

    return method


def _quick_power(general: Callable[[Any, Any], Any]) -> Callable[..., Any]:
    def method(self: TracedScalar, other: Any) -> Any:
        record, types = self.record, self.types
        is_simple = (types is FLOAT or types is PLAIN_FLOAT) and type(other) in (int, float)
        if not (is_simple and math.isfinite(other)):
            return general(self, other)
        return TracedScalar(record, record.scalar(Op.POWER, (self.numbers,), (1.0,), other), types)

    return method


def _add_methods() -> None:
    for name in (
        *("sum", "mean", "prod", "max", "min", "var", "std", "cumsum", "cumprod", "trace", "dot"),
        *("ravel", "squeeze", "swapaxes", "repeat", "take", "diagonal", "conj", "round"),
        *("all", "any", "argmax", "argmin", "argsort", "nonzero", "searchsorted"),
    ):
        setattr(Traced, name, _forwarding(getattr(np, name)))
    # On an object array, a universal function calls each entry's method of the same name.
    for ufunc in UFUNCS:
        setattr(TracedScalar, ufunc.__name__, _forwarding(ufunc))
    for function, ufunc in _OPERATORS.items():
        name = function.__name__.strip("_")
        setattr(Traced, f"__{name}__", _operator(function, ufunc))
        if ufunc.nin == 2 and ufunc not in conditions.COMPARISONS:
            setattr(Traced, f"__r{name}__", _operator(function, ufunc, reflected=True))
            setattr(TracedArray, f"__i{name}__", _in_place(f"__{name}__"))
    TracedArray.__imatmul__ = _in_place("__matmul__")  # type: ignore[attr-defined]
    for name, (operation, advice) in refusals.METHODS.items():
        setattr(Traced, name, _refusing(operation, advice))
    for name, op, *weights in (
        *((name, Op.LINEAR, 1.0, 1.0) for name in ("__add__", "__radd__")),
        *((name, Op.PRODUCT, 1.0, 1.0) for name in ("__mul__", "__rmul__")),
        ("__sub__", Op.LINEAR, 1.0, -1.0),
        ("__rsub__", Op.LINEAR, -1.0, 1.0),
    ):
        setattr(TracedScalar, name, _quick(getattr(Traced, name), op, *weights))
    setattr(TracedScalar, "__pow__", _quick_power(vars(Traced)["__pow__"]))  # noqa: B010


_add_methods()
