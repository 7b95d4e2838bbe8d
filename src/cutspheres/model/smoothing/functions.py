"""A problem's functions as one plain program with second derivatives, for Newton's method."""

from __future__ import annotations

import math

import numpy as np

from cutspheres._core.algebra import solve_for
from cutspheres._core.arithmetic import Op
from cutspheres._core.minorants import hessian
from cutspheres._core.tape import Clock, Evaluator, Tape, ranges
from cutspheres.model.arrays import EPSILON, Floats, Ints
from cutspheres.model.derivatives import SparseDerivatives
from cutspheres.model.evaluation import MOST_DERIVATIVES, Functions
from cutspheres.model.graph import Affine
from cutspheres.model.points import inside
from cutspheres.model.program import Program
from cutspheres.model.smoothing.kinks import convex_kinks, lifted
from cutspheres.model.unfolding import extended, unfolded, unfolded_entries

# Each entry takes 20 bytes.
_MOST_ENTRIES = 1.2e7
_MOST_LIFTED = 2500
# With fewer variables, dense algebra is faster whatever the pattern.
_FEWEST_SPARSE = 48


def can_unfold(program: Program) -> bool:
    return unfolded_entries(program) < _MOST_ENTRIES


class Smoothed:
    """Function 0 is the objective and function i + 1 is constraint i, squared if it is a norm.

    Variables and functions past the problem's own stand for its convex kinks. It is a relaxation,
    and the Lagrangian's bound rests on that.
    """

    def __init__(self, functions: Functions, box: tuple[Floats, Floats], clock: Clock) -> None:
        self.low, self.high = functions.lower.copy(), functions.upper.copy()
        self.program, place = unfolded(functions.program)
        self.outputs = place[functions.outputs]
        given = Functions(self.program, self.outputs.copy(), functions.lower, functions.upper)
        self.program = _square_norms(self.program, self.outputs, self.low, self.high)
        limits = np.append(given.lower, self.low), np.append(given.upper, self.high)
        both = Functions(self.program, np.append(given.outputs, self.outputs), *limits)
        self._limits = both.limits(*box)
        self.kinks: Functions | None = None
        if np.isin(self.program.op, (Op.ABS, Op.MAX)).any():
            self._lift_kinks(Tape(self.program, clock))
        # A term keeps only its last gradient, so the two evaluators must not share any.
        self._lifter = None if self.kinks is None else self.kinks.evaluator(clock)
        program = self.program
        self.size = program.size
        self.box = self._limits[0, : self.size].copy(), self._limits[1, : self.size].copy()
        self.box[0][: len(box[0])], self.box[1][: len(box[0])] = box
        """For a local solve."""
        self.evaluator = Evaluator(Tape(program, clock), self.outputs, self.low, self.high)
        self.sweep_work = 1e5 + 15.0 * len(program.index) + 50 * len(program.op) + 8 * self.size**2
        """Of a Hessian, in the units of `Search.work`."""
        self._sparse: SparseDerivatives | None = None
        self._has_looked = self.size < _FEWEST_SPARSE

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

    def sparse_near(self, x: Floats) -> SparseDerivatives | None:
        """None if they are dense. The answer is settled at the first x in the domain."""
        if not self._has_looked:
            x = inside(x, *self.box)
            self._has_looked = bool(np.isfinite(self.evaluator.values(x)).all())
            functions = Functions(self.program, self.outputs, self.low, self.high)
            self._sparse = SparseDerivatives.of(functions, self.evaluator, x)
        return self._sparse

    def hessian(self, x: Floats, multipliers: Floats) -> Floats | None:
        """Of ``multipliers @ functions``. Oracles add nothing to it."""
        return hessian(self.evaluator, x, self.per_quantity(multipliers))

    def per_quantity(self, multipliers: Floats) -> Floats:
        total: Floats = np.bincount(self.outputs, multipliers, len(self.program.op)).astype(float)
        return total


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
