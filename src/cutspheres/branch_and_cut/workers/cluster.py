"""Searches on a `concurrent.futures.Executor`, in slices of time.

A region stays on the coordinator's books until its slice has come back, and each hand-over copies
before it deletes. So neither a lost worker nor an interrupt can lose one.
"""

from __future__ import annotations

import contextlib
import dataclasses
import logging
import math
import threading
import time
import uuid
from collections import deque
from concurrent.futures import FIRST_COMPLETED, CancelledError, Executor, Future, wait
from typing import NamedTuple

import numpy as np

from cutspheres._core.tape import TimeUp
from cutspheres.branch_and_cut.rewriting.outline import Outline
from cutspheres.branch_and_cut.workers.regions import Regions
from cutspheres.branch_and_cut.workers.team import Team
from cutspheres.branch_and_cut.workers.worker import Experience, Setback, Worker
from cutspheres.local.task import Point
from cutspheres.runs.oracle_calls import OracleCalls
from cutspheres.runs.settings import Settings
from cutspheres.runs.state import Run

logger = logging.getLogger("cutspheres")

_SHORTEST_SLICE, _LONGEST_SLICE = 0.05, 1.0
# A slice searches mostly depth first, so it sends back few regions.
_SLICE_MEMORY = 2**18
_FIRST_REGIONS = 4
_MAX_BATCH = 1024
_MAX_LOSSES = 5
# A slice starts without cuts, so it gets nowhere with fewer calls of oracles.
_FEWEST_CALLS = 64


class Report(NamedTuple):
    regions: Regions
    incumbent: Point | None
    cutoff: float
    """The worker has discarded what lies above this."""
    setback: Setback
    experience: Experience
    nodes: int
    calls: int
    work: float
    least_violation: float
    seconds: float


class Slice:
    """Everything that a remote worker needs. It is opaque, so Dask does not look inside."""

    def __init__(
        self, run: Run, outline: Outline, regions: Regions, experience: Experience, nodes: int
    ) -> None:
        given = run.settings
        self.problem = dataclasses.replace(run.calls.given, audit=None, suggest=None)
        self.settings = Settings(
            rtol=given.rtol,
            atol=given.atol,
            feastol=given.feastol,
            time_limit=run.clock.remaining,
            maxfev=_share_of_calls(run.calls),
            rng=np.random.default_rng(given.rng.integers(2**63)),
        )
        self.outline = dataclasses.replace(outline, program=run.calls.unwatched(outline.program))
        self.regions, self.experience = regions, experience
        self.incumbent = None if run.x is None else Point(run.x, run.fun, given.feastol)
        self.nodes, self.unit = nodes, run.unit
        length = min(max(run.seconds / 3, _SHORTEST_SLICE), _LONGEST_SLICE)
        self.seconds = min(length, run.clock.remaining / 2)
        self._token = uuid.uuid4().hex

    def __dask_tokenize__(self) -> str:
        """Spares Dask from pickling the slice over and over to name it."""
        return self._token

    def __call__(self) -> Report:
        run = Run(self.problem, self.settings, time.perf_counter())
        run.unit = self.unit
        if self.incumbent is not None:
            run.adopt(*self.incumbent)
        outline = dataclasses.replace(self.outline, program=run.calls.watched(self.outline.program))
        worker = Worker(run, outline, run.settings.rng, _SLICE_MEMORY, threading.Lock())
        worker.experience = self.experience
        search = worker.search
        search.frontier.add(*self.regions)
        with contextlib.suppress(TimeUp):
            while search.open_bound < run.cutoff and search.nodes < self.nodes:
                worker.advance(math.inf, self.nodes - search.nodes, self.seconds - run.seconds)
                if run.seconds >= self.seconds:
                    break
        if run.calls.best is not None:
            worker.found(*run.calls.best)
        return Report(
            worker.export(),
            worker.best,
            run.cutoff,
            worker.setback,
            worker.experience,
            search.nodes,
            run.calls.count if run.calls.is_capped else worker.calls,
            search.work,
            run.least_violation,
            run.seconds,
        )


