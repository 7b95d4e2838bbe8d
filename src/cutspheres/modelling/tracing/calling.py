"""Calls a user's plain function, on a symbolic array or on numbers."""

from __future__ import annotations

import traceback
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cutspheres._core.tape import Dependencies
from cutspheres.errors import TraceError
from cutspheres.model.arrays import Floats, Ints
from cutspheres.modelling.tracing.leftovers import cleared
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.refusals import WAYS_OUT
from cutspheres.modelling.tracing.stand_ins import StandIns
from cutspheres.modelling.tracing.symbolic import Traced, TracedArray, operand

# Past this many operations on an object array, the second attempt is the faster way.
_PATIENCE = 50_000
_OWN_AND_LIBRARY_CODE = (str(Path(__file__).parents[2]), str(Path(np.__file__).parent))


class Plain(NamedTuple):
    """A function of x that returns a number or an array. Errors call it `name`."""

    function: Callable[[Any], Any]
    name: str

    @property
    def label(self) -> str:
        own = getattr(self.function, "__name__", "<lambda>")
        return self.name if own == "<lambda>" else f"{self.name} ({own})"

    def values(self, x: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                result = self.function(x.copy())
        except Exception as error:
            error.add_note(f"raised by {self.label} at x = {x.tolist()}")
            raise
        try:
            return np.asarray(result, np.float64).ravel()
        except (TypeError, ValueError):
            raise self.error(f"on numbers it returns {result!r:.80}") from None

    def error(self, reason: str) -> TraceError:
        return TraceError(f"cannot trace {self.label}: {reason.rstrip('.')}. {WAYS_OUT}")


def record_call(record: Recording, plain: Plain, sample: Callable[[], Floats]) -> Ints:
    """The quantities that the function returns, flattened. `sample` gives a point in the bounds."""
    record.restart(patience=_PATIENCE)
    result, failure = _attempt(record, plain, plain.function)
    if failure is not None:
        record.restart()
        stand_ins = StandIns(record)
        copy = stand_ins.of(plain.function)
        result, failure = _attempt(record, plain, copy)
        # Known only now, since the copy makes further copies as it runs.
        if stand_ins.may_be_noticed:
            record.restart()
            copy = plain.function
            result, failure = _attempt(record, plain, copy)
    if failure is None:
        return _outputs(record, plain, result)
    if record.refusal is not None:
        # The refused value may go unused, as in a log message or a gradient that is dropped.
        record.restart(lenient=True)
        result, second_failure = _attempt(record, plain, copy)
        if second_failure is None:
            outputs = _outputs(record, plain, result)
            if record.unknown not in Dependencies(record.program()).of(outputs):
                return outputs
        raise plain.error(_place(failure) + str(failure)) from failure
    # A function that also fails on numbers has a fault of its own, which this call shows.
    with np.errstate(all="ignore"):
        try:
            plain.function(sample())
        except Exception as error:
            error.add_note(f"raised by {plain.label}")
            raise
    reason = f"it raises {type(failure).__name__} on a symbolic array ({failure})"
    raise plain.error(_place(failure) + reason) from failure


def _attempt(
    record: Recording, plain: Plain, function: Callable[[Any], Any]
) -> tuple[Any, Exception | None]:
    try:
        with np.errstate(all="ignore"), cleared(record, plain.function):
            result = function(TracedArray(record, np.arange(record.size)))
    except Exception as error:
        return None, record.refusal or error
    return result, record.refusal


def _place(failure: Exception) -> str:
    """Where in the user's code the failure arose, as the start of a clause."""
    for frame, line in reversed(list(traceback.walk_tb(failure.__traceback__))):
        if not frame.f_code.co_filename.startswith(_OWN_AND_LIBRARY_CODE):
            return f"at line {line} of {Path(frame.f_code.co_filename).name}, "
    return ""


def _outputs(record: Recording, plain: Plain, result: Any) -> Ints:
    if _is_value_and_gradient(result, record.size):
        raise TraceError(
            f"{plain.label} seems to return (value, gradient). Return the value alone, or declare "
            "it as cutspheres.Function(oracle, curvature)"
        )
    try:
        return np.array(record.traced(operand(record, result)), np.int32).ravel()
    except (TypeError, ValueError) as error:
        if error is record.refusal:
            raise plain.error(str(error)) from None
        raise TraceError(
            f"{plain.label} must return a real number or an array of them, got {result!r:.80}"
        ) from None


def _is_value_and_gradient(result: Any, size: int) -> bool:
    if not isinstance(result, tuple | list) or len(result) != 2:
        return False
    value, gradient = result
    is_number = isinstance(value, Traced | float | int) and not isinstance(value, TracedArray)
    is_array = isinstance(gradient, TracedArray | np.ndarray | list | tuple)
    return is_number and is_array and np.shape(gradient) == (size,)
