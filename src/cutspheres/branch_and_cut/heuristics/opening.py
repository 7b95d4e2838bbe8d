"""Points that are sought before the problem is rewritten for bounds, which can take long."""

from __future__ import annotations

import math

from cutspheres._core.tape import Evaluator
from cutspheres.branch_and_cut.rewriting.cones import for_newton
from cutspheres.local.choice import MOST_PLAIN
from cutspheres.local.projection import project
from cutspheres.local.solver import Ends, LocalSolver
from cutspheres.local.task import Task
from cutspheres.model.evaluation import MOST_DERIVATIVES
from cutspheres.model.integers import held_box, rounded
from cutspheres.model.points import obvious_points, step_units
from cutspheres.runs.state import Run

# A hint is nearly feasible if steps of about this share of the variables' scales would mend it.
_NEAR = 0.1


def local_solver(run: Run, evaluator: Evaluator, box: Ends) -> LocalSolver:
    given = run.problem, run.functions, run.settings.feastol, run.clock
    return LocalSolver(run, evaluator, box, lambda: for_newton(*given))


def repair_hint(run: Run) -> None:
    problem, (_, _, low, high), hint = run.problem, run.functions, run.settings.x0
    if run.x is None and hint is not None and problem.size * len(low) < MOST_DERIVATIVES:
        x = rounded(problem, hint)
        task = Task(run, run.evaluator, low, high, held_box(problem, x, *problem.box))
        # A point that uses up the tolerance could be better than any that is feasible.
        tolerance = 1e-4 * run.settings.feastol
        run.accept(*project(task, task.visit(x), step_units(x, *task.box), _NEAR, tolerance))


def descend_first(run: Run) -> None:
    """For a large problem with bounds alone, whose jumps keep the Lagrangian from going first."""
    problem = run.problem
    if problem.size <= MOST_PLAIN or problem.constraints or problem.integers or not run.jumps:
        return
    local = local_solver(run, run.evaluator, problem.box)
    try:
        for x in obvious_points(*problem.box, run.settings.x0 if run.x is None else run.x):
            if math.isfinite(run.evaluator.assess(x)[0]):
                local.solve(x)
                break
    finally:
        run.other_calls += local.calls
        if local.task.best is not None:
            run.accept(*local.task.best)
