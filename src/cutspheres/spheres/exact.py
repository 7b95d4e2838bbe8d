"""Algorithm 1, cutting spheres: keep every cut, and solve each outer problem globally."""

from __future__ import annotations

from cutspheres.result import Status
from cutspheres.runs.state import Run
from cutspheres.spheres.approximation import approximate
from cutspheres.spheres.options import Options


def solve(run: Run) -> Status:
    options = Options.of(run)
    with approximate(run, options.lift, options.backend) as outer:
        x = outer.first_point()
        while True:
            iterate = outer.visit(x)
            if run.converged:
                return Status.OPTIMAL
            if outer.size_with(iterate) > options.max_cuts:
                return Status.CUT_LIMIT
            outer.cut(iterate)
            x = outer.lowest_point()
