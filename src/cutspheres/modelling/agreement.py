"""Checks that a graph computes the functions that it was traced from."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Sequence

import numpy as np

from cutspheres._core.arithmetic import Op
from cutspheres._core.tape import Clock, Dependencies, Tape, TimeUp, ranges
from cutspheres.errors import TraceError
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.evaluation import flatten_rows, unlimited
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.points import hair_around
from cutspheres.model.program import Program
from cutspheres.model.subprograms import partial_quantities, subprogram
from cutspheres.modelling.following.calling import Plain, Trace
from cutspheres.modelling.parts import Parts
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.trial_points import points_on_both_sides, trial_points, whole_points

_POINTS = 3
_TRIES = 24
# The search for points outside the domain evaluates about so many quantities.
_SEARCH_WORK = 50_000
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
        integers: Sequence[int],
        clock: Clock,
    ) -> None:
        # The limit binds `check`, but not the check of a result, which comes after it.
        self._box, self._integers, self._clock = box, list(integers), clock
        self._values: Callable[[Plain, Floats], Floats] = Plain.values
        self._errors: dict[int, Exception | None] = {}
        """For each function, what it has raised, or None once it has returned."""
        self._has_run = False
        """Once the functions have shown that they work, an exception only rules a point out."""
        self._functions = functions
        self._recorded: Program | Callable[[], Program] = recorded
        self.outputs = outputs
        self._lowered = flatten_rows(graph, [unlimited(value) for value in values], clock)
        has_edges = partial_quantities(recorded).any()
        self._least_tries = _SEARCH_WORK // len(recorded.op) if has_edges else 0

    @property
    def recorded(self) -> Program:
        if not isinstance(self._recorded, Program):
            self._recorded = self._recorded()
        return self._recorded

    def release(self, retrace: Callable[[], Program]) -> None:
        """Give up the recorded program, which only a difference at a result calls for again."""
        self._recorded = retrace

    def check(self, record: Recording, traces: Sequence[Trace]) -> None:
        """Compare within the domain and outside it, and on both sides of conditions."""
        parts = Parts(record)
        of_function = dict(zip(map(id, self._functions), traces, strict=True))
        self._values = lambda plain, x: parts.checked_values(plain, of_function[id(plain)], x)
        evaluator, (lower, upper) = self._lowered.evaluator(record.clock), self._box
        inside = outside = 0
        for tries, x in enumerate(itertools.islice(trial_points(lower, upper), _TRIES), 1):
            traced = evaluator.values(x)
            if np.isfinite(traced).any():
                if (inside := inside + 1) <= _POINTS:
                    self._compare(x, traced)
            elif (outside := outside + 1) <= _POINTS:
                self._compare_outside(x)
            if inside >= _POINTS and tries >= self._least_tries:
                break
        sides = list(points_on_both_sides(self.recorded, record.forks, lower, upper, record.clock))
        for place, x in enumerate((*sides, *whole_points(sides, self._integers, lower, upper))):
            self._has_run = place >= len(sides)
            if np.isfinite(traced := evaluator.values(x)).any():
                self._compare(x, traced)
            else:
                self._compare_outside(x)
        for error in filter(None, (*self._errors.values(), parts.fault)):
            raise error
        self._clock, self._values, self._has_run = Clock(), Plain.values, True

    def real_values(self, x: Floats) -> list[Floats]:
        """Each function's values by the user's own code, which must agree with the graph."""
        return self._compare(x, self._lowered.evaluator(Clock()).values(x))

    def _call(self, plain: Plain, outputs: Ints, x: Floats) -> Floats:
        """A function may raise outside its domain, or within rounding of that."""
        self._clock.check()
        try:
            found = self._values(plain, x)
        except (TraceError, TimeUp):
            raise
        except Exception as error:
            is_edge = (
                isinstance(error, ArithmeticError)
                or "math domain" in str(error)
                or "expected a" in str(error)
            )
            is_excused = is_edge or self._has_run
            if not is_excused and (x[self._integers] % 1).any():
                # It may be written for whole numbers only.
                self._errors.setdefault(id(plain), error)
            elif not (is_excused or self._is_doubtful(outputs, x)):
                raise
            return np.full(len(outputs), np.nan)
        self._errors[id(plain)] = None
        return found

    def _hair_around(self, x: Floats) -> tuple[Floats, Floats]:
        """No point of the problem lies beside a whole value of an integer variable."""
        lower, upper = hair_around(x, *self._box)
        whole = [j for j in self._integers if x[j] % 1 == 0]
        lower[whole] = upper[whole] = x[whole]
        return lower, upper

    def _is_doubtful(self, outputs: Ints, x: Floats) -> bool:
        """Whether x is outside the domain, or within rounding of a jump."""
        part, near = self._part(outputs, *self._hair_around(x))
        if self._recorded_widths(outputs, x, x) is None or near is None:
            return True
        return bool((near[0] < near[1])[part.op >= Op.STEP.value].any())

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
                excess -= _ROUNDING_MARGIN * self._lowered_rounding(x, traced)
            if (excess > 0).any():
                widths = self._recorded_widths(np.concatenate(self.outputs), x, x)
                excess -= np.inf if widths is None else _ROUNDING_MARGIN * widths
            if (excess > 0).any():
                excess -= self._jump_heights(x)
        for position in np.flatnonzero(excess > 0):
            ends = np.cumsum([len(result) for result in results])
            raise self._functions[int(np.searchsorted(ends, position, "right"))].error(
                f"at x = {x.tolist()} it returns {real[position]:.12g}, but its trace differs and "
                f"gives {traced[position]:.12g}. It may be random, keep state between calls, "
                "compute in float32, or treat a traced array differently from numbers"
            )
        return results

    def _compare_outside(self, x: Floats) -> None:
        """The code may survive a pole, but not a whole region that the trace leaves out."""
        if not all(np.isfinite(result).all() for result in self._call_all(x)):
            return
        for plain, outputs in zip(self._functions, self.outputs, strict=True):
            if self._recorded_widths(outputs, *self._hair_around(x)) is None:
                raise plain.error(
                    f"it is finite at x = {x.tolist()}, but its trace is undefined there, as for a "
                    "division by zero on the way",
                    "Give bounds or a condition that keep each operation defined.",
                )

    def _lowered_rounding(self, x: Floats, traced: Floats) -> Floats:
        lowered = ranges(Tape(self._lowered.program, self._clock), x, x)
        if lowered is None:
            return np.full(len(traced), np.inf)
        # A sum may be exact in the order that its range takes, and not in that of its value.
        least, most = (ends[self._lowered.outputs] for ends in lowered)
        widths: Floats = np.maximum(most, traced) - np.minimum(least, traced)
        return widths

    def _jump_heights(self, x: Floats) -> Floats | float:
        """How much it can matter that the code lands on the other side of a jump."""
        outputs = np.concatenate(self.outputs)
        if not self._is_doubtful(outputs, x):
            return 0.0
        widths = self._recorded_widths(outputs, *self._hair_around(x))
        return np.inf if widths is None else widths

    def _part(
        self, outputs: Ints, lower: Floats, upper: Floats
    ) -> tuple[Program, tuple[Floats, Floats] | None]:
        """What the outputs depend on, and its ranges. Discarded values may be undefined."""
        used = Dependencies(self.recorded).of(outputs)
        part = subprogram(self.recorded, used, self._clock)
        inputs = used[: part.size]
        return part, ranges(Tape(part, self._clock), lower[inputs], upper[inputs])

    def _recorded_widths(self, outputs: Ints, lower: Floats, upper: Floats) -> Floats | None:
        """How far the outputs can move in the box, rounding included. None outside the domain."""
        if (found := self._part(outputs, lower, upper)[1]) is None:
            return None
        places = np.searchsorted(Dependencies(self.recorded).of(outputs), outputs)
        return found[1][places] - found[0][places]
