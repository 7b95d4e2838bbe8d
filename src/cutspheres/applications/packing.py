"""The smallest circle that holds given circles."""

from __future__ import annotations

import dataclasses
import math
import time
from typing import Unpack

import numpy as np
from numpy.typing import ArrayLike

from cutspheres.applications.packing_models import container_model, paper_model
from cutspheres.dispatch import interrupt_with_result, solve
from cutspheres.model.arrays import Floats, as_floats
from cutspheres.result import Result
from cutspheres.runs.settings import Settings, SettingsDict

MAX_CIRCLES = 100


def pack_circles(
    radii: ArrayLike, break_symmetry: bool = True, **settings: Unpack[SettingsDict]
) -> Result:
    """Pack circles in the smallest circle about the origin, and prove that it is the smallest.

    Parameters
    ----------
    radii : array_like
        The positive radii of at most 100 circles.
    break_symmetry : bool
        Search only packings with the largest circle on the positive x axis, the next one not
        below that axis, and equal circles in order of x. Some optimum is always among them.
    **settings
        As for `minimize`. `x0` holds centres, one row per circle.

    Returns
    -------
    OptimizeResult
        As for `minimize`, with `radius` (also `fun`), `centers` (one row per circle, in the order
        of `radii`; `x` is the same, flattened) and `radii`. The circles do not overlap.

    Examples
    --------
    >>> round(pack_circles([1, 1, 1, 1]).radius, 4)
    2.4142
    """
    started = time.perf_counter()
    checked = Settings.parse(settings)
    sizes = _checked_radii(radii)
    if checked.x0 is not None:
        if checked.x0.shape not in ((len(sizes), 2), (2 * len(sizes),)):
            raise ValueError(f"x0 has shape {checked.x0.shape}, expected ({len(sizes)}, 2)")
        checked = dataclasses.replace(checked, x0=checked.x0.reshape(-1, 2))
    model = container_model if checked.method == "branch-and-cut" else paper_model
    with interrupt_with_result(started, radius=math.inf, centers=None, radii=sizes):
        return solve(*model(sizes, bool(break_symmetry), checked), started)


def _checked_radii(radii: ArrayLike) -> Floats:
    sizes = as_floats(radii, "radii")
    if sizes.ndim != 1 or not sizes.size:
        raise ValueError(
            f"radii must be a sequence of one or more numbers, got shape {sizes.shape}"
        )
    if sizes.size > MAX_CIRCLES:
        raise ValueError(f"radii has {sizes.size:,} circles; the limit is {MAX_CIRCLES}")
    for index in np.flatnonzero(sizes <= 0):
        raise ValueError(f"radii must be positive, but radii[{index}] is {sizes[index]}")
    return sizes
