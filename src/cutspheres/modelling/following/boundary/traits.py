"""What kind of thing a library's function, or an argument of one, is."""

from __future__ import annotations

import functools
import inspect
import math
import operator
import sys
from types import BuiltinFunctionType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from cutspheres.modelling.following.attributes import Method
from cutspheres.modelling.following.data_frames.coded import is_table
from cutspheres.modelling.following.origins import (
    is_for_output,
    is_installed,
    is_users_function,
    name_of,
    package_of,
    special,
)
from cutspheres.modelling.following.state.containers import declared
from cutspheres.modelling.following.state.placeholders import INERT, Unknown
from cutspheres.modelling.following.versions import laws
from cutspheres.modelling.following.versions.python_functions import FOR_TRACED
from cutspheres.modelling.tracing.symbolic import TracedArray, TracedScalar

# On numbers and arrays alone, these change nothing and so need no loan. That is only for speed.
NUMERIC = {*INERT, np.ndarray, TracedArray, TracedScalar}
_OF_ONE = {np.sum, np.mean, np.prod, np.max, np.min, np.linalg.norm, np.zeros, np.ones, np.arange}
_OF_ONE |= {np.asarray, np.array, np.diff, np.cumsum, float, int, round}
# These write to their first argument, which becomes a traced array if they bring traced values.
_FILLING = {np.fill_diagonal, np.copyto, np.put, np.place, np.putmask, np.put_along_axis}
_LOOKING = set(map(id, (eval, exec, locals, sys._getframe, inspect.currentframe)))
_NUMERICAL = {"numpy", "scipy", "pandas", "math", "statistics"}
# What these do with a value is not the function's result.
_OUTPUT = ("print", "write", "writerow", "warn", "numpy.save")


def changes_nothing(function: Any, values: list[Any], keywords: dict[str, Any]) -> bool:
    if not NUMERIC.issuperset(map(type, values)):
        return False
    if type(function) is np.ufunc:
        return len(values) == function.nin
    if type(function) is BuiltinFunctionType and function.__module__ in ("math", "_operator"):
        return function is not operator.setitem and function is not operator.delitem
    return len(values) == 1 + ("axis" in keywords) and is_in(function, _OF_ONE)


def is_plain_operand(value: Any) -> bool:
    return type(value) is not Unknown and not (type(value) is np.ndarray and value.dtype.hasobject)


def is_repeatable(function: Any, values: list[Any]) -> bool:
    """Whether a second call, on other arguments, can change nothing but those."""
    if isinstance(function, np.ufunc) or is_law(function) or is_in(function, FOR_TRACED):
        return True
    is_method = not isinstance(getattr(function, "__self__", None), ModuleType | np.ufunc | None)
    is_function = inspect.isroutine(function) or isinstance(function, type | type(np.sum))
    if (package := package_of(function)) == "operator":
        # On anything else, an operator is Python's own or plain arithmetic.
        return any(map(is_table, values))
    return is_function and not is_method and package in _NUMERICAL


def looks_at_caller(function: Any, args: list[Any], name: str) -> str:
    """Its name, if it reads the variables of the function that calls it."""
    if name in ("eval", "query") and any(type(arg) is str and "@" in arg for arg in args):
        return f"pandas' {name}"
    if id(function) in _LOOKING or (
        getattr(function, "__name__", "") == "eval" and package_of(function) == "pandas"
    ):
        return name_of(function)
    return ""


def uses_up(function: Any, args: list[Any], keywords: dict[str, Any]) -> bool:
    """Whether it takes all items of its first argument, which may turn out to be traced."""
    is_uncounted = len(args) < 3 and "count" not in keywords
    return is_in(function, FOR_TRACED) or (function is np.fromiter and is_uncounted)


def targets(function: Any, args: list[Any], keywords: dict[str, Any]) -> list[int]:
    """Which of the arguments, with the keywords last, a function is known to write to."""
    found = [len(args) + list(keywords).index("out")] if "out" in keywords else []
    if type(function) is np.ufunc:
        return found + list(range(function.nin, len(args)))
    if type(function) is type(np.cumsum) and _place_of_out(function) < len(args):
        return [_place_of_out(function)]
    is_at = type(getattr(function, "__self__", None)) is np.ufunc and function.__name__ == "at"
    return found + [0] * (bool(args) and (is_at or is_in(function, _FILLING)))


@functools.cache
def _place_of_out(function: Any) -> Any:
    """Some of NumPy 1's functions write there even if the array forbids it."""
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:
        return math.inf
    names = [p.name for p in parameters if p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)]
    return names.index("out") if "out" in names else math.inf


def only(value: Any) -> Any:
    return value[0] if type(value) is tuple and len(value) == 1 else value


def may_write(function: Any, args: list[Any], keywords: dict[str, Any]) -> bool:
    """For a call that was refused before it could show that."""
    try:
        named = dict(zip(inspect.signature(function).parameters, args, strict=False))
    except (TypeError, ValueError):
        named = {}
    named |= keywords
    return any(named.get(name) is not None for name in ("out", "output")) or (
        named.get("copy") is False
    )


def has_state(owner: Any) -> bool:
    """An object that compares by its value has none, and neither has a module or a function."""
    is_fixed = owner is None or isinstance(owner, ModuleType | type | np.ufunc | np.generic)
    return not is_fixed and declared(type(owner), "__hash__") in (object.__hash__, None)


def is_law(function: Any) -> bool:
    kind = type(getattr(function, "__self__", function))
    return kind.__module__.startswith("scipy.stats") or kind.__module__ == laws.__name__


def is_output(function: Any) -> bool:
    if isinstance(function, str):
        return False
    owner = getattr(function, "__self__", None)
    if is_for_output(function) or is_for_output(type(owner)):
        return True
    return (name := name_of(function)).endswith(_OUTPUT) or name.startswith("numpy.save")


def is_in(function: Any, functions: Any) -> bool:
    return type(function).__hash__ is not None and function in functions


def label_of(function: Any) -> str:
    return function if isinstance(function, str) else name_of(function)


def is_followed(value: Any) -> bool:
    if not callable(value) or isinstance(value, type):
        return False
    if type(value) is functools.partial or type(value) is Method:
        return True
    inner = value.__func__ if type(value) is MethodType else value
    if type(inner) is FunctionType:
        return is_users_function(inner)
    return (own := special(value, "__call__")) is not None and not is_installed(own)
