"""The ranges and the quadratic minorants of a problem's smoothed functions."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cutspheres._core.minorants import minorant
from cutspheres._core.search import Box
from cutspheres._core.tape import Clock
from cutspheres.branch_and_cut.lagrangian.balls import (
    Ball,
    find_balls,
    flat_sums,
    narrow_by_balls,
    weights_of,
)
from cutspheres.branch_and_cut.lagrangian.quadratics import Quadratic, Slabs
from cutspheres.branch_and_cut.rewriting.cones import for_newton
from cutspheres.model.arrays import EPSILON, TINY, Floats, Ints
from cutspheres.model.evaluation import MOST_DERIVATIVES, Functions
from cutspheres.model.problem import Problem
from cutspheres.model.smoothing.functions import Smoothed


class Ranges(NamedTuple):
    """Each quantity's range over the feasible points of a region, and balls that hold those."""

    lower: Floats
    upper: Floats
    balls: list[Ball]


class Lagrangian(Smoothed):
    def __init__(
        self, problem: Problem, functions: Functions, feastol: float, clock: Clock
    ) -> None:
        super().__init__(for_newton(problem, functions, feastol, clock), problem.box, clock)
        self.is_linear = np.isin(self.outputs, flat_sums(self.program)) | (self.outputs < self.size)
        """For each function."""

    def ranges(self, cutoff: float, box: tuple[Floats, Floats] | None = None) -> Ranges | None:
        """Over the feasible points in `box` that are not above `cutoff`; None if there are none."""
        lower, upper = self._limits.copy()
        upper[self.outputs[0]] = min(upper[self.outputs[0]], cutoff)
        if box is not None:
            own = slice(len(box[0]))
            lower[own], upper[own] = np.maximum(lower[own], box[0]), np.minimum(upper[own], box[1])
        if (found := Box(self.evaluator.tape, lower, upper).settle()) is None:
            return None
        if balls := find_balls(self.program, self.outputs.tolist(), *found):
            narrow_by_balls(self.program, balls, *found)
            found = Box(self.evaluator.tape, *found).settle()
        return None if found is None else Ranges(*found, balls)

    def minorant(self, x: Floats, multipliers: Floats, ranges: Ranges) -> Quadratic | None:
        """A quadratic in the step from x that is nowhere above ``multipliers[0] * objective``.

        That holds at the points of `ranges`, whatever the other multipliers are. A positive one
        goes with a constraint's upper limit.
        """
        outputs, own = self.outputs, float(multipliers[0])
        # Constraints may share a quantity, also with the objective.
        pulls = self.per_quantity(multipliers)
        pulls[np.isinf(np.where(pulls > 0, ranges.upper, ranges.lower))] = pulls[outputs[0]] = 0.0
        total = pulls.copy()
        total[outputs[0]] = own
        widths = ranges.upper[: self.size] / 2 - ranges.lower[: self.size] / 2
        widths = np.where(np.isfinite(widths), np.maximum(widths, 1e-9 * np.abs(x)), 1 + np.abs(x))
        found = minorant(self.evaluator, x, total, ranges.lower, ranges.upper, widths)
        if found is None:
            return None
        values, constant, gradient, doubt, matrix = found
        used = np.flatnonzero(pulls)
        limits = np.where(pulls[used] > 0, ranges.upper[used], ranges.lower[used])
        with np.errstate(all="ignore"):
            parts = np.append(pulls[used] * (values[used] - limits), own * values[outputs[0]])
            rounding = (len(parts) + 3) * EPSILON * (np.abs(parts).sum() + abs(constant)) + TINY
            constant += float(parts.sum() - rounding)
        return Quadratic(constant, gradient, doubt, matrix) if math.isfinite(constant) else None

    def linear_rows(self, ranges: Ranges) -> tuple[Ints, Slabs]:
        """The constraints that are sums of variables with a finite range, and those as slabs.

        Slabs are dense, so of very many only the narrowest are given. A bound needs none.
        """
        is_sum = self.is_linear & (self.outputs >= self.size)
        functions = (np.flatnonzero(is_sum[1:]) + 1).astype(np.int32)
        if not len(functions):
            return functions, Slabs.none(self.size)
        quantities = self.outputs[functions]
        rows, doubts = weights_of(self.program, quantities)
        least, most = ranges.lower[quantities], ranges.upper[quantities]
        reach = np.maximum(-ranges.lower, ranges.upper)[: self.size]
        with np.errstate(all="ignore"):
            constants = self.program.parameter[quantities]
            slack = 1.01 * (doubts @ reach + np.abs(self.program.constant_doubt[quantities]))
            slack += 4 * EPSILON * (np.abs(constants) + np.maximum(-least, most)) + TINY
            least, most = least - constants - slack, most - constants + slack
            # Adding up the weights of a repeated variable would round them.
            kept = np.isfinite(most - least) & _has_no_repeats(rows.indptr, rows.indices)
            chosen, affordable = np.flatnonzero(kept), int(MOST_DERIVATIVES / self.size)
            if len(chosen) > affordable:
                shares = ((most - least) / (abs(rows) @ np.minimum(reach, 1e30)))[chosen]
                chosen = chosen[np.argsort(shares, kind="stable")[: min(affordable, self.size)]]
        return functions[chosen], Slabs(rows[chosen].toarray(), least[chosen], most[chosen])


def _has_no_repeats(start: Ints, index: Ints) -> np.typing.NDArray[np.bool_]:
    owners = np.repeat(np.arange(len(start) - 1), np.diff(start))
    keys = np.sort(owners * (int(index.max(initial=0)) + 1) + index)
    repeated = keys[1:][keys[1:] == keys[:-1]] // (int(index.max(initial=0)) + 1)
    return ~np.isin(np.arange(len(start) - 1), repeated)
