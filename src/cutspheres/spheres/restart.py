"""Algorithm 2, warm restarts: when the cuts grow too many, keep only the level they proved."""

from __future__ import annotations

from cutspheres.result import Status
from cutspheres.runs.state import Run
from cutspheres.spheres.approximation import Approximation, approximate
from cutspheres.spheres.options import Options


def solve(run: Run) -> Status:
    options = Options.of(run)
    with approximate(run, options.lift, options.backend) as outer:
        x, restart = outer.first_point(), False
        restarted_at, restart_bound = 0, run.lower_bound
        while True:
            iterate = outer.visit(x, restart=restart)
            if run.converged:
                return Status.OPTIMAL
            restart = outer.size_with(iterate) > options.max_cuts
            if restart:
                if run.lower_bound <= restart_bound + _delta(outer, options, restarted_at):
                    return Status.CUT_LIMIT
                restarted_at, restart_bound = run.nit, run.lower_bound
                outer.forget()
                if outer.size_with(iterate) > options.max_cuts:
                    return Status.CUT_LIMIT
            outer.cut(iterate)
            x = outer.lowest_point()


def _delta(outer: Approximation, options: Options, restarted_at: int) -> float:
    """The rise in the objective that earns a restart."""
    delta = outer.tolerance if options.delta is None else outer.lift.rise(options.delta)
    return delta / (restarted_at + 1) if options.shrink_delta else delta
