"""One thread's compiled search, with the local solves that supply its incumbents."""

from __future__ import annotations

import math
import threading
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cutspheres._core.search import Box, Search
from cutspheres._core.tape import Clock, Tape, Term, TimeUp
from cutspheres.branch_and_cut.local_solves.completion import Completion
from cutspheres.branch_and_cut.local_solves.descent import Point, expected_work
from cutspheres.branch_and_cut.local_solves.fitting import Fitter
from cutspheres.branch_and_cut.local_solves.pieces import Pieces
from cutspheres.branch_and_cut.local_solves.scouting import Scouting
from cutspheres.branch_and_cut.local_solves.snapping import has_sharp_kinks, snapped
from cutspheres.branch_and_cut.local_solves.solver import LocalSolver
from cutspheres.branch_and_cut.local_solves.starts import Starts
from cutspheres.branch_and_cut.rewriting.edges import edges_of
from cutspheres.branch_and_cut.rewriting.folding import MOST_DENSE
from cutspheres.branch_and_cut.rewriting.integers.epigraphs import epigraph_of
from cutspheres.branch_and_cut.rewriting.outline import Outline
from cutspheres.branch_and_cut.workers.regions import Regions
from cutspheres.model.arrays import Floats
from cutspheres.model.integers import rounded
from cutspheres.model.program import TermSpec
from cutspheres.model.terms import has_kinks
from cutspheres.runs.state import Run

