"""Decides when the Lagrangian's bounds get a turn beside the search by linear programs."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Protocol

import numpy as np

from cutspheres.branch_and_cut.lagrangian.directions import DirectionTree
from cutspheres.branch_and_cut.lagrangian.model import Lagrangian
from cutspheres.branch_and_cut.lagrangian.prospects import (
    curved_rows,
    is_convex_at,
    may_hide_convexity,
)
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import MOST_DERIVATIVES
from cutspheres.model.points import obvious_points
from cutspheres.model.problem import Problem
from cutspheres.model.smoothing.functions import can_unfold
from cutspheres.model.unfolding import unfolded_entries
from cutspheres.runs.state import Run

# The work that is granted for each unit of the other search's: when behind after a node, as a
# rule, and when well ahead.
_LEAST_SHARE, _SMALL_SHARE, _LARGE_SHARE = 0.005, 0.04, 1.0
_WELL_AHEAD = 0.3
# From this many variables even the root's linear programs cost more than a try; and from the
# second number, if most variables meet most others. From the third, such a problem's first
# incumbent is worth a try.
_MANY, _SEVERAL, _FEW = 48, 20, 7
# The nodes that a promising tree may take before its gap must shrink.
_FIRST_NODES = 4


class Rival(Protocol):
    """The search by linear programs."""

    @property
    def work(self) -> float: ...
    @property
    def bound(self) -> float: ...
    def polish(self) -> None: ...


class Prover:
    """Its bound and its effort go straight into the run."""

    def __init__(self, run: Run, problem: Problem, has_fit: bool) -> None:
        self._run, self._problem = run, problem
        self._tree: DirectionTree | None = None
        size, entries = problem.size, unfolded_entries(run.functions.program)
        # The term of a fit does all that this bound would, with far fewer operations.
        self._is_usable = can_unfold(run.functions.program) and not has_fit
        self._is_usable &= run.jumps is None and not problem.integers
        rows = curved_rows(problem)
        is_dense = (
            entries >= size**2 + 3 * size and 0 < len(rows) <= len(problem.constraints) <= size
        )
        self._goes_first = size >= (_SEVERAL if is_dense else _MANY)
        self._model: Lagrangian | None = None
        self._may_be_convex = may_hide_convexity(run.functions.program, rows)
        self._has_descended = False
        self._has_few_rows = len(rows) <= 2 + size / 4
        self._root_work = 2e6 + 200.0 * entries + 0.05 * size**3
        self._head_start = 3 * self._root_work if is_dense and size >= _FEW and entries < 1e4 else 0
        self._node_work = 5 * self._root_work + 50.0 * size**3
        self._gaps: list[tuple[float, float]] = []
        """The work and the gap after each node."""
        self._calls = 0
        if self._is_usable and size * len(problem.constraints) >= MOST_DERIVATIVES:
            # The certificate is dense in the variables, but need not be in the rows.
            self._is_usable = self._built().sparse_near(self._start()) is not None

    @property
    def bound(self) -> float:
        return -math.inf if self._tree is None else min(self._tree.bound, self._run.cutoff)

    @property
    def _is_promising(self) -> bool:
        return self._has_few_rows and self._tree is not None and self._tree.is_promising

    def take_turn(self, rival: Rival | None = None) -> None:
        """Work for as long as that is due, beside the other search or before it starts."""
        run = self._run
        if self._is_usable and self._may_be_convex and not self._goes_first:
            model, self._may_be_convex = self._built(), False
            self._goes_first = not model.has_oracles and is_convex_at(model, self._start())
        if self._is_usable and self._goes_first and self._tree is None:
            self._step(self._descend)
        while self._is_usable and run.x is not None and run.lower_bound < run.cutoff:
            if (task := self._next_task(rival)) is None:
                return
            self._step(task)

    def _next_task(self, rival: Rival | None) -> Callable[[DirectionTree], None] | None:
        run, tree = self._run, self._tree
        work, bound = (0.0, run.problem.floor) if rival is None else (rival.work, rival.bound)
        allowance = self._head_start + _SMALL_SHARE * work
        if tree is not None:
            lead = 1.0 if self._is_promising else _WELL_AHEAD
            if run.cutoff - tree.bound < lead * (run.cutoff - bound):
                allowance = _LARGE_SHARE * work
            elif tree.nodes and tree.bound <= bound:
                allowance = _LEAST_SHARE * work
            allowance -= tree.work
        if tree is None or run.fun < tree.tried - 0.1 * (run.fun - run.cutoff):
            if rival is None or allowance < self._root_work:
                return None
            rival.polish()
            return self._try_root
        # Only the first node shows what the semidefinite dual can do.
        is_first_due = self._has_few_rows and not tree.nodes and work >= 2 * self._node_work
        if tree.can_grow and (is_first_due or self._is_gaining(bound)):
            return self._branch
        if not self._has_descended:
            # The incumbent's multipliers may have been too rough.
            return self._descend if allowance >= 8 * self._root_work else None
        return self._branch if tree.can_grow and allowance >= self._node_work else None

    def _try_root(self, tree: DirectionTree) -> None:
        tree.try_root()

    def _descend(self, tree: DirectionTree) -> None:
        self._has_descended = True
        start = self._start()
        # A solve that is cut short should still have a point, if one is this easy to find.
        self._run.offer(start[: self._problem.size])
        tree.try_root(tree.find_point(start))

    def _branch(self, tree: DirectionTree) -> None:
        before = tree.work
        tree.advance()
        self._run.nit += 1
        self._gaps.append((tree.work, self._run.cutoff - tree.bound))
        self._node_work = tree.work - before

    def try_last(self) -> bool:
        """The other search has given up. Returns whether the root's bound closes the gap."""
        if self._is_usable and self._run.x is not None and self._run.lower_bound < self._run.cutoff:
            self._step(self._descend)
        return self._run.lower_bound >= self._run.cutoff

    def _is_gaining(self, bound: float) -> bool:
        """Whether the tree is ahead, and new or closing its gap as its work grows."""
        is_promising = self._is_promising
        if not self._gaps:
            return self._goes_first and is_promising
        work, gap = self._gaps[-1]
        if not gap < (1.0 if is_promising else _WELL_AHEAD) * (self._run.cutoff - bound):
            return False
        if len(self._gaps) < _FIRST_NODES:
            return is_promising or gap < 0.5 * self._gaps[0][1]
        return gap < 0.8 * next(earlier for spent, earlier in self._gaps if spent >= work / 4)

    def _step(self, task: Callable[[DirectionTree], None]) -> None:
        run = self._run
        run.check_limits()
        tree = self._tree = self._tree or DirectionTree(run, self._built())
        fun, nit, work = run.fun, run.nit, tree.work
        try:
            task(tree)
        finally:
            run.work += tree.work - work
            run.other_calls += tree.calls - self._calls
            self._calls = tree.calls
            run.prove(self.bound)
        if run.lower_bound >= run.cutoff:
            run.nit = nit + 1
        elif run.fun < fun or (run.nit > nit and tree.nodes.bit_count() == 1):
            run.record()
        else:
            run.announce()

    def _built(self) -> Lagrangian:
        run = self._run
        if self._model is None:
            self._model = Lagrangian(self._problem, run.functions, run.settings.feastol, run.clock)
        return self._model

    def _start(self) -> Floats:
        """The incumbent, hint or middle, moved a little: symmetric points are often stationary."""
        run, lower, upper = self._run, self._problem.lower, self._problem.upper
        start = next(obvious_points(lower, upper, run.settings.x0 if run.x is None else run.x))
        reach = np.minimum(upper / 2 - lower / 2, 1 + np.abs(start)) / math.sqrt(len(start))
        step = 0.05 * reach * np.cos(np.arange(1, len(start) + 1) ** 2)
        moved = np.where(
            (lower < start + step) & (start + step < upper), start + step, start - step
        )
        return self._built().lift(np.clip(moved, lower, upper))
