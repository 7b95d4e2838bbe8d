"""Checks that a graph computes the functions that it was traced from."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence

import numpy as np

from cutspheres._core.tape import Clock, Dependencies, Tape, ranges
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.evaluation import flatten_rows, unlimited
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.points import seeded_points
from cutspheres.model.program import Program
from cutspheres.model.subprograms import Indices, subprogram
from cutspheres.modelling.tracing.calling import Plain

_POINTS = 3
_TRIES = 24
_RELATIVE = 1e-10
# The enclosures at a point bound the rounding of our order of operations; NumPy's may differ.
_ROUNDING_MARGIN = 1000


def trial_points(lower: Floats, upper: Floats) -> Iterator[Floats]:
    """Points at which to call a plain function. Some are near the origin, where less overflows."""
    return seeded_points(lower, upper, reach=100.0, radii=(1e100, 3.0, 1e100, 0.5))


class Agreement:
    """Plain functions, with their outputs as they were recorded and as they stand in the graph."""

    def __init__(
        self,
        functions: Sequence[Plain],
        recorded: Program,
        outputs: Sequence[Ints],
        graph: Graph,
        values: Sequence[Affine],
    ) -> None:
        self._functions = functions
        self.recorded = recorded
        self.outputs = outputs
        self._lowered = flatten_rows(graph, [unlimited(value) for value in values])

    def check(self, lower: Floats, upper: Floats) -> None:
        """Compare at a few points of the domain, and at one outside it if there is one at hand."""
        evaluator = self._lowered.evaluator(Clock())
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
                return

    def real_values(self, x: Floats) -> list[Floats]:
        """Each function's values by the user's own code, which must agree with the graph."""
        return self._compare(x, self._lowered.evaluator(Clock()).values(x))

    def _call_all(self, x: Floats) -> list[Floats]:
        results = [plain.values(x) for plain in self._functions]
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
                "treat a symbolic array differently from numbers"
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
        if recorded is None or lowered is None:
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
