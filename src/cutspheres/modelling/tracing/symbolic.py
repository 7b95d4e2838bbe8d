"""The array and the scalar that a user's function is called with."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from cutspheres._core.arithmetic import Op
from cutspheres.modelling.tracing import conditions, elementwise, refusals, tensor_products
from cutspheres.modelling.tracing.compounds import COMPOUNDS
from cutspheres.modelling.tracing.elementwise import Rule
from cutspheres.modelling.tracing.functions import FUNCTIONS, STACKING, UFUNC_METHODS, UFUNCS
from cutspheres.modelling.tracing.recording import Operand, Recording, Untraceable, is_traced
from cutspheres.modelling.tracing.specials import parts_of

_SPARSE: Any = sparse.sparray, sparse.spmatrix


def operand(record: Recording, value: Any) -> Operand:
    """A user's number, array or traced value as an operand."""
    if isinstance(value, Traced):
        if value.record is not record:
            raise record.refuse("a value kept from an earlier call")
        return value.numbers
    if isinstance(value, float | int) and math.isfinite(value):
        return float(value)
    if isinstance(value, list | tuple) and any(isinstance(part, TracedArray) for part in value):
        return np.stack([quantities(record, part) for part in value])
    given = np.asarray(value)
    if given.dtype.kind == "O" and any(isinstance(entry, Traced) for entry in given.flat):
        numbers = [quantities(record, entry) for entry in given.flat]
        return np.array(numbers).reshape(given.shape) if given.ndim else numbers[0]
    if given.dtype.kind == "c":
        raise record.refuse("a complex number")
    if given.dtype.kind not in "biufO" or value is None:
        raise TypeError(f"expected real numbers, got {value!r:.80}")
    if np.ma.is_masked(value):
        raise record.refuse("a masked array")
    constant = given.astype(np.float64, copy=False)
    result = constant if constant.ndim else float(constant)
    return result if np.isfinite(constant).all() else record.traced(result)


def quantities(record: Recording, value: Any) -> Operand:
    """The same as quantities, of which Booleans remain so."""
    if isinstance(value, bool | np.bool_) or (
        isinstance(value, np.ndarray) and value.dtype == bool
    ):
        return conditions.truth(record, np.asarray(value, float))
    return record.traced(operand(record, value))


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


def defers_to(other: Any) -> bool:
    """Whether the other operand wraps traced values, and so knows better what to do."""
    return getattr(type(other), "wraps_traced", False)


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


class Traced:
    """What a traced array and a traced scalar share."""

    __slots__ = ("numbers", "record")
    __array_priority__ = 1000.0
    __pandas_priority__ = 5000
    # Containers that are made with this type can hold traced entries.
    dtype = np.dtype(object)

    def __init__(self, record: Recording, numbers: Operand) -> None:
        self.record = record
        self.numbers = numbers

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

    @property
    def is_truth(self) -> bool:
        return self.record.are_truths(self.numbers)

    def truth(self) -> Any:
        if self.size != 1:
            raise ValueError("The truth value of an array with more than one element is ambiguous.")
        return wrap_truths(self.record, conditions.truth(self.record, self.item().numbers))

    def or_nan(self, condition: Any, entries: Any) -> Any:
        """NaN where the condition holds, which it does wherever a filler of infinity has won.

        Unless the `entries` beside the fillers have an infinity or NaN of their own, none is left.
        """
        record, found = self.record, self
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
    def shape(self) -> tuple[int, ...]:
        return getattr(self.numbers, "shape", ())

    @property
    def ndim(self) -> int:
        return len(self.shape)

    @property
    def size(self) -> int:
        return math.prod(self.shape)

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
        if kind in "bi":
            return _binary(np.not_equal)(self, 0) if kind == "b" else np.trunc(self)
        _check_type(self.record, dtype)
        if kind == "f" and self.is_truth:
            return +self
        return self.__copy__() if copy else self

    def __copy__(self) -> Any:
        return wrap(self.record, np.copy(self.numbers))

    def __deepcopy__(self, memo: object) -> Any:
        return self.__copy__()

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        record = self.record
        if any(map(defers_to, inputs)):
            return NotImplemented
        if ufunc in _ON_TRUTHS and method == "__call__" and all(map(is_boolean, inputs)):
            ufunc = _ON_TRUTHS[ufunc]
        rule = _ufunc_rule(record, ufunc, method)
        (target,) = kwargs.pop("out", (None,))
        _check_type(record, kwargs.pop("dtype", None))
        if method == "__call__" and "where" in kwargs and target is not None:
            condition = kwargs.pop("where")
            found = self.__array_ufunc__(ufunc, method, *inputs, **kwargs)
            return _delivered(np.where(condition, found, target), target)
        if method in ("reduce", "accumulate"):
            kwargs.setdefault("axis", 0)
        elif kwargs:
            raise record.refuse(f"{ufunc.__name__} with the argument {next(iter(kwargs))!r}")
        operands = [operand(record, value) for value in inputs]
        if method == "outer":
            operands[0] = np.reshape(operands[0], np.shape(inputs[0]) + (1,) * np.ndim(inputs[1]))
        if not any(map(is_traced, operands)):
            operands[0] = record.traced(operands[0])
        return _delivered(wrap_truths(record, rule(record, *operands, **kwargs)), target)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        record, kwargs = self.record, dict(kwargs)
        if any(getattr(kind, "wraps_traced", False) for kind in types):
            return NotImplemented
        if function in _DIRECT:
            return _DIRECT[function](*args, **kwargs)
        if not (function in STACKING or function in FUNCTIONS or function in COMPOUNDS):
            return _on_objects(record, function, args, kwargs)
        target, dtype = kwargs.pop("out", None), kwargs.pop("dtype", None)
        if function in (np.zeros_like, np.ones_like, np.empty_like) and dtype is not None:
            return function(np.zeros(self.shape), dtype=dtype, **kwargs)
        _check_type(record, dtype)
        if function in COMPOUNDS:
            return _delivered(
                _refusing_arguments(record, function, COMPOUNDS[function], args, kwargs), target
            )
        if function in STACKING:
            parts = [quantities(record, part) for part in args[0]]
            result = STACKING[function](record, parts, *args[1:], **kwargs)
        else:
            result = _call(record, function, list(args), kwargs)
        finish = wrap_truths if function in (np.any, np.all, np.where) else wrap
        return _delivered(finish(record, result), target)


