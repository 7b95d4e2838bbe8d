"""Branch-and-cut: cuts inside one tree of regions, with incumbents from a local solver."""

from __future__ import annotations

import contextlib
import dataclasses
import math
from concurrent.futures import Executor

import numpy as np

from cutspheres._core.tape import Clock, TimeUp
from cutspheres.branch_and_cut.checkpoints.checkpoint import Checkpoint, Saved
from cutspheres.branch_and_cut.free_variables.watch import FreeVariables
from cutspheres.branch_and_cut.heuristics.opening import descend_first, repair_hint
from cutspheres.branch_and_cut.lagrangian.prover import Prover
from cutspheres.branch_and_cut.rewriting.outline import Outline, outline
from cutspheres.branch_and_cut.sums.finder import find_sums
from cutspheres.branch_and_cut.workers.cluster import Cluster
from cutspheres.branch_and_cut.workers.regions import Regions
from cutspheres.branch_and_cut.workers.team import Team
from cutspheres.branch_and_cut.workers.worker import Setback
from cutspheres.errors import CurvatureError, MissingBoundError
from cutspheres.model.problem import Problem
from cutspheres.result import Status
from cutspheres.runs.state import Run

# Bytes of open regions, past which the search goes depth first. Regions that are saved are kept
# few enough to write out within the allowance of a time limit.
_MEMORY = 256 * 2**20
_SAVED_MEMORY = 24 * 2**20
_NO_LIMIT = 2**60


def solve(run: Run) -> Status:
    path = run.settings.checkpoint
    checkpoint = None if path is None else Checkpoint(path, run)
    if checkpoint is None or not checkpoint.has_unread:
        repair_hint(run)
        descend_first(run)
    problem: Problem | None = dataclasses.replace(run.problem, constraints=run.constraints)
    while problem is not None:
        problem = _solve_or_narrow(run, problem, checkpoint)
    if run.lower_bound == math.inf:
        return Status.INFEASIBLE
    run.record()
    return Status.OPTIMAL if run.converged else Status.NUMERICAL


def _solve_or_narrow(run: Run, problem: Problem, checkpoint: Checkpoint | None) -> Problem | None:
    """Search to the end, or until a bound is found for a variable that lacked one."""
    # A saved result is worth reading even when no time is left.
    clock = Clock() if checkpoint is not None and checkpoint.has_unread else run.clock
    sums = find_sums(problem, clock)
    prover = Prover(run, problem, has_fit=any(not fit.is_tied for fit, _ in sums.fits))
    if checkpoint is None:
        prover.take_turn()
        if prover.bound >= run.cutoff:
            return None
    plan = outline(problem, run.settings.feastol, clock, sums)
    saved = None if checkpoint is None else checkpoint.attach(plan)
    with contextlib.closing(_team(run, plan)) as team:
        _start(run, team, saved)
        if saved is not None and saved.cutoff > run.cutoff and _is_over(run, team):
            checkpoint = None  # the file has got further than these tolerances ask for
        try:
            free = FreeVariables(run, problem, plan, team)
            narrower = _search(run, team, prover, free, checkpoint)
        except (CurvatureError, MemoryError):
            raise  # the open regions may no longer cover the problem
        except BaseException:
            if checkpoint is not None:
                run.salvage()
            _take_stock(run, team, checkpoint)
            raise
        _take_stock(run, team, checkpoint)
    return narrower


def _team(run: Run, plan: Outline) -> Team:
    workers = run.settings.workers
    memory = _MEMORY if run.settings.checkpoint is None else _SAVED_MEMORY
    if isinstance(workers, Executor):
        return Cluster(run, plan, workers, memory)
    return Team(run, plan, workers, memory)


def _start(run: Run, team: Team, saved: Saved | None) -> None:
    if saved is not None and saved.x is not None:
        team.lead.recall(saved.x)
    if team.lead.root is None:
        return
    lower, upper = team.lead.root
    regions = Regions(lower[np.newaxis], upper[np.newaxis], np.array([-math.inf]))
    if saved is not None:
        proven = saved.regions.bounds.min(initial=min(saved.cutoff, saved.abandoned))
        run.prove(proven)
        if saved.cutoff >= run.cutoff or run.would_converge(saved.cutoff):
            team.lead.setback = Setback(min(saved.cutoff, saved.abandoned))
            regions = saved.regions.within(lower, upper)
        else:
            # The tolerances are tighter now, so the closed regions must be searched again.
            regions.bounds[0] = proven
    team.add(regions)


def _search(
    run: Run, team: Team, prover: Prover, free: FreeVariables, checkpoint: Checkpoint | None
) -> Problem | None:
    maxiter = _NO_LIMIT if run.settings.maxiter is None else run.settings.maxiter
    recorded_fun, recorded_nit = math.inf, 0
    while not _is_over(run, team):
        prover.take_turn(team)
        if prover.bound >= run.cutoff:
            break
        run.check_limits()
        team.advance(maxiter - run.nit)
        _take_stock(run, team, checkpoint if checkpoint and checkpoint.is_due else None)
        try:
            if (narrower := free.review()) is not None:
                return narrower
        except MissingBoundError:
            if not prover.try_last():
                raise
        if _is_over(run, team):
            break
        if run.fun < recorded_fun or run.nit >= 1.05 * recorded_nit:
            recorded_fun, recorded_nit = run.fun, run.nit
            run.record()
        else:
            run.announce()
    with contextlib.suppress(TimeUp):
        team.polish()
        if not run.would_converge(min(team.setback.bound, run.cutoff)):
            prover.try_last()
    return None


def _is_over(run: Run, team: Team) -> bool:
    return max(team.open_bound, run.lower_bound) >= run.cutoff


def _take_stock(run: Run, team: Team, checkpoint: Checkpoint | None) -> None:
    team.report()
    run.prove(min(team.bound, run.cutoff))
    if checkpoint is not None:
        regions, proven = team.export(), min(run.lower_bound, run.cutoff)
        regions = regions._replace(bounds=np.maximum(regions.bounds, proven))
        checkpoint.save(regions, max(team.setback.bound, proven))
