"""Branch-and-cut: cuts inside one tree of boxes, with incumbents from a local solver."""

from __future__ import annotations

import math
import threading

import numpy as np

from cutspheres.errors import MissingBoundError
from cutspheres.relaxation.outline import outline
from cutspheres.result import Status
from cutspheres.run import Run
from cutspheres.search.worker import Worker

_MEMORY = 300 * 2**20
_SLICE = 2e7


def solve(run: Run) -> Status:
    plan = outline(run.problem, run.settings.feastol)
    worker = Worker(run, plan, run.settings.rng, _MEMORY, threading.Lock())
    search = worker.search
    if worker.root is not None:
        lower, upper = worker.root
        search.frontier.add(lower[np.newaxis], upper[np.newaxis], np.array([-np.inf]))
    maxiter = 2**62 if run.settings.maxiter is None else run.settings.maxiter
    try:
        while search.open_bound < run.cutoff:
            run.check_limits()
            worker.advance(_SLICE, maxiter - run.nit)
            run.nit = search.nodes
            run.prove(min(search.open_bound, search.abandoned, search.cutoff))
            run.record()
            if search.unbounded <= search.open_bound and search.unbounded < run.cutoff:
                side = "upper" if search.unbounded_above else "lower"
                raise MissingBoundError(run.problem.variable_name(search.unbounded_variable), side)
        worker.polish()
    finally:
        run.nit = search.nodes
        run.other_calls = worker.evaluator.calls
        run.extras["stats"] = (search.pivots, worker._solves, worker._local.work, search.work)
        run.prove(min(search.open_bound, search.abandoned, search.cutoff))
    if run.lower_bound == math.inf:
        return Status.INFEASIBLE
    return Status.OPTIMAL if run.converged else Status.NUMERICAL
