"""A problem's functions as one plain program: its ranges, Hessians and quadratic minorants."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from cutspheres._core.algebra import solve_for
from cutspheres._core.arithmetic import Op
from cutspheres._core.minorants import hessian, minorant
from cutspheres._core.search import Box
from cutspheres._core.tape import Clock, Evaluator, Tape, ranges
from cutspheres.branch_and_cut.lagrangian.balls import (
    Ball,
    find_balls,
    flat_sums,
    narrow_by_balls,
    weights_of,
)
from cutspheres.branch_and_cut.lagrangian.kinks import convex_kinks, lifted
from cutspheres.branch_and_cut.lagrangian.quadratics import Quadratic, Slabs
from cutspheres.branch_and_cut.rewriting.cones import cones_as_quotients
from cutspheres.branch_and_cut.rewriting.loosening import loosened
from cutspheres.model.arrays import EPSILON, TINY, Floats, Ints
from cutspheres.model.evaluation import MOST_DERIVATIVES, Functions, flatten_rows, unlimited
from cutspheres.model.graph import Affine
from cutspheres.model.problem import Problem
from cutspheres.model.program import Program
from cutspheres.model.unfolding import extended, unfolded

# Each entry takes 20 bytes.
_MOST_ENTRIES = 1.2e7
_MOST_LIFTED = 2500


def is_affordable(problem: Problem, entries: int) -> bool:
    """For a problem whose unfolded program has this many entries."""
    return entries < _MOST_ENTRIES and problem.size * len(problem.constraints) < MOST_DERIVATIVES


class Ranges(NamedTuple):
    """Each quantity's range over the feasible points of a region, and balls that hold those."""

    lower: Floats
    upper: Floats
    balls: list[Ball]


class Lagrangian:
    """Function 0 is the objective and function i + 1 is constraint i, squared if it is a norm.

    Variables and functions past the problem's own stand for its convex kinks.
    """

    def __init__(
        self, problem: Problem, functions: Functions, feastol: float, clock: Clock
    ) -> None:
        rows, box = [loosened(row, feastol) for row in problem.constraints], problem.box
        graph = problem.graph.copy()
        cones = cones_as_quotients(graph, rows, *box)
        if len(graph.nodes) > len(problem.graph.nodes):
            rows, functions = cones, flatten_rows(graph, [unlimited(problem.objective), *cones])
        self.low = np.array([-math.inf, *(row.lower for row in rows)])
        self.high = np.array([math.inf, *(row.upper for row in rows)])
        self.program, place = unfolded(functions.program)
        self.outputs = place[functions.outputs]
        given = self.outputs.copy(), self.low.copy(), self.high.copy()
        self.program = _square_norms(self.program, self.outputs, self.low, self.high)
        both = map(np.append, given, (self.outputs, self.low, self.high))
        self._limits = Functions(self.program, *both).limits(*box)
        self.kinks: Functions | None = None
        if np.isin(self.program.op, (Op.ABS, Op.MAX)).any():
            self._lift_kinks(Tape(self.program, clock))
        # A term keeps only its last gradient, so the two evaluators must not share any.
        self._lifter = None if self.kinks is None else self.kinks.evaluator(clock)
        program = self.program
        self.size = program.size
        self.box = self._limits[0, : self.size].copy(), self._limits[1, : self.size].copy()
        self.box[0][: problem.size], self.box[1][: problem.size] = problem.lower, problem.upper
        """For a local solve."""
        self.evaluator = Evaluator(Tape(program, clock), self.outputs, self.low, self.high)
        self.is_linear = np.isin(self.outputs, flat_sums(program)) | (self.outputs < self.size)
        """For each function."""
        self.sweep_work = 1e5 + 15.0 * len(program.index) + 50 * len(program.op) + 8 * self.size**2
        """Of a Hessian, in the units of `Search.work`."""

    def _lift_kinks(self, tape: Tape) -> None:
        program = self.program
        if (found := ranges(tape, *self._limits[:, : program.size])) is None:
            return
        kinks = convex_kinks(program, self.outputs, self.low, self.high, found[0])
        size = program.size + len(kinks)
        rows = len(self.outputs) + len(kinks) + np.diff(program.start)[kinks].sum()
        if not len(kinks) or size > _MOST_LIFTED or size * rows > MOST_DERIVATIVES:
            return
        self.kinks = Functions(program, kinks.astype(np.int32), *np.zeros((2, len(kinks))))
        self.program, place, margins = lifted(program, kinks)
        limits = self._limits
        self._limits = np.repeat([[-math.inf], [math.inf]], len(self.program.op), axis=1)
        limits[:, kinks] = np.clip(np.array(found)[:, kinks], *limits[:, kinks])
        self._limits[:, place], self._limits[0, margins] = limits, 0.0
        self.outputs = np.append(place[self.outputs], margins)
        self.low = np.append(self.low, np.zeros(len(margins)))
        self.high = np.append(self.high, np.full(len(margins), math.inf))

    def lift(self, x: Floats) -> Floats:
        """A point of the problem, with the values of the kinks."""
        return x if self._lifter is None else np.append(x, np.nan_to_num(self._lifter.values(x)))

    @property
    def calls(self) -> int:
        return self.evaluator.calls + (0 if self._lifter is None else self._lifter.calls)

    @property
    def has_oracles(self) -> bool:
        return bool(self.program.terms)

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

    def hessian(self, x: Floats, multipliers: Floats) -> Floats | None:
        """Of ``multipliers @ functions``. Oracles add nothing to it."""
        return hessian(self.evaluator, x, self.per_quantity(multipliers))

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
        """The constraints that are sums of variables with a finite range, and those as slabs."""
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
        return functions[kept], Slabs(rows[np.flatnonzero(kept)].toarray(), least[kept], most[kept])

    def per_quantity(self, multipliers: Floats) -> Floats:
        total: Floats = np.bincount(self.outputs, multipliers, len(self.program.op)).astype(float)
        return total


