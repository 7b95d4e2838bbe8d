"""Algorithm 3, inexact cutting spheres: refute one level after another, epsilon apart.

Each level of J is handled as the ceiling that it puts on the objective.
"""

from __future__ import annotations

from cutspheres.arrays import Floats
from cutspheres.methods.options import Options
from cutspheres.outer.approximation import Approximation, approximate
from cutspheres.result import Status
from cutspheres.run import Run


def solve(run: Run) -> Status:
    options = Options.of(run)
    with approximate(run, options.lift, options.backend, options.epsilon) as outer:
        x, restart, inherited = outer.first_point(), False, False
        ceiling = run.lower_bound + outer.tolerance
        if options.start_level is not None:
            ceiling = outer.lift.objective(options.start_level)
        while True:
            iterate = outer.visit(x, ceiling, restart=restart)
            if iterate.is_feasible:
                if outer.gap_is_closed():
                    return Status.OPTIMAL
                # The level was set too high: go on from the highest that has been refuted.
                too_high, restart, inherited = ceiling, True, True
                ceiling, x = _next_level(run, outer, run.lower_bound)
                if ceiling >= too_high:
                    return Status.OPTIMAL if outer.gap_is_closed() else Status.NUMERICAL
                continue
            if inherited and outer.size_with(iterate) > options.max_cuts:
                outer.forget()
                inherited = False
            if outer.size_with(iterate) > options.max_cuts:
                return Status.CUT_LIMIT
            outer.cut(iterate)
            if (found := outer.point_below(ceiling)) is not None:
                x, restart = found, False
            else:
                restart = inherited = True
                ceiling, x = _next_level(run, outer, ceiling)


def _next_level(run: Run, outer: Approximation, refuted: float) -> tuple[float, Floats]:
    """The first level above `refuted`, in steps of epsilon, that the cuts leave a point on."""
    step, low, high = outer.tolerance, 0, 1
    while (x := outer.point_below(refuted + high * step)) is None:
        low, high = high, 2 * high
    while high - low > 1:
        middle = (low + high) // 2
        if (found := outer.point_below(refuted + middle * step)) is None:
            low = middle
        else:
            high, x = middle, found
    ceiling = refuted + high * step
    return ceiling, run.x if run.x is not None and run.fun <= ceiling else x
