"""Runs a method on a checked problem, and turns each way of stopping into a result."""

from __future__ import annotations

import contextlib
import time

from cutspheres._core.clock import TimeUp
from cutspheres.methods import branch_and_cut, exact, inexact, restart
from cutspheres.probing import probe_oracles
from cutspheres.problem import Problem
from cutspheres.result import Result, Status
from cutspheres.run import Run, Stop
from cutspheres.settings import Settings

_METHODS = {
    "branch-and-cut": branch_and_cut.solve,
    "exact": exact.solve,
    "restart": restart.solve,
    "inexact": inexact.solve,
}


def solve(problem: Problem, settings: Settings, started: float | None = None) -> Result:
    """Solve `problem`. The time limit counts from `started`, a `time.perf_counter` reading."""
    if settings.x0 is not None and settings.x0.shape != (problem.size,):
        raise ValueError(f"x0 has shape {settings.x0.shape}, expected ({problem.size},)")
    run = Run(problem, settings, time.perf_counter() if started is None else started)
    with contextlib.ExitStack() as stack:
        if settings.progress:
            from cutspheres.progress import display

            run.observers.append(stack.enter_context(display(settings)))
        try:
            if settings.x0 is not None:
                run.offer(settings.x0)
                run.show()
            probe_oracles(run)
            return run.result(_METHODS[settings.method](run))
        except TimeUp:
            return run.result(Status.TIME_LIMIT)
        except Stop as stop:
            return run.result(stop.status, stop.message)
        except KeyboardInterrupt as interrupt:
            interrupt.result = run.result(Status.INTERRUPTED)  # type: ignore[attr-defined]
            raise
