"""A tree that branches only where the Lagrangian stays negative.

A few negative directions are split as they are. Where there are many, the semidefinite dual rests
on the variables' own ranges, so those are split instead.
"""

from __future__ import annotations

import heapq
import itertools
import math
from typing import NamedTuple

import numpy as np

from cutspheres.branch_and_cut.lagrangian.balls import form_ranges
from cutspheres.branch_and_cut.lagrangian.certificates import Bound, Certifier
from cutspheres.branch_and_cut.lagrangian.model import Lagrangian, Ranges
from cutspheres.branch_and_cut.lagrangian.quadratics import Slabs
from cutspheres.local.choice import descend
from cutspheres.local.task import Task
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import MOST_DERIVATIVES
from cutspheres.runs.multipliers import fit_multipliers
from cutspheres.runs.state import Run

# A direction this close to one that a region is already cut along counts as that one.
_SAME_DIRECTION = 0.9
_MOST_RESTARTS = 3


class Region(NamedTuple):
    bound: float
    number: int
    slabs: Slabs
    box: tuple[Floats, Floats]
    start: Floats
    multipliers: Floats


class DirectionTree:
    """Every feasible point below the run's cutoff is at or above `bound`."""

    def __init__(self, run: Run, model: Lagrangian) -> None:
        self._run, self._model, self._box = run, model, model.box
        self._numbers = itertools.count()
        self._open: list[Region] = []
        self._abandoned, self._floor = math.inf, -math.inf
        self._ranges: tuple[float, Ranges | None] | None = None
        self.tried = math.inf
        """The incumbent's value when the root was last bounded."""
        self.is_promising = False
        """Whether only a few directions were negative at the root."""
        self.nodes = 0
        self.work = 0.0

    @property
    def bound(self) -> float:
        if not self.nodes:
            return self._floor
        return max(
            self._floor, min(self._abandoned, self._open[0].bound if self._open else math.inf)
        )

    @property
    def calls(self) -> int:
        return self._model.calls

    @property
    def can_grow(self) -> bool:
        return self._abandoned >= self._run.cutoff and self.bound < self._run.cutoff

    def find_point(self, start: Floats) -> tuple[Floats, Floats] | None:
        """A local optimum of the whole problem, with its multipliers."""
        return self._descend(Slabs.none(self._model.size), self._box, start)

    def try_root(self, found: tuple[Floats, Floats] | None = None) -> None:
        """Bound the whole problem by one factorisation, at this point or else the incumbent."""
        worst = self._run.fun + 0.1 * self._tolerance
        if found is None or self._model.evaluator.values(found[0])[0] > worst:
            found = self._at_incumbent() or found
        self.tried = self._run.fun
        if found is None:
            return
        slabs = Slabs.none(self._model.size)
        for _ in range(_MOST_RESTARTS):
            if (ranges := self._root_ranges()) is None:
                self._floor = self._run.cutoff
                return
            certifier = Certifier(self._model, ranges, slabs, found[0])
            bound = certifier.at_multipliers(found[1], np.zeros(0), self._tolerance)
            # Dense eigenvalues would cost more than the root of a sparse problem's other tree.
            is_due = bound.value < self._run.cutoff and (
                certifier.has_dual or self._model.sparse_near(found[0]) is None
            )
            if is_due and not certifier.has_dual:
                bound = _better(bound, certifier.by_secants(self._tolerance))
            self.is_promising = is_due and certifier.has_few_negatives()
            self.work += certifier.work
            self._floor = max(self._floor, min(bound.value, self._run.cutoff))
            if bound.x is None or self._floor >= self._run.cutoff:
                break
            # A better point may lie where the minorant is least.
            cutoff, other = self._run.cutoff, self.find_point(bound.x)
            if other is None or self._run.fun >= cutoff:
                break
            found, self.tried = other, self._run.fun
        if not self.nodes:
            self._open = [Region(-math.inf, next(self._numbers), slabs, self._box, *found)]

    def advance(self) -> None:
        """Bound the region of least bound, and split it if that falls short."""
        if not self._open:
            self._abandoned = self._abandoned if self.nodes else -math.inf
            return
        region = self._open[0]
        children = self._process(region)
        # Until now an exception has left the region open.
        self._open = [*self._open[1:], *children]
        heapq.heapify(self._open)
        self.nodes += 1

    @property
    def _tolerance(self) -> float:
        return self._run.fun - self._run.cutoff if self._run.x is not None else 0.0

    def _root_ranges(self) -> Ranges | None:
        cutoff = self._run.cutoff
        if self._ranges is None or self._ranges[0] > cutoff:
            self.work += 10 * self._model.sweep_work
            self._ranges = cutoff, self._model.ranges(cutoff)
        return self._ranges[1]

    def _ranges_in(self, box: tuple[Floats, Floats]) -> Ranges | None:
        if box is self._box:
            return self._root_ranges()
        self.work += 10 * self._model.sweep_work
        return self._model.ranges(self._run.cutoff, box)

    def _at_incumbent(self) -> tuple[Floats, Floats] | None:
        if (x := self._run.x) is None:
            return None
        model, x = self._model, self._model.lift(x)
        if model.size * (len(model.low) - 1) >= MOST_DERIVATIVES:
            return self.find_point(x)
        values, jacobian = model.evaluator.values(x), model.evaluator.jacobian(x)
        limits, box = (model.low, model.high), model.box
        tolerances = self._run.settings.feastol, self._tolerance
        multipliers = fit_multipliers(x, values, jacobian, limits, box, *tolerances)
        self.work += 3e5 + model.sweep_work + 0.1 * jacobian.size * min(jacobian.shape)
        return x, np.eye(1, len(values))[0] if multipliers is None else multipliers

    def _descend(
        self, slabs: Slabs, box: tuple[Floats, Floats], start: Floats
    ) -> tuple[Floats, Floats] | None:
        run, model, rows = self._run, self._model, slabs.rows if len(slabs.rows) else None
        limits = np.append(model.low, slabs.lower), np.append(model.high, slabs.upper)
        task = Task(run, model.evaluator, *limits, box, model, rows)
        x, has_converged, multipliers = descend(task, start)
        self.work += task.work
        if multipliers is None or not (np.isfinite(x).all() and np.abs(multipliers).max() < 1e30):
            return None
        if run.offer(x[: run.problem.size]):
            run.is_polished = has_converged and box is self._box and rows is None
        run.clock.check()
        return x, multipliers

    def _process(self, region: Region) -> list[Region]:
        count, slabs = len(self._model.low), region.slabs
        x, multipliers, pushes = region.start, region.multipliers, np.zeros(len(slabs.rows))
        if self.nodes and (found := self._descend(slabs, region.box, x)) is not None:
            x, multipliers, pushes = found[0], found[1][:count], found[1][count:]
        cutoff = self._run.cutoff
        if region.bound >= cutoff or (ranges := self._ranges_in(region.box)) is None:
            return []
        certifier = Certifier(self._model, ranges, slabs, x)
        bound = certifier.at_multipliers(multipliers, pushes, self._tolerance)
        if bound.value < cutoff and certifier.has_dual and cutoff < math.inf:
            target = cutoff + 0.1 * self._tolerance
            bound = _better(bound, certifier.by_dual(multipliers, target, self._run.clock))
        elif bound.value < cutoff:
            bound = _better(bound, certifier.by_secants(self._tolerance))
        self.work += certifier.work
        value = max(bound.value, region.bound)
        if value >= cutoff:
            return []
        if bound.x is None or bound.direction is None:
            self._abandoned = min(self._abandoned, value)
            return []
        start, boxes = np.clip(bound.x, *region.box), []
        if not (self.is_promising or ranges.balls) and 0 <= bound.variable < self._run.problem.size:
            boxes = _halves(bound.variable, start, ranges)
        parts = [(slabs, box) for box in boxes] or [
            (part, region.box) for part in _split(slabs, bound.direction, start, ranges)
        ]
        if not parts:
            self._abandoned = min(self._abandoned, value)
        return [Region(value, next(self._numbers), *part, start, multipliers) for part in parts]


