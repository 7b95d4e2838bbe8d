"""The settings of a solve, checked once."""

from __future__ import annotations

import math
import numbers
import os
from collections.abc import Callable, Mapping
from concurrent.futures import Executor
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypedDict

import numpy as np
from numpy.typing import ArrayLike

from cutspheres.model.arrays import Floats, as_floats
from cutspheres.runs.defaults import ATOL, FEASTOL, METHODS, RTOL


class SettingsDict(TypedDict, total=False):
    """The keywords that every entry point takes; `minimize` describes them."""

    method: str
    rtol: float
    atol: float | None
    feastol: float
    time_limit: float | None
    maxiter: int | None
    maxfev: int | None
    x0: ArrayLike | None
    rng: Any
    workers: int | Executor
    callback: Callable[..., object] | None
    progress: bool
    checkpoint: str | os.PathLike[str] | None
    options: Mapping[str, Any] | None


@dataclass(frozen=True, eq=False)
class Settings:
    method: str = METHODS[0]
    rtol: float = RTOL
    atol: float = ATOL
    feastol: float = FEASTOL
    time_limit: float | None = None
    maxiter: int | None = None
    maxfev: int | None = None
    x0: Floats | None = None
    rng: np.random.Generator = field(default_factory=lambda: np.random.default_rng(0))
    workers: int | Executor = 1
    callback: Callable[..., object] | None = None
    progress: bool = False
    checkpoint: Path | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    is_atol_given: bool = False
    """If not, a solve also tries for a tolerance that suits a small objective."""

    @classmethod
    def parse(cls, given: Mapping[str, Any]) -> Settings:
        """Check users' keywords. `None` stands for the default."""
        known = list(_PARSERS)
        for name in given:
            if name not in known:
                raise TypeError(f"unknown setting {name!r}; the settings are {', '.join(known)}")
        parsed = {k: _PARSERS[k](v, k) for k, v in given.items() if v is not None}
        settings = cls(**parsed, is_atol_given="atol" in parsed)
        if settings.rtol >= 1:
            raise ValueError(f"rtol must be below 1, got {settings.rtol}")
        if settings.method != "branch-and-cut":
            if settings.checkpoint is not None:
                raise ValueError("checkpoint needs method='branch-and-cut'")
        elif settings.options:
            raise ValueError(
                f"unknown option {next(iter(settings.options))!r} for method 'branch-and-cut': "
                "options belong to the methods 'exact', 'restart' and 'inexact'"
            )
        return settings

    def tolerance(self, fun: float) -> float:
        """The gap at which an incumbent of this value counts as optimal."""
        return max(self.atol, self.rtol * abs(fun))


def nonnegative(value: Any, name: str, *, finite: bool = True) -> float:
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number, got {value!r}")
    if not float(value) >= 0 or (finite and math.isinf(value)):
        raise ValueError(f"{name} must be a finite number that is not negative, got {value}")
    return float(value)


def positive(value: Any, name: str) -> float:
    if nonnegative(value, name) == 0:
        raise ValueError(f"{name} must be positive, got {value}")
    return float(value)


def count(value: Any, name: str, least: int = 0) -> int:
    if not nonnegative(value, name).is_integer() or value < least:
        raise ValueError(f"{name} must be a whole number of at least {least}, got {value}")
    return int(value)


def _method(value: Any, name: str) -> str:
    if value not in METHODS:
        raise ValueError(f"unknown {name} {value!r}; the methods are {', '.join(METHODS)}")
    return str(value)


def _rng(value: Any, name: str) -> np.random.Generator:
    try:
        return np.random.default_rng(value)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} is not a seed or a generator: {error}") from None


def _workers(value: Any, name: str) -> int | Executor:
    if isinstance(value, Executor):
        return value
    if isinstance(value, numbers.Integral) and value == -1:
        # A batch scheduler, a container or taskset may allow fewer than the machine has.
        affinity = getattr(os, "sched_getaffinity", None)
        return len(affinity(0)) if affinity else os.cpu_count() or 1
    if not isinstance(value, numbers.Real):
        raise TypeError(f"{name} must be a number of threads or an Executor, got {value!r}")
    return count(value, name, 1)


def _instance(kind: Any, description: str) -> Callable[[Any, str], Any]:
    def parse(value: Any, name: str) -> Any:
        if not isinstance(value, kind):
            raise TypeError(f"{name} must be {description}, got {value!r}")
        return value

    return parse


_PARSERS: dict[str, Callable[[Any, str], Any]] = {
    "method": _method,
    "rtol": nonnegative,
    "atol": nonnegative,
    "feastol": positive,
    "time_limit": lambda value, name: nonnegative(value, name, finite=False),
    "maxiter": count,
    "maxfev": count,
    "x0": lambda value, name: np.atleast_1d(as_floats(value, name)),
    "rng": _rng,
    "workers": _workers,
    "callback": _instance(Callable, "callable"),
    "progress": _instance((int, np.bool_), "True or False"),
    "checkpoint": lambda value, name: Path(_instance((str, os.PathLike), "a path")(value, name)),
    "options": _instance(Mapping, "a dict"),
}
