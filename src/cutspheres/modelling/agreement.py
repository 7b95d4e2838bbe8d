"""Checks that a graph computes the functions that it was traced from."""

from __future__ import annotations

import itertools
from collections.abc import Sequence

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Dependencies, Tape, ranges
from cutspheres.errors import TraceError
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.evaluation import flatten_rows, unlimited
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.points import hair_around
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices, subprogram
from cutspheres.modelling.following.calling import Plain
from cutspheres.modelling.trial_points import points_on_both_sides, trial_points

_POINTS = 3
_TRIES = 24
_RELATIVE = 1e-10
# The enclosures at a point bound the rounding of our order of operations; NumPy's may differ.
_ROUNDING_MARGIN = 1000


class Agreement:
    """Plain functions, with their outputs as they were recorded and as they stand in the graph."""

    def __init__(
        self,
        functions: Sequence[Plain],
        recorded: Program,
        outputs: Sequence[Ints],
        graph: Graph,
        values: Sequence[Affine],
        box: tuple[Floats, Floats],
    ) -> None:
        self._box = box
        self._functions = functions
        self.recorded = recorded
        self.outputs = outputs
        self._lowered = flatten_rows(graph, [unlimited(value) for value in values])

    def check(self) -> None:
        """Compare at a few points of the domain, on both sides of branches, and at one outside."""
        evaluator, (lower, upper) = self._lowered.evaluator(Clock()), self._box
        inside = outside = 0
        for x in itertools.islice(trial_points(lower, upper), _TRIES):
            traced = evaluator.values(x)
            if np.isfinite(traced).any():
                inside += 1
                self._compare(x, traced)
            elif not outside:
                outside += 1
                self._compare_outside(x)
            if inside == _POINTS:
                break
        for x in points_on_both_sides(self.recorded, np.concatenate(self.outputs), lower, upper):
            if np.isfinite(traced := evaluator.values(x)).any():
                self._compare(x, traced)

    def real_values(self, x: Floats) -> list[Floats]:
        """Each function's values by the user's own code, which must agree with the graph."""
        return self._compare(x, self._lowered.evaluator(Clock()).values(x))

    def _call(self, plain: Plain, outputs: Ints, x: Floats) -> Floats:
        """A function may raise outside its domain, or within rounding of that."""
        try:
            return plain.values(x)
        except TraceError:
            raise
        except Exception as error:
            is_edge = (
                isinstance(error, ArithmeticError)
                or "math domain" in str(error)
                or "expected a" in str(error)
            )
            if not (is_edge or self._is_doubtful(outputs, x)):
                raise
            return np.full(len(outputs), np.nan)

    def _is_doubtful(self, outputs: Ints, x: Floats) -> bool:
        used = Dependencies(self.recorded).of(outputs)
        part = subprogram(self.recorded, used)
        near = (ends[used[: part.size]] for ends in hair_around(x, *self._box))
        if (
            self._recorded_widths(outputs, x) is None
            or (found := ranges(Tape(part, Clock()), *near)) is None
        ):
            return True
        return bool((found[0] < found[1])[part.op >= Op.STEP.value].any())

    def _call_all(self, x: Floats) -> list[Floats]:
        pairs = zip(self._functions, self.outputs, strict=True)
        results = [self._call(plain, outputs, x) for plain, outputs in pairs]
        for plain, result, outputs in zip(self._functions, results, self.outputs, strict=True):
            if len(result) != len(outputs):
                raise plain.error(
                    f"it returns {len(result)} values on numbers and {len(outputs)} in the trace"
                )
        return results

    def _compare(self, x: Floats, traced: Floats) -> list[Floats]:
        results = self._call_all(x)
        real = np.concatenate(results)
        with np.errstate(all="ignore"):
            # NaN on either side is no mismatch: the graph avoids some overflows of the code.
            excess = np.abs(real - traced) - _RELATIVE * np.abs(real)
            if (excess > 0).any():
                excess -= _ROUNDING_MARGIN * self._rounding(x)
        for position in np.flatnonzero(excess > 0):
            ends = np.cumsum([len(result) for result in results])
            raise self._functions[int(np.searchsorted(ends, position, "right"))].error(
                f"at x = {x.tolist()} it returns {real[position]:.12g}, but its trace differs and "
                f"gives {traced[position]:.12g}. It may be random, keep state between calls, or "
                "treat a traced array differently from numbers"
            )
        return results

    def _compare_outside(self, x: Floats) -> None:
        if not all(np.isfinite(result).all() for result in self._call_all(x)):
            return
        for plain, outputs in zip(self._functions, self.outputs, strict=True):
            if self._recorded_widths(outputs, x) is None:
                raise plain.error(
                    f"it is finite at x = {x.tolist()}, but its trace is undefined there, as for a "
                    "division by zero on the way"
                )

    def _rounding(self, x: Floats) -> Floats:
        recorded = self._recorded_widths(np.concatenate(self.outputs), x)
        lowered = _widths(self._lowered.program, self._lowered.outputs, x)
        if (
            recorded is None
            or lowered is None
            or self._is_doubtful(np.concatenate(self.outputs), x)
        ):
            return np.full(len(self._lowered.outputs), np.inf)
        return recorded + lowered

    def _recorded_widths(self, outputs: Ints, x: Floats) -> Floats | None:
        # Discarded values must not count: they may be undefined.
        used = Dependencies(self.recorded).of(outputs)
        part = subprogram(self.recorded, used)
        return _widths(part, np.searchsorted(used, outputs), x[used[: part.size]])


def _widths(program: Program, outputs: Indices, x: Floats) -> Floats | None:
    """How far rounding can move these quantities at x, or None if x is outside the domain."""
    found = ranges(Tape(program, Clock()), x, x)
    return None if found is None else found[1][outputs] - found[0][outputs]
