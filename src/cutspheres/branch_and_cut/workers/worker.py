"""One thread's compiled search, with the heuristics that supply its incumbents."""

from __future__ import annotations

import math
import threading
import weakref
from typing import NamedTuple

import numpy as np

from cutspheres._core.search import Box, Search
from cutspheres._core.tape import Clock, Tape, Term
from cutspheres.branch_and_cut.heuristics.attempt import Context
from cutspheres.branch_and_cut.heuristics.opening import local_solver
from cutspheres.branch_and_cut.heuristics.scheduler import Scheduler
from cutspheres.branch_and_cut.heuristics.starts import Starts
from cutspheres.branch_and_cut.rewriting.edges import edges_of
from cutspheres.branch_and_cut.rewriting.folding import MOST_DENSE
from cutspheres.branch_and_cut.rewriting.integers.epigraphs import epigraph_of
from cutspheres.branch_and_cut.rewriting.outline import Outline
from cutspheres.branch_and_cut.workers.regions import Regions
from cutspheres.local.task import Point
from cutspheres.model.arrays import Floats
from cutspheres.model.integers import rounded
from cutspheres.model.program import TermSpec
from cutspheres.runs.state import Run


class Setback(NamedTuple):
    """The least bound of a region that was given up, and the missing bound to blame, if any."""

    bound: float = math.inf
    missing: tuple[int, str] | None = None

    def worse(self, other: Setback) -> Setback:
        return other if other.bound < self.bound else self


class Experience(NamedTuple):
    """What a worker has learnt that steers a search. No bound depends on it."""

    branching: Floats
    local_solves: tuple[int, int]
    work_to_next_local_solve: float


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
        self._run, self._lock = run, lock
        # The evaluator and the relaxation share terms, so each oracle call also gives a cut.
        compiled: dict[TermSpec, Term] = {}
        self.evaluator = run.functions.evaluator(run.clock, compiled)
        tape, self._lattice = Tape(outline.program, run.clock, compiled), outline.lattice
        self._box = box = Box(tape, outline.lower, outline.upper)
        self.root = box.settle()
        """The ranges that propagation alone gives, or None if it proves infeasibility."""
        self.search = Search(
            box,
            outline.objective,
            outline.sides,
            self.evaluator,
            run.settings.feastol,
            memory,
            run.unit,
            MOST_DENSE,
        )
        self.setback = Setback()
        self.best: Point | None = None
        """The last incumbent that this worker found."""
        lower, upper = problem.lower, problem.upper
        if self.root is not None and not problem.reductions:
            lower, upper = (ends[: problem.size] for ends in self.root)
        if problem.integers and self.root is not None and (tied := epigraph_of(problem)):
            self.search.tie(tied.variable, tied.row + 1, tied.weight.constant, tied.limit)
        if run.jumps is not None:
            self.search.expect_jumps(*edges_of(outline.program))
        self.starts, ends = Starts(problem, rng, lower, upper), (lower, upper)
        shared = self.search, self.evaluator, tape, self.root, ends, rng, lock
        context = Context(
            run, outline, *shared, local_solver(run, self.evaluator, ends), self.starts
        )
        me = weakref.proxy(self)  # a cycle would keep the memory of the open regions
        self._scheduler = scheduler = Scheduler(context, lambda *point: me.found(*point))
        self.improve, self.complete = scheduler.improve, scheduler.complete
        self.settle, self.polish = scheduler.settle, scheduler.polish

    @property
    def calls(self) -> int:
        return self.evaluator.calls + self._scheduler.calls

    @property
    def experience(self) -> Experience:
        wait = self.search.next_local_solve - self.search.work
        return Experience(self.search.experience, self.starts.record, wait)

    @experience.setter
    def experience(self, experience: Experience) -> None:
        self.search.experience, self.starts.record, wait = experience
        self.search.next_local_solve = self.search.work + wait

    def advance(self, work: float, nodes: int, seconds: float = math.inf) -> None:
        """Search until the incumbent improves or one of the limits is met."""
        self._sync()
        if not self._scheduler.go_first():
            self.search.run(self, work, nodes, seconds)

    def export(self) -> Regions:
        self.search.park()
        return Regions(*self.search.frontier.export(self._run.cutoff))

    def recall(self, x: Floats) -> None:
        """Take a stored incumbent if it is still feasible, even with no time left."""
        x = rounded(self._run.problem, x)
        self.found(x, *self._run.functions.evaluator(Clock()).assess(x))

    def found(self, x: Floats, fun: float, violation: float) -> None:
        with self._lock:
            if self._run.accept(x, fun, violation):
                self.best = Point(x, fun, violation)
        self._sync()

    def abandon(self, bound: float, variable: int, is_upper: bool) -> None:
        if self._run.problem.integers and (x := self._box.only_point()) is not None:
            bound = max(bound, self._by_code(x[: self._run.problem.size] + 0.0, bound))
        missing = None if variable < 0 else (variable, "upper" if is_upper else "lower")
        self.setback = self.setback.worse(Setback(bound, missing))

    def _by_code(self, x: Floats, bound: float) -> float:
        """The bound for a single point. On a jump, a pole or an edge, the user's code decides."""
        run, audit = self._run, self._run.problem.audit
        if audit is None:
            return bound
        with self._lock:
            fun, violation = audit(x, bound, 0.0)
            if violation > run.settings.feastol:
                return math.inf
            assessed = Point(x, *audit(x, *self.evaluator.assess(x)))
            self.best = assessed if run.adopt(*assessed) else self.best
        self._sync()
        return bound if math.isnan(fun) else fun

    def _sync(self) -> None:
        with self._lock:
            if self._run.x is not None:
                cutoff = self._run.cutoff
                cutoff = cutoff if self._lattice is None else self._lattice.lowered(cutoff)
                self.search.set_incumbent(self._run.x, self._run.fun, cutoff)
