"""The forms in which users give constraints, brought to one."""

from __future__ import annotations

import functools
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import LinearConstraint, NonlinearConstraint
from scipy.sparse import issparse

from cutspheres.model.arrays import as_floats
from cutspheres.model.oracles import Function


class GivenConstraint(NamedTuple):
    """``lower <= body(x) <= upper``, where the limits are as the user gave them."""

    body: Any
    """A `Function`, a plain function, or a dense or sparse matrix."""
    lower: Any
    upper: Any
    name: str


def parse_constraints(given: Any) -> list[GivenConstraint]:
    if given is None:
        return []
    if isinstance(given, Mapping | str) or not isinstance(given, Iterable):
        given = [given]
    return [_parsed(item, f"constraints[{position}]") for position, item in enumerate(given)]


def check_function(function: Any, name: str) -> None:
    if not (isinstance(function, Function) or callable(function)):
        raise TypeError(f"{name} must be a function of x or a Function, got {function!r:.80}")


def with_arguments(function: Any, args: tuple[Any, ...], name: str) -> Any:
    """The function of x alone that passes on `args`, as SciPy does."""
    check_function(function, name)
    if not args:
        return function
    if not isinstance(function, Function):
        return _bound(function, args)
    if isinstance(function.oracle, tuple):  # which a LowLevelCallable is
        raise ValueError(f"{name} has a compiled oracle, which cannot take args")
    return Function(_bound(function.oracle, args), function.curvature)


def _bound(function: Callable[..., Any], args: tuple[Any, ...]) -> Callable[[Any], Any]:
    return functools.wraps(function, updated=())(lambda x: function(x, *args))


def _parsed(item: Any, name: str) -> GivenConstraint:
    if isinstance(item, LinearConstraint):
        matrix = item.A if issparse(item.A) else as_floats(item.A, name)
        return GivenConstraint(matrix, item.lb, item.ub, name)
    if isinstance(item, NonlinearConstraint):
        check_function(item.fun, f"{name}.fun")
        return GivenConstraint(item.fun, item.lb, item.ub, name)
    if isinstance(item, Mapping):
        return _from_dict(item, name)
    if isinstance(item, Function) or callable(item):
        return GivenConstraint(item, -np.inf, 0.0, name)
    raise TypeError(
        f"{name} must be a function of x, a Function, a LinearConstraint, a NonlinearConstraint "
        f"or a dict in SciPy's form, got {item!r:.80}"
    )


def _from_dict(item: Mapping[str, Any], name: str) -> GivenConstraint:
    kind = item.get("type")
    if not isinstance(kind, str) or kind.lower() not in ("eq", "ineq"):
        raise ValueError(f"{name} needs the 'type' 'eq' or 'ineq', got {kind!r:.80}")
    if "fun" not in item:
        raise ValueError(f"{name} has no 'fun'")
    args = item.get("args", ())
    args = tuple(args) if np.iterable(args) else (args,)
    function = with_arguments(item["fun"], args, f"{name}['fun']")
    return GivenConstraint(function, 0.0, 0.0 if kind.lower() == "eq" else np.inf, name)