def _better(first: Bound, second: Bound) -> Bound:
    return second._replace(value=max(first.value, second.value))


def _cut(low: float, high: float, wanted: float) -> float | None:
    """Where to split a range, or None if it is too narrow or too wide."""
    if not 1e-7 * max(abs(low), abs(high)) < high - low < 1e60:
        return None
    return float(np.clip(wanted, low + 0.3 * (high - low), high - 0.3 * (high - low)))


def _halves(variable: int, x: Floats, ranges: Ranges) -> list[tuple[Floats, Floats]]:
    """Two boxes that cover the ranges, or none."""
    lower, upper = ranges.lower[: len(x)].copy(), ranges.upper[: len(x)].copy()
    if (cut := _cut(lower[variable], upper[variable], x[variable])) is None:
        return []
    first, second = upper.copy(), lower.copy()
    first[variable] = second[variable] = cut
    return [(lower, first), (second, upper)]


def _split(slabs: Slabs, direction: Floats, x: Floats, ranges: Ranges) -> list[Slabs]:
    """Two sets of slabs that cover these, or none if the direction has no range to split."""
    size = len(x)
    lower, upper = ranges.lower[:size], ranges.upper[:size]
    scaled = np.vstack([slabs.rows, direction]) * np.minimum(upper / 2 - lower / 2, 1e30)
    scaled /= np.maximum(np.linalg.norm(scaled, axis=1, keepdims=True), 1e-200)
    likeness = np.abs(scaled[:-1] @ scaled[-1])
    if likeness.max(initial=0.0) > _SAME_DIRECTION:
        place = int(likeness.argmax())
    else:
        place, row = len(likeness), direction[np.newaxis] / np.abs(direction).max()
        slabs = slabs.joined(Slabs(row, *form_ranges(row, ranges.balls, lower, upper)))
    if (cut := _cut(slabs.lower[place], slabs.upper[place], slabs.rows[place] @ x)) is None:
        return []
    first, second = slabs.upper.copy(), slabs.lower.copy()
    first[place] = second[place] = cut
    return [slabs._replace(upper=first), slabs._replace(lower=second)]
