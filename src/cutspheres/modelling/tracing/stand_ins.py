"""A private copy of a function, in which NumPy's constructors keep values traced.

``np.asarray(x, float)``, ``np.zeros(n)`` and ``np.max([a, b])`` give their arguments no say, so no
array type can trace them. The copy finds stand-ins under the names that it uses for them. Neither
NumPy nor the user's function is changed.
"""

from __future__ import annotations

import dis
import functools
import itertools
import sys
from collections.abc import Callable, Iterator
from types import CellType, CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np
from scipy import linalg, special

from cutspheres.modelling.tracing.elementwise import UFUNCS
from cutspheres.modelling.tracing.functions import FUNCTIONS, STACKING
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.reductions import weighted_log_sum_exp
from cutspheres.modelling.tracing.symbolic import Traced, operand, wrap

_LIBRARIES = sys.stdlib_module_names | {"numpy", "scipy", "pandas", "sklearn"}
_CONVERTERS = (np.array, np.asarray, np.asanyarray, np.ascontiguousarray)
_CONTAINERS = {np.zeros: 0.0, np.empty: 0.0, np.ones: 1.0}


def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: Any = False) -> Any:
    if b is None:
        return np.logaddexp.reduce(a, axis=axis, keepdims=keepdims)
    record = (a if isinstance(a, Traced) else b).record
    terms, weights = operand(record, a), operand(record, b)
    return wrap(record, weighted_log_sum_exp(record, terms, weights, axis, keepdims=keepdims))


def _log_softmax(x: Any, axis: Any = None) -> Any:
    return x - _logsumexp(x, axis, keepdims=True)


_EQUIVALENTS: dict[Any, Callable[..., Any]] = {
    special.logsumexp: _logsumexp,
    special.log_softmax: _log_softmax,
    special.softmax: lambda x, axis=None: np.exp(_log_softmax(x, axis)),
    linalg.norm: np.linalg.norm,
}
_LIFTED = {id(f) for f in (*UFUNCS, *FUNCTIONS, *STACKING, *_EQUIVALENTS, np.clip, np.matmul)}


class StandIns:
    def __init__(self, record: Recording) -> None:
        self._record = record
        self._copies: dict[FunctionType, FunctionType] = {}
        self.may_be_noticed = False
        """Whether copied code uses `is`, the one test that tells a stand-in from its original."""

    def of(self, value: Any) -> Any:
        """What the copy of a function sees in place of `value`."""
        if isinstance(value, ModuleType):
            known = value.__name__.partition(".")[0] in ("numpy", "scipy")
            return _Namespace(value, self) if known else value
        if not callable(value) or isinstance(value, type):
            return value
        if id(value) in _LIFTED:
            return _Lifting(value, self)
        call = self._call_for(value)
        return value if call is None else _Callable(value, self, call)

    def _call_for(self, value: Any) -> Callable[..., Any] | None:
        if any(value is converter for converter in _CONVERTERS):
            return functools.partial(self._convert, value)
        if any(value is container for container in _CONTAINERS):
            return functools.partial(self._create, value)
        if isinstance(value, functools.partial):
            return functools.partial(self.of(value.func), *value.args, **value.keywords)
        if isinstance(value, MethodType):
            return MethodType(self.of(value.__func__), value.__self__)
        if is_users(type(value).__call__):
            return MethodType(self.of(type(value).__call__), value)
        return (self._copies.get(value) or self._copy(value)) if is_users(value) else None

    def lift(self, value: Any) -> Any:
        """A list or an object array with traced entries as a traced array."""
        if isinstance(value, Traced) or not _holds_traced(value):
            return value
        return wrap(self._record, operand(self._record, value))

    def _convert(self, converter: Any, value: Any, dtype: Any = None, **kwargs: Any) -> Any:
        if not _holds_traced(value):
            return converter(value, dtype, **kwargs)
        result = self.lift(value).astype(dtype, copy=kwargs.get("copy", converter is np.array))
        return result.reshape((1,) * (kwargs.get("ndmin", 0) - result.ndim) + result.shape)

    def _create(self, container: Any, shape: Any, dtype: Any = None) -> Any:
        if np.dtype(dtype) not in (np.float64, object):
            return container(shape, dtype)
        return wrap(self._record, np.full(shape, self._record.traced(_CONTAINERS[container])))

    def _copy(self, function: FunctionType) -> FunctionType:
        names = function.__globals__.copy()
        cells = [(cell, CellType()) for cell in function.__closure__ or ()]
        closure = tuple(twin if _holds_code(cell) else cell for cell, twin in cells)
        copy = FunctionType(function.__code__, names, None, function.__defaults__, closure)
        copy.__kwdefaults__ = function.__kwdefaults__
        # Filed before its names are filled in, since functions may refer to each other.
        self._copies[function] = copy
        self.may_be_noticed |= _compares_identity(function.__code__)
        for name in names_in(function.__code__) & names.keys():
            names[name] = self.of(names[name])
        for cell, twin in cells:
            if _holds_code(cell):
                twin.cell_contents = self.of(cell.cell_contents)
        return copy


