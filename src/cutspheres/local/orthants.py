"""L-BFGS-B for bounds alone, with each variable kept to one side of its kink at a time."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy.optimize

from cutspheres._core.arithmetic import Op
from cutspheres.local.task import Descent, Task
from cutspheres.model.arrays import Floats
from cutspheres.model.smoothing.functions import Smoothed

_ROUNDS = 20
_minimize: Any = scipy.optimize.minimize


def kinks_of(model: Smoothed) -> Floats:
    """For each variable, where an absolute value of it alone has its kink; else minus infinity."""
    program, kinks = model.program, np.full(model.size, -np.inf)
    args = program.index[program.start[:-1][program.op == Op.ABS.value]]
    kinks[args[args < model.size]] = 0.0
    args = args[(program.op[args] == Op.LINEAR.value) & (np.diff(program.start)[args] == 1)]
    args = args[program.index[program.start[args]] < model.size]
    first = program.start[args]
    kinks[program.index[first]] = -program.parameter[args] / program.weight[first]
    return kinks


def descend(task: Task, start: Floats) -> Descent:
    assert task.model is not None
    (lower, upper), kinks, cost = task.box, kinks_of(task.model), len(task.model.program.index)
    # A hair from its kink, a variable has the slope of that side.
    hair = 1e-12 * (np.minimum(upper - lower, 1.0) + np.abs(np.nan_to_num(kinks, neginf=0.0)))
    below, above = np.clip(kinks - hair, lower, upper), np.clip(kinks + hair, lower, upper)

    def assess(x: Floats) -> tuple[float, Floats]:
        task.work += 1e5 + 5.0 * cost
        return min(task.visit(x).fun, 1e300), np.nan_to_num(task.jacobian(x)[0])

    x, sides = start, np.zeros(0, bool)
    for _ in range(_ROUNDS):
        rests = (below <= x) & (x <= above) & (below < above)
        left, right = (assess(np.where(rests, side, x))[1] for side in (below, above))
        is_above = np.where(rests, (right < 0) | (left <= 0), x >= above) & (above < upper)
        if has_converged := np.array_equal(is_above, sides):
            break
        sides, box = is_above, np.where(is_above, [above, upper], [lower, below])
        options = {"ftol": 1e-13, "gtol": 0.0, "maxfun": 1000}
        x = _minimize(
            assess, np.clip(x, *box), jac=True, method="L-BFGS-B", bounds=box.T, options=options
        ).x
    return Descent(np.where(rests & (x >= below) & (x <= above), kinks, x), has_converged)
