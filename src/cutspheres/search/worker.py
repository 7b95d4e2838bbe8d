"""One thread's compiled search, with the local solves that supply its incumbents."""

from __future__ import annotations

import math
import threading

import numpy as np

from cutspheres._core.propagation import Box
from cutspheres._core.search import Search
from cutspheres._core.tape import Tape
from cutspheres._core.term import Term
from cutspheres.arrays import Floats
from cutspheres.evaluation import compile_problem
from cutspheres.program import TermSpec
from cutspheres.relaxation.outline import Outline
from cutspheres.run import Run
from cutspheres.search.local import LocalSolver, Point


class Worker:
    """Workers of one run share its incumbent, under `lock`, and nothing else."""

    def __init__(
        self,
        run: Run,
        outline: Outline,
        rng: np.random.Generator,
        memory: int,
        lock: threading.Lock,
    ) -> None:
        problem = run.problem
        self._run, self._rng, self._lock = run, rng, lock
        # The evaluator and the relaxation share terms, so each oracle call also gives a cut.
        compiled: dict[TermSpec, Term] = {}
        self.evaluator = compile_problem(problem, run.clock, compiled)
        box = Box(Tape(outline.program, run.clock, compiled), outline.lower, outline.upper)
        self.root = box.settle()
        """The ranges that propagation alone gives, or None if it proves infeasibility."""
        self.search = Search(
            box, outline.objective, outline.sides, self.evaluator, run.settings.feastol, memory
        )
        lower, upper = problem.lower, problem.upper
        if self.root is not None and not problem.reductions:
            lower, upper = (ends[: problem.size] for ends in self.root)
        self._local = LocalSolver(problem, run.settings, self.evaluator, run.clock, lower, upper)
        self._solves = 0
        self._last_success = 0
        self._rough: Floats | None = run.x
        """An incumbent that no local solve has started from."""
        self._walker: Point | None = None
        self._walker_failures = 0
        self.sync()

    def advance(self, work: float, nodes: int, seconds: float = math.inf) -> None:
        """Search until the incumbent improves or one of the limits is met."""
        self.sync()
        self.search.run(self, work, nodes, seconds)

    def sync(self) -> None:
        with self._lock:
            if self._run.x is not None:
                self.search.set_incumbent(self._run.x, self._run.fun, self._run.cutoff)

    def found(self, x: Floats, fun: float, violation: float) -> None:
        """Take a feasible point from a relaxation."""
        if self._accept(Point(x, fun, violation)):
            self._rough = x

    def improve(self, x: Floats) -> None:
        """Run a local solve, perhaps from the relaxation's solution `x`, and plan the next."""
        before, cutoff = self.search.work + self._local.work, self.search.cutoff
        point = self._local.solve(self._start(x))
        self._solves += 1
        self._walk(point)
        if point is not None and self._accept(point) and point.fun < cutoff:
            self._last_success = self._solves
        cost = self.search.work + self._local.work - before
        self.search.next_local_solve = self.search.work + cost * self._patience()

    def polish(self) -> None:
        """Take the incumbent to its local optimum, if no local solve has yet."""
        if self._rough is not None and self._rough is not None:
            point = self._local.solve(self._rough)
            self._rough = None
            if point is not None:
                self._accept(point)

    def _accept(self, point: Point) -> bool:
        with self._lock:
            better = self._run.accept(*point)
        self.sync()
        return better

    def _patience(self) -> float:
        """The search's work for each unit of local solving: more as the solves stop paying."""
        import os

        failures = self._solves - self._last_success
        memory = float(os.environ.get("M", 1)) * self._run.problem.size + self._last_success
        return min(float(os.environ.get("P", 0.5)) * (1 + 3 * failures / memory), 50.0)

    def _start(self, relaxed: Floats) -> Floats:
        if self._rough is not None:
            start, self._rough = self._rough, None
            return start
        propose = self._run.problem.propose
        base = None if self._walker is None else self._walker.x
        if propose is not None and self._solves % 8:
            return propose(self._rng, base)
        if self._solves % 3 != 2:
            return relaxed
        # Redraw some coordinates of a good point, or all of them.
        lower, upper = self._local.lower, self._local.upper
        reach = 1 + np.abs(relaxed)
        drawn = self._rng.uniform(
            np.where(np.isfinite(lower), lower, relaxed - reach),
            np.where(np.isfinite(upper), upper, relaxed + reach),
        )
        if base is None:
            return drawn
        return np.where(self._rng.random(len(base)) < self._rng.random(), drawn, base)

    def _walk(self, point: Point | None) -> None:
        """Keep the best point of the present chain of local solves; end a chain that is stuck."""
        walker = self._walker
        self._walker_failures += 1
        if point is not None and (walker is None or point.fun < walker.fun):
            if walker is None or walker.fun - point.fun > self._run.settings.tolerance(point.fun):
                self._walker_failures = 0
            self._walker = point
        elif self._walker_failures > 2 * self._run.problem.size:
            self._walker = None
