"""Newton's steps of least length onto the constraints. They take no account of the objective."""

from __future__ import annotations

import math

import numpy as np
import scipy.sparse.linalg

from cutspheres.local.task import Point, Task
from cutspheres.model.arrays import EPSILON, TINY, Floats

_MOST_STEPS = 10
# Past this many operations, a step is found by iteration.
_MOST_DIRECT = 1e8


def project(task: Task, point: Point, unit: Floats, reach: float, tolerance: float) -> Point:
    """Steps count in `unit`. A row that is broken by `reach` of its terms in those is too far."""
    function, sign, limit, is_equation = task.sides()
    rows = is_equation
    for attempt in range(_MOST_STEPS):
        if not tolerance < point.violation < math.inf:
            break
        with np.errstate(all="ignore"):
            x, normals = point.x, sign[:, None] * task.jacobian(point.x)[function]
            room = sign * (task.values(x)[function] - limit)
            rounding = EPSILON * (np.abs(normals) @ np.abs(x) + np.abs(limit))
            # Aim inside an inequality by its rounding error, and further after each miss.
            short = 4.0**attempt * rounding * ~is_equation - room
            rows = rows | (short > 0)
            sizes = np.abs(normals[rows]) @ unit + np.abs(limit[rows]) + tolerance + TINY
            shares, slopes = short[rows] / sizes, normals[rows] * unit / sizes[:, None]
        if not (np.isfinite(slopes).all() and np.abs(shares).max(initial=0.0) < reach):
            break
        slopes[:, np.where(shares @ slopes > 0, x >= task.box[1], x <= task.box[0])] = 0.0
        if (work := slopes.size * min(slopes.shape)) < _MOST_DIRECT:
            step = np.linalg.lstsq(slopes, shares, rcond=1e-10)[0]
        else:
            matrix = scipy.sparse.csr_array(slopes)
            step = scipy.sparse.linalg.lsmr(matrix, shares, atol=1e-9, btol=1e-9, maxiter=300)[0]
        task.work += 1e5 + min(work, _MOST_DIRECT)
        point = task.visit(np.clip(x + unit * step, *task.box))
        if (np.abs(point.x - x) <= 2 * EPSILON * np.abs(x)).all() and is_equation[rows].all():
            break
    return point
