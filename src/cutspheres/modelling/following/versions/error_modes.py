"""Our versions of what makes floating-point errors raise. They only note that, for `Failures`."""

from __future__ import annotations

import copy
import warnings
from collections.abc import Callable
from types import FunctionType
from typing import Any

import numpy as np

from cutspheres.modelling.following.context import Caller


def _enter(calls: Caller, mode: Any) -> None:
    with copy.copy(mode):
        raises = not {"raise", "call"}.isdisjoint(np.geterr().values())
    if raises:
        calls.machine.failures.start_raising(mode, FloatingPointError)


def _exit(calls: Caller, mode: Any, *error: Any) -> None:
    calls.machine.failures.stop_raising(mode)


def _seterr(calls: Caller, *args: Any, **keywords: Any) -> Any:
    if "raise" in (*args, *keywords.values()):
        calls.machine.failures.start_raising(np.seterr, FloatingPointError)
    return np.geterr()


def _filter(calls: Caller, action: str, *args: Any, **keywords: Any) -> None:
    if action == "error":
        calls.machine.failures.start_raising(RuntimeWarning, RuntimeWarning)


def of_decorator(function: FunctionType) -> Any:
    """The `np.errstate` that has made this wrapper, or None."""
    if "self" not in (names := function.__code__.co_freevars) or not function.__closure__:
        return None
    mode = function.__closure__[names.index("self")].cell_contents
    return mode if type(mode) is np.errstate else None


def within(
    calls: Caller, mode: Any, function: Any, args: list[Any], keywords: dict[str, Any]
) -> Any:
    _enter(calls, mode)
    try:
        return calls.call(function, args, keywords)
    finally:
        _exit(calls, mode)


ALWAYS: dict[Any, Callable[..., Any]] = {
    np.errstate.__enter__: _enter,
    np.errstate.__exit__: _exit,
    np.seterr: _seterr,
    warnings.simplefilter: _filter,
    warnings.filterwarnings: _filter,
}
