"""The array and the scalar that a user's function is called with."""

from __future__ import annotations

import math
import sys
from collections.abc import Callable, Iterator
from typing import Any, NoReturn

import numpy as np
from scipy import sparse

from cutspheres.modelling.tracing import elementwise, refusals, tensor_products
from cutspheres.modelling.tracing.elementwise import UFUNCS, Rule
from cutspheres.modelling.tracing.functions import FUNCTIONS, STACKING, UFUNC_METHODS
from cutspheres.modelling.tracing.recording import Operand, Recording, is_traced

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
        return np.stack([record.traced(operand(record, part)) for part in value])
    given = np.asarray(value)
    if given.dtype.kind == "O" and any(isinstance(entry, Traced) for entry in given.flat):
        numbers = [record.traced(operand(record, entry)) for entry in given.flat]
        return np.array(numbers).reshape(given.shape) if given.ndim else numbers[0]
    if given.dtype.kind == "c":
        raise record.refuse("a complex number")
    if given.dtype.kind not in "biufO" or value is None:
        raise TypeError(f"expected real numbers, got {value!r:.80}")
    if np.ma.is_masked(value):
        raise record.refuse("a masked array")
    constant = given.astype(np.float64, copy=False)
    if not np.isfinite(constant).all():
        raise record.refuse("a constant that is infinite or NaN")
    return constant if constant.ndim else float(constant)


def wrap(record: Recording, numbers: Operand) -> Any:
    """What a rule returned, as the user's code should see it."""
    if type(numbers) is int:
        return TracedScalar(record, numbers)
    if numbers is None:
        return None
    if isinstance(numbers, list | tuple):
        return [wrap(record, part) for part in numbers]
    return TracedArray(record, numbers) if numbers.ndim else TracedScalar(record, int(numbers))


def _operator(rule: Rule, *, reflected: bool = False) -> Callable[[Traced, Any], Any]:
    def method(self: Traced, other: Any) -> Any:
        record = self.record
        if reflected:
            return wrap(record, rule(record, operand(record, other), self.numbers))
        return wrap(record, rule(record, self.numbers, operand(record, other)))

    return method


def _in_place(method: Callable[[Any, Any], Any]) -> Callable[[TracedArray, Any], TracedArray]:
    def update(self: TracedArray, other: Any) -> TracedArray:
        self[...] = method(self, other)
        return self

    return update


def _forwarding(function: Callable[..., Any]) -> Callable[..., Any]:
    return lambda self, *args, **kwargs: function(self, *args, **kwargs)


def _refusing(operation: str, advice: str) -> Callable[..., NoReturn]:
    def method(self: Traced, *args: Any, **kwargs: Any) -> NoReturn:
        raise self.record.refuse(operation, advice)

    return method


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

    __add__ = _operator(elementwise.add)
    __radd__ = _operator(elementwise.add, reflected=True)
    __sub__ = _operator(elementwise.subtract)
    __rsub__ = _operator(elementwise.subtract, reflected=True)
    __truediv__ = _operator(elementwise.divide)
    __rtruediv__ = _operator(elementwise.divide, reflected=True)
    __pow__ = _operator(elementwise.power)
    __rpow__ = _operator(elementwise.power, reflected=True)
    __mul__ = _operator(elementwise.multiply)
    __rmul__ = _operator(elementwise.multiply, reflected=True)
    __abs__ = _forwarding(np.absolute)
    __pos__ = _forwarding(np.positive)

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
        return wrap(self.record, np.asarray(self.numbers).item(*position))

    def tolist(self) -> Any:
        return wrap(self.record, np.asarray(self.numbers).tolist())

    def clip(self, min: Any = None, max: Any = None) -> Any:
        return _clip(self, min, max)

    def astype(self, dtype: Any, copy: bool = True) -> Any:
        _check_type(self.record, dtype)
        return self.__copy__() if copy else self

    def __copy__(self) -> Any:
        return wrap(self.record, np.copy(self.numbers))

    def __deepcopy__(self, memo: object) -> Any:
        return self.__copy__()

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **kwargs: Any) -> Any:
        record = self.record
        rule = _ufunc_rule(record, ufunc, method)
        (target,) = kwargs.pop("out", (None,))
        _check_type(record, kwargs.pop("dtype", None))
        if method in ("reduce", "accumulate"):
            kwargs.setdefault("axis", 0)
        elif kwargs:
            raise record.refuse(f"{ufunc.__name__} with the argument {next(iter(kwargs))!r}")
        operands = [operand(record, value) for value in inputs]
        if method == "outer":
            operands[0] = np.reshape(operands[0], np.shape(inputs[0]) + (1,) * np.ndim(inputs[1]))
        if not any(map(is_traced, operands)):
            operands[0] = record.traced(operands[0])
        return _delivered(wrap(record, rule(record, *operands, **kwargs)), target)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        record, kwargs = self.record, dict(kwargs)
        if function in _DIRECT:
            return _DIRECT[function](*args, **kwargs)
        target = kwargs.pop("out", None)
        _check_type(record, kwargs.pop("dtype", None))
        if function in STACKING:
            parts = [operand(record, part) for part in args[0]]
            result = STACKING[function](record, parts, *args[1:], **kwargs)
        elif function in FUNCTIONS:
            result = _call(record, function, list(args), kwargs)
        else:
            name = f"{function.__module__}.{function.__name__}"
            raise record.refuse(name, refusals.advice(function.__name__))
        return _delivered(wrap(record, result), target)


