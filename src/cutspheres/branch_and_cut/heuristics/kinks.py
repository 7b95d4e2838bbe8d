"""Solves for the kinks near a point. Under a root, a kink is so sharp that only a hit counts."""

from __future__ import annotations

import functools
import math

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Evaluator, Tape
from cutspheres.branch_and_cut.heuristics.attempt import Attempt, Heuristic
from cutspheres.local.projection import project
from cutspheres.local.task import Point, Task
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.integers import held_box
from cutspheres.model.points import step_units
from cutspheres.model.smoothing.kinks import with_gaps
from cutspheres.model.terms import has_kinks
from cutspheres.model.unfolding import unfolded, unfolded_entries

# Each kink takes a pass over the program, for its slopes.
_MOST_VARIABLES, _MOST_ENTRIES = 40, 20_000
# So many kinks may fail to give a better point, before those further away are left alone.
_MOST_MISSES = 2
# Rounding can keep Newton's method off a kink. It then starts again a hair away, and far away.
_MOVES = (1e-15, 4.0) * 12
# Those tries may take half of this heuristic's work, and so much more.
_HEAD_START = 2e6


class Kinks(Heuristic):
    _retried = 0.0

    @functools.cached_property
    def _gaps(self) -> tuple[Tape, Ints] | None:
        """The quantities that are zero at the kinks, if the problem has a root."""
        program = self._run.functions.program
        is_small = program.size <= _MOST_VARIABLES and unfolded_entries(program) <= _MOST_ENTRIES
        if not (is_small and has_kinks(program)):
            return None
        program = unfolded(program)[0]
        if not (np.abs(program.parameter[program.op == Op.POWER.value]) < 1).any():
            return None
        program, _, gaps = with_gaps(program)
        return (Tape(program, self._run.clock), gaps) if len(gaps) and not program.terms else None

    def applies(self, attempt: Attempt) -> bool:
        return attempt.point is not None and self._gaps is not None

    def propose(self, attempt: Attempt) -> None:
        """Pin one kink after another, the nearest first, and keep each that pays."""
        assert self._gaps is not None
        assert attempt.point is not None
        (tape, gaps), run, best = self._gaps, self._run, attempt.point
        x = best.x
        box = held_box(run.problem, x, *run.problem.box)
        unit = step_units(x, *box)

        def task_for(pinned: Ints) -> Task:
            # A task's first function is its objective, which a projection ignores.
            outputs, zeros = np.append(gaps[:1], pinned), np.zeros(len(pinned) + 1)
            low, high = np.append(-math.inf, zeros[1:]), np.append(math.inf, zeros[1:])
            return Task(run, Evaluator(tape, outputs, low, high), low, high, box)

        with np.errstate(all="ignore"):
            every = task_for(gaps)
            distances = (np.abs(every.values(x)) / (np.abs(every.jacobian(x)) @ unit))[1:]
        self.work += 1e5 + 5.0 * tape.length * len(gaps)

        def solved(pinned: Ints, start: Floats) -> tuple[Point, bool]:
            """The point on these kinks, and whether it hits them."""
            task = task_for(pinned)
            end = project(task, task.visit(start), unit, math.inf, 0.0)
            self.work += 1e5 + task.work
            if (found := self._context.local.check(end.x)) is None:
                return Point(end.x, math.inf, math.inf), True
            fun = self._by_code(found)
            return found._replace(fun=fun), end.violation == 0 and fun == found.fun

        pinned, misses, is_hit = gaps[:0], 0, True
        for gap in gaps[np.argsort(distances, kind="stable")][: 2 * len(x)]:
            found, is_exact = solved(trial := np.append(pinned, gap), best.x)
            if found.fun <= best.fun:
                best, pinned, is_hit = found, trial, is_exact
            elif (misses := misses + 1) >= _MOST_MISSES:
                break
        for move in _MOVES:
            if is_hit or self._retried > _HEAD_START + self.work / 2:
                break
            near = np.clip([best.x - move * unit, best.x + move * unit], *box)
            work, (found, is_exact) = self.work, solved(pinned, self._context.rng.uniform(*near))
            self._retried += self.work - work
            if found.fun < best.fun:
                best, is_hit = found, is_exact
        attempt.point = best

    def _by_code(self, point: Point) -> float:
        """The user's code rounds in its own way, and so may miss a kink that the graph hits."""
        run, audit = self._run, self._run.problem.audit
        if audit is None or point.fun >= run.fun:
            return point.fun
        with self._context.lock:
            fun = audit(*point)[0]
        return fun if fun - point.fun > 0.01 * run.settings.tolerance(point.fun) else point.fun
