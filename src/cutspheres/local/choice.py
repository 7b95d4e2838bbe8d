"""The one rule that chooses among the local solvers."""

from __future__ import annotations

from collections.abc import Callable, Iterator

import numpy as np

from cutspheres.local import interior, orthants, slsqp, sparse_interior
from cutspheres.local.task import Descent, Solver, Task
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import MOST_DERIVATIVES
from cutspheres.model.smoothing.functions import Smoothed

# Past this many variables, one iteration of SLSQP takes seconds, and cannot be interrupted. Past
# the second number, a solver that can use the problem's structure is faster.
_MOST_FOR_SLSQP, MOST_PLAIN = 500, 250
# From this many variables, a sparse factorisation is faster than a dense one.
_MOST_DENSE = 400


def descend(
    task: Task, start: Floats, smoothed: Callable[[], Smoothed | None] = lambda: None
) -> Descent:
    """By the solver that suits. `smoothed` is asked for a model if the task has none."""
    if task.model is not None:
        found = Descent(start)
        for solver in _with_hessians(task, task.model, start):
            if (found := solver(task, start)).has_converged:
                break
        return found
    size = np.count_nonzero(task.box[0] < task.box[1])
    if size <= MOST_PLAIN or (model := smoothed()) is None:
        return slsqp.descend(task, start) if size <= _MOST_FOR_SLSQP else Descent(start)
    if len(model.low) == 1 and np.isfinite(orthants.kinks_of(model)).any():
        solve: Solver = orthants.descend
    elif size <= _MOST_FOR_SLSQP and model.sparse_near(model.lift(start)) is None:
        return slsqp.descend(task, start)
    else:
        solve = descend
    if start is task.run.x and task.run.is_polished:
        return Descent(start, True)
    low, high = (np.append(a, b[len(a) :]) for a, b in zip(task.box, model.box, strict=True))
    is_held = (low == high)[places].all() if (places := list(task.run.problem.integers)) else False
    box = (low, high) if is_held else model.box
    smooth = Task(task.run, model.evaluator, model.low, model.high, box, model)
    try:
        found = solve(smooth, model.lift(start))
    finally:
        # Only a task with bounds alone is visited there, and its points are the problem's own.
        task.work, task.best = task.work + smooth.work, smooth.best or task.best
    return Descent(task.visit(np.clip(found.x[: len(start)], *task.box)).x, found.has_converged)


def _with_hessians(task: Task, model: Smoothed, start: Floats) -> Iterator[Solver]:
    """Those to try in turn. POUNCE can find its way back to the constraints where ours is stuck."""
    fits = model.size * (len(model.low) - 1) < MOST_DERIVATIVES
    is_small = task.rows is not None or model.size < _MOST_DENSE
    if fits and (is_small or model.sparse_near(start) is None):
        yield interior.descend
        if task.box is not model.box:
            return
    if task.rows is None and model.sparse_near(start) is not None:
        yield sparse_interior.descend
