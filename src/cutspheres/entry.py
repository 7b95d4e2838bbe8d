"""The two general entry points."""

from __future__ import annotations

import time
from typing import Any, Unpack

from numpy.typing import ArrayLike

from cutspheres.result import Result
from cutspheres.settings import Settings, SettingsDict
from cutspheres.solve import solve
from cutspheres.statement import minimization, projection


def minimize(
    objective: Any, bounds: Any, constraints: Any = (), **settings: Unpack[SettingsDict]
) -> Result:
    """Find the global minimum of a function, and prove it."""
    started = time.perf_counter()
    checked = Settings.parse(settings)
    return solve(minimization(objective, bounds, constraints), checked, started)


def project(
    z: ArrayLike, constraints: Any, bounds: Any = None, **settings: Unpack[SettingsDict]
) -> Result:
    """Find the feasible point nearest to `z`, and prove it."""
    started = time.perf_counter()
    checked = Settings.parse(settings)
    return solve(projection(z, constraints, bounds), checked, started)