def _has_no_repeats(start: Ints, index: Ints) -> np.typing.NDArray[np.bool_]:
    owners = np.repeat(np.arange(len(start) - 1), np.diff(start))
    keys = np.sort(owners * (int(index.max(initial=0)) + 1) + index)
    repeated = keys[1:][keys[1:] == keys[:-1]] // (int(index.max(initial=0)) + 1)
    return ~np.isin(np.arange(len(start) - 1), repeated)


def _square_norms(program: Program, outputs: Ints, low: Floats, high: Floats) -> Program:
    """Restate, in place, each limit on a norm as one on its square, which has curvature."""
    if not (program.op == Op.NORM.value).any():
        return program
    writer = extended(program)
    for function, output in enumerate(outputs.tolist()):
        norm, least, most = output, float(low[function]), float(high[function])
        first = program.start[output]
        if program.op[output] == Op.LINEAR and program.start[output + 1] == first + 1:
            scale = Affine(None, program.weight[first], None, program.weight_doubt[first])
            offset = Affine(None, program.parameter[output], None, program.constant_doubt[output])
            if not (scale.is_positive or (-scale).is_positive):
                continue
            norm, (least, most) = program.index[first], solve_for(scale, offset, least, most)
        is_moderate = least < 1e100 and (1e-100 < most < 1e100 or most == math.inf)
        if function and program.op[norm] == Op.NORM and is_moderate:
            legs = program.index[program.start[norm] : program.start[norm + 1]]
            outputs[function] = writer.add(Op.LINEAR, writer.add(Op.SQUARE, legs[:, None]))[0]
            low[function] = least**2 * (1 - 2 * EPSILON) if least > 1e-100 else -math.inf
            high[function] = most**2 * (1 + 2 * EPSILON)
    return writer.program()
