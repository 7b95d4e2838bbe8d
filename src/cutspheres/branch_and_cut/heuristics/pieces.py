"""Local solves for functions with jumps and kinks: within one smooth piece, and across its edges.

A *switch* is a jump, an absolute value or a maximum of two. Its *level* says which piece is meant.
"""

from __future__ import annotations

import dataclasses
import functools
import itertools
import math

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Evaluator, Tape
from cutspheres.branch_and_cut.heuristics.attempt import Attempt, Heuristic, Need
from cutspheres.local.choice import descend
from cutspheres.local.task import Point, Task
from cutspheres.model.arrays import Floats
from cutspheres.model.integers import held_box, rounded
from cutspheres.model.points import step_units
from cutspheres.model.smoothing.kinks import with_gaps
from cutspheres.model.subprograms import Indices
from cutspheres.model.terms import has_kinks
from cutspheres.model.unfolding import unfolded, unfolded_entries
from cutspheres.runs.state import Run

# Each switch is a constraint of a piece, and SLSQP is slow with more of them, or of variables.
_MOST_SWITCHES, _MOST_VARIABLES = 1000, 250
# Each switch also takes a pass over the program, for its slopes.
_MOST_ENTRIES = 2_000_000
_ROUNDS = 4
# The most near switches whose levels are tried in all combinations.
_MOST_COMBINED = 6
# In shares of how much its argument varies: within the first a switch is near, and a point keeps
# the second away from it.
_NEAR, _MARGIN = 1e-5, 1e-10
# Settling may take the work of the search, and this much more.
_FIRST_SETTLING = 1e8


class Pieces(Heuristic):
    @functools.cached_property
    def _switches(self) -> _Switches | None:
        run, program = self._run, self._run.functions.program
        # The second test spares a large program four copies.
        if (run.jumps or has_kinks(program)) and unfolded_entries(program) <= _MOST_ENTRIES:
            return _Switches(run, self._context.evaluator)
        return None

    def applies(self, attempt: Attempt) -> bool:
        if attempt.need == Need.SETTLING:
            return self.work < self._context.search.work + _FIRST_SETTLING
        return self._run.jumps is not None

    def propose(self, attempt: Attempt) -> None:
        """A plain descent crosses jumps, for better or worse, and stops short of the last."""
        if (switches := self._switches) is not None and switches.is_usable:
            start, point = attempt.start, attempt.point
            starts = [start] if point is None or point.x is start else [point.x, start]
            found = map(switches.solve, starts[: 1 if len(self._context.outline.fits) == 1 else 2])
            attempt.point = min(filter(None, found), key=lambda other: other.fun, default=point)
            self.work, self.calls = switches.work, switches.calls