def _share_of_calls(calls: OracleCalls) -> int | None:
    """Set aside some of `maxfev` for a slice, which gives back what it does not use."""
    if not calls.is_capped:
        return None
    left = int(calls.limit) - calls.count
    calls.count += (share := max(left // 4, min(left, _FEWEST_CALLS)))
    return share


class Cluster(Team):
    """The lead worker opens the first few regions, and then only keeps the books."""

    def __init__(self, run: Run, outline: Outline, executor: Executor, memory: int) -> None:
        super().__init__(run, outline, 1, memory)
        self._outline, self._executor = outline, executor
        self._out: dict[Future[Report], Slice] = {}
        self._nodes = self._calls = self._losses = 0
        self._work = 0.0
        self._batch = 1
        self._recent: deque[tuple[float, float]] = deque(maxlen=4096)
        """When the latest slices came back, and how long each had worked."""

    @property
    def open_bound(self) -> float:
        return min([super().open_bound, *(out.regions.bounds.min() for out in self._out.values())])

    @property
    def nodes(self) -> int:
        return super().nodes + self._nodes

    @property
    def calls(self) -> int:
        return super().calls + self._calls

    @property
    def work(self) -> float:
        return super().work + self._work

    def export(self) -> Regions:
        return Regions.join([super().export(), *(out.regions for out in self._out.values())])

    def advance(self, nodes: int) -> None:
        if not self._has_spread and len(self.lead.search.frontier) < _FIRST_REGIONS:
            super().advance(1)
            return
        self._has_spread = True
        self.lead.search.park()
        self._hand_out(nodes - sum(out.nodes for out in self._out.values()))
        patience = max(min(0.1, self._run.clock.remaining), 0.0)
        for future in wait(self._out, patience, FIRST_COMPLETED).done:
            self._collect(future)

    def close(self) -> None:
        for future in self._out:
            future.cancel()

    def _wanted(self) -> int:
        """A few more slices than have lately run at once: an executor does not tell its size."""
        now = time.perf_counter()
        window = 4 * max((seconds for _, seconds in self._recent), default=1.0)
        window = min(window, self._run.seconds)
        busy = sum(seconds for end, seconds in self._recent if end > now - window)
        return math.ceil(1.25 * busy / window) + 1 if self._recent else 2

    def _hand_out(self, nodes: int) -> None:
        frontier, wanted = self.lead.search.frontier, self._wanted()
        while len(self._out) < wanted and len(frontier) and nodes > 0:
            if (calls := self._run.calls).is_capped and calls.count >= calls.limit:
                if self._out:
                    break
                raise calls.refuse()
            places = wanted - len(self._out)
            count = min(self._batch, math.ceil(len(frontier) / places))
            regions = Regions(*frontier.export(self._run.cutoff, count))
            if len(regions.bounds):
                share = math.ceil(nodes / wanted)
                task = Slice(self._run, self._outline, regions, self.lead.experience, share)
                self._out[self._executor.submit(task)] = task
                nodes -= share
            frontier.drop(count)

    def _collect(self, future: Future[Report]) -> None:
        task = self._out[future]
        try:
            report = future.result()
        except Exception as error:
            # Dask moves the task of a dead worker by itself, and raises this if that keeps failing.
            is_loss = isinstance(error, CancelledError) or type(error).__name__ == "KilledWorker"
            self._losses += 1
            if not is_loss or self._losses > _MAX_LOSSES:
                raise
            logger.warning("A slice was lost, and its regions go out again: %r", error)
            self.add(task.regions)
        else:
            if report.incumbent is not None:
                self.lead.found(*report.incumbent)
            if report.cutoff < self._run.cutoff:
                # At a jump, the user's own code has given its point a worse value.
                self.lead.setback = self.lead.setback.worse(Setback(report.cutoff))
            self.lead.setback = self.lead.setback.worse(report.setback)
            self.lead.experience = report.experience
            self.add(report.regions)
            self._nodes += report.nodes
            self._calls += report.calls
            if task.settings.maxfev is not None:
                self._run.calls.count -= task.settings.maxfev - report.calls
            self._work += report.work
            self._run.least_violation = min(self._run.least_violation, report.least_violation)
            self._losses = 0
            self._recent.append((time.perf_counter(), report.seconds))
            growth = 2.0 if report.seconds < task.seconds else 0.9
            self._batch = max(1, min(math.floor(self._batch * growth), _MAX_BATCH))
        del self._out[future]