class TracedScalar(Traced):
    """Immutable like NumPy's scalars, and no sequence, so that object arrays can hold it."""

    __slots__ = ()
    __iter__ = None


class PlainScalar(TracedScalar):
    """Python's own kind of number, whose Booleans add up to 2 and whose division can raise."""

    __slots__ = ()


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
            return wrap(
                record, tensor_products.matmul(record, operand(record, other), self.numbers)
            )
        rows = other.tocsr()
        operand(record, rows.data)
        return wrap(record, tensor_products.sparse_matmul(record, rows, self.numbers))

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


def _check_type(record: Recording, dtype: Any) -> None:
    if dtype is not None and np.dtype(dtype) not in (np.float64, np.longdouble, object):
        raise record.refuse(f"a conversion of x to {np.dtype(dtype)}")


def _ufunc_rule(record: Recording, ufunc: Any, method: str) -> Rule:
    if ufunc is np.matmul and method == "__call__":
        return tensor_products.matmul
    if ufunc in UFUNCS and method in ("__call__", "outer"):
        return UFUNCS[ufunc]
    if (ufunc, method) in UFUNC_METHODS:
        return UFUNC_METHODS[ufunc, method]
    name = ufunc.__name__
    if method != "__call__":
        raise record.refuse(f"the function {name}.{method}")
    raise record.refuse(f"the function {name}")


def _call(record: Recording, function: Any, args: list[Any], kwargs: dict[str, Any]) -> Operand:
    rule, positions, keywords = FUNCTIONS[function]
    for position, value in enumerate(args):
        if position in positions and value is not None:
            args[position] = operand(record, value)
    for keyword in keywords:
        if kwargs.get(keyword) is not None:
            kwargs[keyword] = operand(record, kwargs[keyword])
    return _refusing_arguments(record, function, rule, [record, *args], kwargs)


def _refusing_arguments(
    record: Recording, function: Any, rule: Rule, args: Any, kwargs: dict[str, Any]
) -> Any:
    try:
        return rule(*args, **kwargs)
    except Untraceable:
        raise
    except TypeError as error:
        raise record.refuse(f"numpy.{function.__name__} with these arguments ({error})") from None


def _on_objects(record: Recording, function: Any, args: Any, kwargs: dict[str, Any]) -> Any:
    """A function without a rule may still work on arrays of traced scalars."""

    def unwrapped(value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(unwrapped, value))
        return np.asarray(value) if isinstance(value, Traced) else value

    name = f"{function.__module__}.{function.__name__}"
    try:
        return from_objects(
            record, function(*unwrapped(args), **{k: unwrapped(v) for k, v in kwargs.items()})
        )
    except (TypeError, AttributeError):
        raise record.refuse(name, refusals.advice(name)) from None


def from_objects(record: Recording, value: Any) -> Any:
    """With traced arrays in the place of NumPy's arrays of traced scalars."""
    if type(value) is np.ndarray and value.dtype.kind == "O" and value.size:
        kinds = set(map(type, value.flat))
        if kinds & {TracedScalar, PlainScalar} and all(
            issubclass(kind, TracedScalar | float | int | np.number | np.bool_) for kind in kinds
        ):
            return wrap(record, operand(record, value))
    return value


def is_boolean(value: Any) -> bool:
    if isinstance(value, Traced):
        return value.is_truth
    return isinstance(value, bool) or getattr(value, "dtype", None) == np.bool_


def _delivered(result: Any, target: Any) -> Any:
    """The result, written to the caller's `out` array if there is one."""
    if target is None:
        return result
    if isinstance(target, np.ndarray) and target.dtype.kind != "O":
        raise result.record.refuse("an update in place of an array of numbers")
    target[...] = result
    return target


_PLAIN = {float, int, bool, PlainScalar}
_ON_TRUTHS = {np.add: np.logical_or, np.multiply: np.logical_and}
_DIRECT: dict[Any, Callable[..., Any]] = {
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a, *args, **kwargs: np.size(a.numbers, *args, **kwargs),
    np.iscomplexobj: lambda x: False,
    np.isrealobj: lambda x: True,
    np.result_type: lambda *operands: Traced.dtype,
    np.array_equal: lambda a, b: np.shape(a) == np.shape(b) and np.all(a == b),
}


def _quick(
    general: Callable[[Any, Any], Any], op: Op, left: float, right: float
) -> Callable[..., Any]:
    """A scalar's sum or product, for the long loops that spend their time in these."""
    is_sum, weights = op == Op.LINEAR, (left, right)

    def method(self: TracedScalar, other: Any) -> Any:
        kind, record, own = type(other), self.record, self.numbers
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