class _Switches:
    def __init__(self, run: Run, evaluator: Evaluator) -> None:
        self._run, self._evaluator, self._box = run, evaluator, run.problem.box
        self.work = 0.0
        program, place = unfolded(run.functions.program)
        jumps = np.flatnonzero(program.op >= Op.STEP.value)[: _MOST_SWITCHES + 1]
        program, kinks, gaps = with_gaps(program)
        count = len(kinks) * (len(jumps) + len(kinks) <= _MOST_SWITCHES)
        self._switches = switches = np.append(jumps, kinks[:count])
        self._args = np.append(program.index[program.start[jumps]], gaps[:count])
        self.is_usable = 0 < len(switches) <= _MOST_SWITCHES
        self._op, self._entries = program.op[switches], program.start[switches]
        self._unit = np.where(self._op == Op.FLOOR.value, program.parameter[switches], 1.0)
        self._is_jump, self._is_pair = self._op >= Op.STEP.value, self._op == Op.MAX.value
        self._counts = self._op > Op.STEP.value
        """Whether it has more levels than 0 and 1."""
        pairs = program.index[self._entries[self._is_pair, None] + np.arange(2)]
        self._is_constant = (np.diff(program.start) == 0)[pairs] & (pairs >= program.size)
        self._outputs = np.append(place[run.functions.outputs], self._args).astype(np.int32)
        self._watch = Tape(program, run.clock)
        self._weight, self._constant = program.weight.copy(), program.parameter.copy()
        op = program.op.copy()
        op[switches] = Op.LINEAR
        frozen = dataclasses.replace(program, op=op, weight=self._weight, parameter=self._constant)
        self._frozen = Tape(frozen, run.clock)
        self._pass = 5e3 + 5.0 * len(program.index)

    @property
    def calls(self) -> int:
        return sum(term.calls for term in self._watch.terms + self._frozen.terms)

    def solve(self, start: Floats) -> Point | None:
        """A feasible point, in the piece of `start` or in one that is reached from there."""
        problem, settings = self._run.problem, self._run.settings
        start = rounded(problem, start)
        lower, upper = self._box = held_box(problem, start, *problem.box)
        best = self._across(self._assessed(start))
        for _ in range(_ROUNDS if len(start) <= _MOST_VARIABLES and (lower < upper).any() else 0):
            found = self._across(self._assessed(self._within(best.x)))
            gain = best.fun - found.fun if best.violation <= settings.feastol else math.inf
            if self._rank(found) >= self._rank(best):
                break
            best = found
            if gain < 0.01 * settings.tolerance(best.fun):
                break
        return best if best.violation <= settings.feastol else None

    def _rank(self, point: Point) -> tuple[float, float]:
        return max(point.violation, self._run.settings.feastol), point.fun

    def _plainly(self, x: Floats) -> Point:
        self._run.clock.check()
        self.work += self._pass
        return Point(x, *self._evaluator.assess(x))

    def _assessed(self, x: Floats) -> Point:
        point = self._plainly(x)
        if self._run.jumps is None or not math.isfinite(point.fun):
            return point
        return Point(x, *self._run.jumps.assess(*point))

    def _of(self, tape: Tape, quantities: Indices) -> Evaluator:
        unlimited = np.full(len(quantities), np.inf)
        return Evaluator(tape, np.asarray(quantities, np.int32), -unlimited, unlimited)

    def _survey(self, x: Floats) -> tuple[Floats, Floats, Floats]:
        """The switches' arguments, their slopes, and how much they vary over a long step."""
        watch = self._of(self._watch, self._args)
        self.work += self._pass * len(self._args) / 8
        with np.errstate(all="ignore"):
            slopes = watch.jacobian(x) * (self._box[0] < self._box[1])
            units = np.abs(x) + np.minimum(step_units(x, *self._box), 1.0)
            return watch.values(x), slopes, np.nan_to_num(np.abs(slopes) @ units, posinf=0.0)

    def _across(self, point: Point) -> Point:
        """The best of the two sides of each near jump, and of the place itself."""
        (t, slopes, sizes), watch = self._survey(point.x), self._of(self._watch, self._args)
        with np.errstate(all="ignore"):
            is_near = self._is_jump & (np.abs(self._past_edges(t)) < _NEAR * sizes)
            directions = slopes / (slopes**2).sum(axis=1, keepdims=True)
        for jump in np.flatnonzero(is_near & np.isfinite(directions).all(axis=1)):
            past, direction = self._past_edges(watch.values(point.x))[jump], directions[jump]
            if not math.isfinite(past):
                break
            edge, step = point.x - past * direction, _MARGIN * sizes[jump] * direction
            exact = _shortened(edge, np.abs(step))
            for x in np.clip([edge + step, edge - step, exact], *self._box):
                if self._rank(self._plainly(x)) < self._rank(point):
                    point = min(point, self._assessed(x), key=self._rank)
        return point

    def _past_edges(self, t: Floats) -> Floats:
        """How far each argument lies beyond its nearest edge."""
        shifted = t - 0.5 * (self._op == Op.ROUND.value)
        with np.errstate(invalid="ignore"):
            return np.where(self._counts, shifted - np.round(shifted / self._unit) * self._unit, t)

    def _freeze(self, levels: Floats) -> None:
        """Make each switch what it is at its level: a constant, or a multiple of an argument."""
        self._constant[self._switches] = levels * self._is_jump
        slopes = np.where(self._is_pair, levels, 2 * levels - 1)
        self._weight[self._entries] = np.where(self._is_jump, 0.0, slopes)
        self._weight[self._entries[self._is_pair] + 1] = 1 - levels[self._is_pair]

    def _levels(self, x: Floats, t: Floats, sizes: Floats) -> Floats:
        """Those at x. But a near jump takes its better side, and a near penalty is off."""
        levels = np.where(self._is_jump, self._of(self._watch, self._switches).values(x), t > 0)
        past = self._past_edges(t)
        is_near = np.abs(past) < _NEAR * sizes
        is_penalty = is_near[self._is_pair] & self._is_constant.any(axis=1)
        levels[np.flatnonzero(self._is_pair)[is_penalty]] = self._is_constant[is_penalty, 0]
        near, functions = np.flatnonzero(is_near & self._is_jump), self._run.functions
        if not 1 < len(near) <= _MOST_COMBINED:
            return levels
        others = np.where(self._counts, levels - np.where(past < 0, -1, 1), 1 - levels)

        def rank(own: Floats) -> tuple[float, float]:
            self._freeze(own)
            self.work += self._pass
            piece = Evaluator(
                self._frozen,
                self._outputs[: len(functions.lower)],
                functions.lower,
                functions.upper,
            )
            return self._rank(Point(x, *piece.assess(x)))

        choices = np.tile(levels, (2 ** len(near), 1))
        choices[:, near] = list(itertools.product(*zip(levels[near], others[near], strict=True)))
        return np.asarray(min(choices, key=rank))

    def _limits(self, levels: Floats, margins: Floats) -> tuple[Floats, Floats]:
        """Between which its argument keeps each switch at its level. An equation gets no margin."""
        low = (levels - 0.5 * (self._op == Op.ROUND.value)) * self._unit
        high = np.where(self._counts, low + self._unit, np.where(levels > 0, np.inf, 0.0))
        low = np.where(self._counts, low, np.where(levels > 0, 0.0, -np.inf))
        is_pinned = np.isin(self._args, np.intersect1d(self._args[low == 0], self._args[high == 0]))
        return low + margins * ~is_pinned, high - margins * ~is_pinned

    def _within(self, x: Floats) -> Floats:
        """Where a descent ends that keeps to one piece at x."""
        t, _, sizes = self._survey(x)
        if not (np.isfinite(t).all() and (self._box[0] < self._box[1]).any()):
            return x
        self._freeze(levels := self._levels(x, t, sizes))
        (low, high), functions = self._limits(levels, 10 * _MARGIN * sizes), self._run.functions
        lower, upper = np.append(functions.lower, low), np.append(functions.upper, high)
        piece = Evaluator(self._frozen, self._outputs, lower, upper)
        task = Task(self._run, piece, lower, upper, self._box, rounds=1)
        x = descend(task, x).x
        self.work += task.work
        return x


def _shortened(x: Floats, reach: Floats) -> Floats:
    """Numbers within `reach` that have few decimal digits, as people's thresholds do."""
    pairs = zip(x.tolist(), np.clip(reach, 1e-300, 1e300).tolist(), strict=True)
    return np.array([round(entry, -math.floor(math.log10(step))) for entry, step in pairs])
