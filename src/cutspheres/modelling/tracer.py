"""From plain NumPy functions to values of a graph."""

from __future__ import annotations

import functools
import itertools
from collections.abc import Callable, Sequence

import numpy as np

from cutspheres._core.tape import Clock
from cutspheres.errors import TraceError
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.graph import Affine, Graph
from cutspheres.model.program import Program
from cutspheres.modelling.agreement import Agreement
from cutspheres.modelling.following.calling import Plain, Trace, check_apart, record_call
from cutspheres.modelling.lowering.writer import lower_program
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.trial_points import trial_points

# A record of more quantities is not kept through the search, which needs the memory.
_MOST_KEPT = 3_000_000


def record_in_time(record: Recording, plain: Plain, sample: Callable[[], Floats]) -> Trace:
    """As `record_call`. The code may catch the `TimeUp`, so nothing counts once that is due."""
    try:
        trace = record_call(record, plain, sample)
    except TraceError:
        record.clock.check()
        raise
    record.clock.check()
    return trace


class Tracer:
    """Traces the plain functions of one problem together, so that they share what is equal."""

    def __init__(self, lower: Floats, upper: Floats, integers: Sequence[int], clock: Clock) -> None:
        self._lower, self._upper = lower, upper
        self._record = Recording(lower, upper, clock=clock, integers=integers)
        self._functions: list[Plain] = []
        self._traces: list[Trace] = []

    def trace(self, plain: Plain) -> int:
        """Record the function, and return how many values it has."""
        points = trial_points(self._lower, self._upper)
        self._traces.append(record_in_time(self._record, plain, lambda: next(points)))
        self._functions.append(plain)
        return len(self._traces[-1].outputs)

    def write(self, graph: Graph) -> tuple[Sequence[list[Affine]], Agreement]:
        """Each function's values in `graph`, checked against the function itself."""
        check_apart(self._record, self._functions, self._traces)
        recorded, clock = self._record.finished(), self._record.clock
        outputs = [trace.outputs for trace in self._traces]
        try:
            values = lower_program(graph, recorded, outputs, self._lower, self._upper, clock)
        except OverflowError:
            names = ", ".join(plain.label for plain in self._functions[:5])
            raise TraceError(
                f"a coefficient in the trace of {names} overflows: rescale the problem"
            ) from None
        flat = list(itertools.chain.from_iterable(values))
        agreement = Agreement(
            self._functions,
            recorded,
            outputs,
            graph,
            flat,
            self._record.box,
            self._record.integers,
            clock,
        )
        agreement.check(self._record, self._traces)
        if len(recorded.op) > _MOST_KEPT:
            again = self._functions, outputs, self._record.box, self._record.integers
            agreement.release(functools.partial(_retraced, *again))
        return values, agreement


def _retraced(
    functions: list[Plain], outputs: list[Ints], box: tuple[Floats, Floats], integers: Sequence[int]
) -> Program:
    tracer = Tracer(*box, integers, Clock())
    for plain, expected in zip(functions, outputs, strict=True):
        tracer.trace(plain)
        if not np.array_equal(tracer._traces[-1].outputs, expected):
            raise plain.error("a second trace of it differs", "Keep no state between calls.")
    return tracer._record.finished()