# While a fit's gap is large, the search gets at most this many times the work of its guesses.
_MOST_FIT_PATIENCE = 15.0
# The search will do little for a fit that lacks bounds, so these come before it.
_GUESSES_WITHOUT_BOUNDS = 16
# Solves within pieces may take the work of the search, and this much more.
_FIRST_SETTLING = 1e8
# With integer variables, dives find most points, and local solves wait this many times longer.
_WHOLE_PATIENCE = 8.0
# Past this many variables, a solve that lets integers vary is only for finding a first point.
_MOST_RELAXED = 30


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
        self._local = LocalSolver(run, self.evaluator, lower, upper)
        self._completion: Completion | None = None
        if problem.integers and self.root is not None:
            tapes = tape, Tape(run.functions.program, run.clock, compiled)
            self._completion = Completion(run, self._local, tapes, self.root)
            cost = expected_work(problem.size, len(problem.constraints))
            self.search.next_local_solve, self.search.next_completion = 3 * cost, cost / 5
            if (tied := epigraph_of(problem)) is not None:
                self.search.tie(tied.variable, tied.row + 1, tied.weight.constant, tied.limit)
        self.starts = Starts(problem, rng, lower, upper)
        self._scouting = Scouting(run, self.evaluator, lower, upper)
        self._has_sharp_kinks = has_sharp_kinks(run.functions.program)
        self._pieces: Pieces | None = None
        if run.jumps is not None:
            self.search.expect_jumps(*edges_of(outline.program))
            self._pieces = Pieces(run, self.evaluator)
        self._fitter, self._first_guesses = None, 1
        if len(outline.fits) == 1:
            self._fitter = Fitter(outline.fits[0], problem.box, rng, run.clock)
            if outline.fits[0].fit not in outline.program.terms:
                self._first_guesses = _GUESSES_WITHOUT_BOUNDS
        self._failures = 0
        self._polished = math.inf
        """The value of the last incumbent that a local solve started from or ended at."""

    @property
    def calls(self) -> int:
        in_pieces = 0 if self._pieces is None else self._pieces.calls
        return self.evaluator.calls + self._local.other_calls + in_pieces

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
        if self.search.next_local_solve == 0 and (self._run.x is not None or self._fitter):
            # A large root takes long, and a hint should not wait for it.
            self.improve(self._first_start() if self._run.x is None else self._run.x)
            return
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

    def settle(self, relaxed: Floats) -> None:
        run = self._run
        if self._pieces is None and has_kinks(run.functions.program):
            self._pieces = Pieces(run, self.evaluator)
        pieces = self._pieces
        is_due = pieces is not None and pieces.work < self.search.work + _FIRST_SETTLING
        if pieces is not None and is_due and (point := pieces.solve(relaxed)) is not None:
            self.found(*point)

    def complete(self, relaxed: Floats) -> None:
        """Solve for the continuous variables, where a relaxation has left the rest whole."""
        assert self._completion is not None
        before, cutoff = self._all_work, self._run.cutoff
        self._descend(relaxed, self._completion.solve)
        self._failures = 0 if self._run.cutoff < cutoff else self._failures + 1
        patience = min(2.0 + 2 * self._failures, 30.0)
        self.search.next_completion = self.search.work + (self._all_work - before) * patience

    def improve(self, relaxed: Floats) -> None:
        """Run a local solve, perhaps from a relaxation's solution, and plan the next."""
        before, cutoff = self._all_work, self._run.cutoff
        if self._is_rough:
            point = self.polish()
        else:
            point = None if (start := self._next_start(relaxed)) is None else self._descend(start)
        tolerance = self._run.settings.tolerance(0.0 if point is None else point.fun)
        self.starts.note(point, tolerance, point is not None and point.fun < cutoff)
        cost = self._all_work - before
        if self.starts.record[0] < self._first_guesses:
            return
        patience = self.starts.patience * (1.0 if self._completion is None else _WHOLE_PATIENCE)
        if self._fitter is not None and self._run.lower_bound < self._run.fun / 2:
            patience = min(patience, _MOST_FIT_PATIENCE)
        self.search.next_local_solve = self.search.work + cost * patience

    @property
    def _all_work(self) -> float:
        optional = self._fitter, self._pieces, self._completion
        parts = self.search, self._local, self._scouting, *optional
        return sum(part.work for part in parts if part is not None)

    def _first_start(self) -> Floats:
        hint, box = self._run.settings.x0, self._run.problem.box
        return np.clip(np.ones(len(box[0])) if hint is None else hint, *box)

    def _next_start(self, relaxed: Floats) -> Floats | None:
        if self._fitter is not None:
            # Scans from nothing take turns with scans from the best point, and with the region's.
            turn, best = self.starts.record[0] % 4, self._run.x
            if best is None or turn == 1:
                return self._fitter.scanned(relaxed if best is None else best, is_fresh=True)
            return relaxed if turn == 3 else self._fitter.scanned(best, is_fresh=False)
        if not self.starts.is_random_turn:
            return relaxed
        if self._scouting.is_useful:
            return self._scouting.search(self.starts, relaxed)
        return self.starts.drawn(relaxed)

    def polish(self) -> Point | None:
        """Take the incumbent to its local optimum, unless it is known to be there."""
        if self._run.x is None or not self._is_rough:
            return None
        self._polished = self._run.fun
        return self._descend(self._run.x)

    @property
    def _is_rough(self) -> bool:
        return self._run.fun < self._polished

    def _descend(
        self, start: Floats, solve: Callable[[Floats], Point | None] | None = None
    ) -> Point | None:
        try:
            point = (solve or self._solve_locally)(start)
            if self._pieces is not None and self._run.jumps is not None:
                point = self._in_pieces(self._pieces, start, point)
            if self._has_sharp_kinks and point is not None:
                point = snapped(point, self._local.check, *self._run.problem.box)
        except (TimeUp, KeyboardInterrupt):
            if self._local.best is not None:
                self.found(*self._local.best)
            raise
        self._run.least_violation = min(self._run.least_violation, self._local.least_violation)
        if point is not None:
            self._polished = min(self._polished, point.fun)
            self.found(*point)
        return point

    def _in_pieces(self, pieces: Pieces, start: Floats, point: Point | None) -> Point | None:
        """A plain descent crosses jumps, for better or worse, and stops short of the last."""
        starts = [start] if point is None or point.x is start else [point.x, start]
        found = [pieces.solve(x) for x in starts[: 1 if self._fitter else 2]]
        return min(filter(None, found), key=lambda other: other.fun, default=point)

    def _solve_locally(self, start: Floats) -> Point | None:
        if self._completion is None:
            return self._solve_relaxed(start)
        is_worthwhile = self._run.x is None or (
            start is not self._run.x and len(start) <= _MOST_RELAXED
        )
        if is_worthwhile and (point := self._solve_relaxed(start)) is not None:
            start = point.x
        return self._completion.solve(start)

    def _solve_relaxed(self, start: Floats) -> Point | None:
        fitter, best = self._fitter, self._run.x
        if fitter is None or (start is best and not fitter.is_whole):
            return self._local.solve(start)
        if (fitted := fitter.polished(start, best)) is None:
            return None
        return self._local.check(fitted) if fitter.is_whole else self._local.solve(fitted)

    def _sync(self) -> None:
        with self._lock:
            if self._run.x is not None:
                cutoff = self._run.cutoff
                cutoff = cutoff if self._lattice is None else self._lattice.lowered(cutoff)
                self.search.set_incumbent(self._run.x, self._run.fun, cutoff)
