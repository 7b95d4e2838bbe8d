"""The options of the paper's methods, checked once."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cutspheres.model.arrays import as_floats
from cutspheres.runs.settings import count, nonnegative, positive
from cutspheres.runs.state import Run
from cutspheres.spheres.backends import BACKENDS
from cutspheres.spheres.lift import Lift

_COMMON = ("max_cuts", "lift", "backend")
_KEYS = {
    "exact": _COMMON,
    "restart": ("delta", "shrink_delta", *_COMMON),
    "inexact": ("epsilon", "start_level", *_COMMON),
}
_MAX_CUTS = {"exact": math.inf, "restart": 5_000, "inexact": 100_000}


@dataclass(frozen=True)
class Options:
    """`epsilon`, `delta` and `start_level` are in units of J."""

    max_cuts: float
    epsilon: float | None = None
    delta: float | None = None
    shrink_delta: bool = False
    start_level: float | None = None
    lift: Lift | None = None
    backend: str = "native"

    @classmethod
    def of(cls, run: Run) -> Options:
        """Check the options of a run. `None` stands for the default."""
        method, given = run.settings.method, run.settings.options
        for key in given:
            if key not in _KEYS[method]:
                raise ValueError(
                    f"unknown option {key!r} for method {method!r}; "
                    f"its options are {', '.join(_KEYS[method])}"
                )
        parsed = {k: _PARSERS[k](v, k) for k, v in given.items() if v is not None}
        if "lift" in parsed and run.problem.center is not None:
            raise ValueError("option 'lift' is of no use in a projection, whose objective is J")
        return cls(**{"max_cuts": _MAX_CUTS[method], **parsed})


def _lift(value: Any, name: str) -> Lift:
    pair = as_floats(value, name)
    if pair.shape != (2,) or pair[0] <= 0:
        raise ValueError(f"{name} must be a pair (rho, eta) with rho > 0, got {value!r}")
    return Lift(*pair.tolist())


def _backend(value: Any, name: str) -> str:
    if not isinstance(value, str) or value not in BACKENDS:
        raise ValueError(f"unknown {name} {value!r}; the back ends are {', '.join(BACKENDS)}")
    return value


def _switch(value: Any, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} must be True or False, got {value!r}")
    return bool(value)


_PARSERS: dict[str, Callable[[Any, str], Any]] = {
    "max_cuts": lambda value, name: count(value, name, 1),
    "epsilon": positive,
    "delta": positive,
    "shrink_delta": _switch,
    "start_level": nonnegative,
    "lift": _lift,
    "backend": _backend,
}