class _Namespace:
    """Equals its original, and shares its attributes, so that code takes the same branches."""

    _original: Any
    _stand_ins: StandIns

    def __init__(self, original: Any, stand_ins: StandIns) -> None:
        vars(self).update(_original=original, _stand_ins=stand_ins)

    def __getattr__(self, name: str) -> Any:
        return self._stand_ins.of(getattr(self._original, name))

    def __setattr__(self, name: str, value: Any) -> None:
        setattr(self._original, name, original_of(value))

    def __eq__(self, other: object) -> Any:
        return self._original == original_of(other)

    def __hash__(self) -> int:
        return hash(self._original)

    def __bool__(self) -> bool:
        return bool(self._original)

    @property  # type: ignore[misc]
    def __class__(self) -> Any:
        return self._original.__class__


class _Callable(_Namespace):
    _call: Callable[..., Any]

    def __init__(self, original: Any, stand_ins: StandIns, call: Callable[..., Any]) -> None:
        super().__init__(original, stand_ins)
        vars(self).update(_call=call)

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        return self._call(*args, **kwargs)


class _Lifting(_Namespace):
    """A function that gets a traced array where it was given a list of traced values."""

    def __getattr__(self, name: str) -> Any:
        found = getattr(self._original, name)
        return _Lifting(found, self._stand_ins) if callable(found) else found

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        function = self._original
        if function in STACKING:
            return function([self._stand_ins.lift(part) for part in args[0]], *args[1:], **kwargs)
        if function in _EQUIVALENTS and _holds_traced([*args, *kwargs.values()]):
            function = _EQUIVALENTS[function]
            kwargs = {name: self._stand_ins.lift(value) for name, value in kwargs.items()}
        return function(*map(self._stand_ins.lift, args), **kwargs)


def original_of(value: Any) -> Any:
    return value._original if issubclass(type(value), _Namespace) else value


def is_users(value: Any) -> bool:
    """Whether this is a Python function, and not one of a library's."""
    module = value.__globals__.get("__name__", "") if isinstance(value, FunctionType) else None
    return module is not None and module.partition(".")[0] not in _LIBRARIES


def _holds_traced(value: Any) -> bool:
    if isinstance(value, np.ndarray):
        return value.dtype.kind == "O" and any(map(_holds_traced, value.flat))
    if isinstance(value, list | tuple):
        return any(map(_holds_traced, value))
    return isinstance(value, Traced)


def _holds_code(cell: CellType) -> bool:
    try:
        return callable(cell.cell_contents) or isinstance(cell.cell_contents, ModuleType)
    except ValueError:
        return False


def names_in(code: CodeType) -> set[str]:
    """The globals and attributes that this code, or code within it, may use."""
    return {name for part in _parts(code) for name in part.co_names}


def _compares_identity(code: CodeType) -> bool:
    """Whether it has an `is` other than those of the form ``value is None``."""
    return any(
        step.opname == "IS_OP" and before.opname != "LOAD_CONST"
        for part in _parts(code)
        for before, step in itertools.pairwise(dis.get_instructions(part))
    )


def _parts(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _parts(constant)