class TracedScalar(Traced):
    """Immutable like NumPy's scalars, and no sequence, so that object arrays can hold it."""

    __slots__ = ()
    __iter__ = None


class TracedArray(Traced):
    """Its `numbers` are an array of one axis or more, which views of it share."""

    __slots__ = ()

    def __len__(self) -> int:
        return len(self.numbers)

    def __iter__(self) -> Iterator[Any]:
        return (wrap(self.record, row) for row in self.numbers)

    def __setitem__(self, key: Any, value: Any) -> None:
        self.numbers[key] = self.record.traced(operand(self.record, value))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Any:
        if sys._getframe(1).f_globals.get("__name__", "").startswith("scipy.sparse."):
            # Sparse matrices leave a product to the other operand only if it converts to this.
            holder = np.empty((), object)
            holder[()] = self
            return holder
        if dtype is not None and np.dtype(dtype).kind != "O":
            raise self.record.refuse(f"a conversion of x to {np.dtype(dtype)}", refusals.CONVERSION)
        self.record.note_object_array()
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
    return lambda record, *operands: record.opaque(operands, *refusals.of_ufunc(name))


def _call(record: Recording, function: Any, args: list[Any], kwargs: dict[str, Any]) -> Operand:
    rule, positions, keywords = FUNCTIONS[function]
    for position, value in enumerate(args):
        if position in positions and value is not None:
            args[position] = operand(record, value)
    for keyword in keywords:
        if kwargs.get(keyword) is not None:
            kwargs[keyword] = operand(record, kwargs[keyword])
    try:
        return rule(record, *args, **kwargs)
    except TypeError as error:
        raise record.refuse(f"numpy.{function.__name__} with these arguments ({error})") from None


def _delivered(result: Any, target: Any) -> Any:
    """The result, written to the caller's `out` array if there is one."""
    if target is None:
        return result
    if isinstance(target, np.ndarray) and target.dtype.kind != "O":
        raise result.record.refuse("an update in place of an array of numbers", refusals.CONTAINER)
    target[...] = result
    return target


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    """NumPy's clip, for which an infinite limit is no limit."""
    limits = (a_min, min, np.maximum, -np.inf), (a_max, max, np.minimum, np.inf)
    for limit, alias, bound, absent in limits:
        limit = alias if limit is None else limit
        if limit is not None and not (isinstance(limit, float) and limit == absent):
            a = bound(a, limit)
    return +a


_DIRECT: dict[Any, Callable[..., Any]] = {
    np.shape: lambda a: a.shape,
    np.ndim: lambda a: a.ndim,
    np.size: lambda a, *args, **kwargs: np.size(a.numbers, *args, **kwargs),
    np.iscomplexobj: lambda x: False,
    np.isrealobj: lambda x: True,
    np.result_type: lambda *operands: Traced.dtype,
    np.clip: _clip,
}


def _add_methods() -> None:
    for name in (
        *("sum", "mean", "prod", "max", "min", "var", "std", "cumsum", "cumprod", "trace", "dot"),
        *("copy", "ravel", "squeeze", "swapaxes", "repeat", "take", "diagonal", "conj"),
    ):
        setattr(Traced, name, _forwarding(getattr(np, name)))
    # On an object array, a universal function calls each entry's method of the same name.
    for ufunc in UFUNCS:
        setattr(TracedScalar, ufunc.__name__, _forwarding(ufunc))
    for name, (method, _) in refusals.COMPARISONS.items():
        setattr(Traced, method, _forwarding(getattr(np, name)))
    for name, (operation, advice) in refusals.METHODS.items():
        setattr(Traced, name, _refusing(operation, advice))


_add_methods()
