"""Searches in this process, on one thread or several."""

from __future__ import annotations

import functools
import math
import threading
from concurrent.futures import FIRST_COMPLETED, ThreadPoolExecutor, wait

import numpy as np

from cutspheres._core.tape import TimeUp
from cutspheres.branch_and_cut.rewriting.outline import Outline
from cutspheres.branch_and_cut.workers.regions import Regions
from cutspheres.branch_and_cut.workers.worker import Setback, Worker
from cutspheres.model.memory import require
from cutspheres.runs.state import Run

# One thread reports by work, not by time, so that its history repeats.
_ROUND_WORK = 3e7
_FIRST_SECONDS, _ROUND_SECONDS = 0.0025, 0.25
# The rows of `Search.experience` that are sums over splits.
_TALLIES = slice(2, None)


class Team:
    """Workers that each keep their own regions, and even them out between rounds."""

    def __init__(self, run: Run, outline: Outline, threads: int, memory: int) -> None:
        self._run = run
        lock = threading.Lock()
        rng = run.settings.rng
        rngs = [rng, *map(np.random.default_rng, rng.integers(2**63, size=threads - 1))]
        require(
            threads * sum(term.bytes_for_bounds for term in outline.program.terms), "the search"
        )
        self.workers = [Worker(run, outline, rng, memory // threads, lock) for rng in rngs]
        self.lead = self.workers[0]
        self._pool = ThreadPoolExecutor(threads, "cutspheres") if threads > 1 else None
        self._has_spread, self._seconds = False, _FIRST_SECONDS
        self._pooled, self._solves = self.lead.search.experience, 0
        self._reported = 0, 0, 0.0

    @property
    def open_bound(self) -> float:
        return min(worker.search.open_bound for worker in self.workers)

    @property
    def bound(self) -> float:
        """Over the open regions and those that were given up."""
        return min(self.open_bound, self.setback.bound)

    @property
    def setback(self) -> Setback:
        return functools.reduce(Setback.worse, (worker.setback for worker in self.workers))

    @property
    def nodes(self) -> int:
        return sum(worker.search.nodes for worker in self.workers)

    @property
    def calls(self) -> int:
        return sum(worker.calls for worker in self.workers)

    @property
    def work(self) -> float:
        return sum(worker.search.work for worker in self.workers)

    def report(self) -> None:
        """Add this team's latest effort to the run's."""
        run, (nodes, calls, work) = self._run, self._reported
        self._reported = self.nodes, self.calls, self.work
        run.nit += self._reported[0] - nodes
        run.other_calls += self._reported[1] - calls
        run.work += self._reported[2] - work

    def add(self, regions: Regions) -> None:
        self.lead.search.frontier.add(*regions)

    def polish(self) -> None:
        self.lead.polish()

    def export(self) -> Regions:
        return Regions.join([worker.export() for worker in self.workers])

    def advance(self, nodes: int) -> None:
        """Search for a moment, through `nodes` nodes at most."""
        if self._pool is None:
            self.lead.advance(_ROUND_WORK, nodes)
        elif not self._has_spread and len(self.lead.search.frontier) < len(self.workers):
            self.lead.advance(_ROUND_WORK, 1)
        else:
            self._rebalance()
            self._round(self._pool, nodes)

    def close(self) -> None:
        if self._pool is not None:
            self._pool.shutdown()

    def _rebalance(self) -> None:
        if not self._has_spread:
            self._has_spread = True
            for worker in self.workers[1:]:
                worker.experience = self.lead.experience
                worker.search.take_cuts(self.lead.search)
            self._pooled, self._solves = self.lead.search.experience, self.lead.starts.record[0]
        # What one thread learns about splits keeps the others' trees small too.
        known = self._pooled[_TALLIES].copy()
        for worker in self.workers:
            self._pooled[_TALLIES] += worker.search.experience[_TALLIES] - known
        # Local solves that have failed on one thread count against those of all.
        solves = self._solves + sum(w.starts.record[0] - self._solves for w in self.workers)
        record = solves, max(worker.starts.record[1] for worker in self.workers)
        for worker in self.workers:
            worker.search.experience, worker.starts.record = self._pooled, record
        self._solves = solves
        searches = sorted((worker.search for worker in self.workers), key=lambda s: s.open_bound)
        searches[0].frontier.share(searches[-1].frontier, 16)
        for search in searches:
            if search.open_bound >= self._run.cutoff:
                richest = max((other.frontier for other in searches), key=len)
                if richest is not search.frontier:
                    richest.share(search.frontier, 1000)

    def _round(self, pool: ThreadPoolExecutor, nodes: int) -> None:
        busy = [worker for worker in self.workers if worker.search.open_bound < math.inf][:nodes]
        # The first splits shape the whole tree, so what they teach is pooled often.
        self._seconds = min(1.2 * self._seconds, _ROUND_SECONDS)
        seconds = self._seconds if len(busy) == len(self.workers) else _FIRST_SECONDS
        futures = []
        try:
            for worker in busy:
                worker.search.halted = False
                futures.append(pool.submit(worker.advance, math.inf, nodes // len(busy), seconds))
            done, _ = wait(futures, return_when=FIRST_COMPLETED)
            for worker in busy:
                worker.search.halted = True
            for future in (*done, *futures):
                future.result()
        except BaseException as error:
            self._run.clock.expire()
            # Joining the threads also covers one that was started but not yet listed.
            pool.shutdown()
            for future in futures if isinstance(error, TimeUp) else ():
                if not isinstance(future.exception(), TimeUp):
                    future.result()
            raise
