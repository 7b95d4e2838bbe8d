"""Calls a user's plain function, on a traced array or on numbers."""

from __future__ import annotations

from collections import ChainMap
from collections.abc import Callable
from types import CodeType
from typing import Any, NamedTuple

import numpy as np

from cutspheres._core.tape import TimeUp
from cutspheres.errors import TraceError
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.points import seeded_points
from cutspheres.modelling.following.context import MustRun
from cutspheres.modelling.following.data_frames.labelled import Labelled
from cutspheres.modelling.following.lending.leftovers import Leftovers
from cutspheres.modelling.following.machine import Machine
from cutspheres.modelling.following.reading.bytecode import warn_if_untested
from cutspheres.modelling.following.state.placeholders import Either, Unknown
from cutspheres.modelling.following.state.returns import Return
from cutspheres.modelling.tracing import guards, logic, refusals
from cutspheres.modelling.tracing.blurring import blurred
from cutspheres.modelling.tracing.recording import Recording, Untraceable
from cutspheres.modelling.tracing.symbolic import Traced, TracedArray, operand


class Plain(NamedTuple):
    """A function of x that returns a number or an array. Errors call it `name`."""

    function: Callable[[Any], Any]
    name: str
    is_constraint: bool = False
    open_ends: tuple[bool, bool] = (False, False)
    """Whether minus and plus infinity meet the limits of one of a constraint's rows."""

    @property
    def label(self) -> str:
        own = getattr(self.function, "__name__", "<lambda>")
        return self.name if own == "<lambda>" else f"{self.name} ({own})"

    def values(self, x: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                result = self.function(x.copy())
        except Untraceable as refusal:
            raise self.leftover_error() from refusal
        except Exception as error:
            error.add_note(f"raised by {self.label} at x = {x.tolist()}")
            raise
        try:
            return np.asarray(result, np.float64).ravel()
        except (TypeError, ValueError):
            raise self.error(f"on numbers it returns {result!r:.80}") from None

    def leftover_error(self) -> TraceError:
        return self.error(
            "on numbers it meets a value kept from an earlier call", "Keep no state between calls."
        )

    def error(self, reason: str, advice: str = "") -> TraceError:
        return TraceError(
            f"cannot trace {self.label}: {reason.rstrip('.')}. {advice or refusals.DECLARE}"
        )


class Trace(NamedTuple):
    outputs: Ints
    """The quantities that the function returns, flattened."""
    raw: Ints
    """The same as they were first recorded, with infinities and without guards."""
    returns: dict[CodeType, list[Return]]
    has_written: bool
    """Whether it may keep state between calls."""
    leftovers: Leftovers


def record_call(record: Recording, plain: Plain, sample: Callable[[], Floats]) -> Trace:
    """`sample` gives a point in the bounds."""
    warn_if_untested()
    unfollowed: dict[CodeType, str] = {}
    idle = record.failures
    while True:
        try:
            return _followed(Machine(record, unfollowed), plain, sample)
        except MustRun as request:
            unfollowed[request.code] = request.reason
        finally:
            record.failures = idle


def check_apart(record: Recording, functions: list[Plain], traces: list[Trace]) -> None:
    """Each function is traced on the objects as they were, so none may read what another left."""
    left = [trace.leftovers for trace in traces if trace.leftovers.originals]
    if not left or len(traces) < 2:
        return
    others = Leftovers(*(dict(ChainMap(*parts)) for parts in zip(*left, strict=True)))
    for plain, trace in zip(functions, traces, strict=True):
        machine = Machine(Recording(*record.box, False, record.clock, record.integers), {})
        refusal = Untraceable(
            "a value that another of the problem's functions has stored",
            "Compute it in a function that both call.",
        )
        if others.spoil(machine.memory, trace.leftovers, Unknown(refusal)):
            try:
                _followed(machine, plain, lambda: next(seeded_points(*record.box)))
            except (TraceError, MustRun) as error:
                if error.__cause__ is refusal:
                    raise


def _followed(machine: Machine, plain: Plain, sample: Callable[[], Floats]) -> Trace:
    record, machine.record.refusal = machine.record, None
    record.failures = machine.failures
    if "raise" in np.geterr().values():
        machine.failures.start_raising(np.seterr, FloatingPointError)
    try:
        with np.errstate(all="ignore"):
            machine.returns.variables = x = TracedArray(record, np.arange(record.size))
            result = machine.calls.call(plain.function, [x], {})
            outputs = _outputs(machine, plain, result)
            machine.failures.check_raising()
            machine.close_generators()
            has_written = bool(machine.memory.shadows or machine.memory.slots)
            returns, leftovers = machine.returns.comparable(), Leftovers.of(machine, plain.function)
            return Trace(
                _finished(machine, plain, outputs), outputs, returns, has_written, leftovers
            )
    except (TraceError, TimeUp, MustRun):
        raise
    except Untraceable as refusal:
        if refusal.__cause__ is not None:
            _try_on_numbers(plain, sample())
        raise plain.error(f"{refusal.place}{refusal}", refusal.advice) from refusal
    except Exception as error:
        failure = error
    _try_on_numbers(plain, sample())
    reason = f"it raises {type(failure).__name__} on a traced array ({failure})"
    raise plain.error(machine.place_of(failure) + reason) from failure


def _try_on_numbers(plain: Plain, x: Floats) -> None:
    """A function that fails on numbers too has a fault of its own, which this shows."""
    with np.errstate(all="ignore"):
        try:
            plain.function(x)
        except Untraceable as refusal:
            raise plain.leftover_error() from refusal
        except Exception as error:
            error.add_note(f"raised by {plain.label}")
            raise error from None


def _finished(machine: Machine, plain: Plain, outputs: Ints) -> Ints:
    record = machine.record
    defined = machine.needs.quantities(outputs)
    outputs, is_special = guards.finite(
        record, outputs, not plain.is_constraint, plain.open_ends, machine.first
    )
    # Where no path has come to an end, the function has raised.
    has_raised = logic.opposite(record, machine.path.whole(record))
    needed = [guards.ruling_out(record, c) for c in (is_special, has_raised) if c != record.false]
    outputs = guards.guarded(record, guards.with_domains(record, outputs, needed + defined))
    return blurred(record, outputs)


def _outputs(machine: Machine, plain: Plain, result: Any) -> Ints:
    record, (result, _) = machine.record, machine.calls.prepared(result)
    if _is_value_and_gradient(result, record.size):
        raise TraceError(
            f"{plain.label} seems to return (value, gradient). Return the value alone, or declare "
            "it as cutspheres.Function(oracle, curvature)"
        )
    try:
        found = machine.calls.lifted(result)
        if type(found) is Either:
            raise record.refuse("results of different shapes on different branches")
        found = found.values if isinstance(found, Labelled) else found
        outputs = np.array(record.traced(operand(record, found)), np.int32).ravel()
    except Untraceable:
        raise
    except (TypeError, ValueError):
        raise TraceError(
            f"{plain.label} must return a real number or an array of them, got {result!r:.80}"
        ) from None
    if plain.is_constraint and isinstance(found, Traced) and found.is_truth and found.size:
        raise plain.error("it returns a comparison", "A constraint returns g(x), not `g(x) <= 0`.")
    return outputs


def _is_value_and_gradient(result: Any, size: int) -> bool:
    if not isinstance(result, tuple | list) or len(result) != 2:
        return False
    value, gradient = result
    is_number = isinstance(value, Traced | float | int) and not isinstance(value, TracedArray)
    is_array = isinstance(gradient, TracedArray | np.ndarray | list | tuple)
    return is_number and (type(gradient) is Unknown or (is_array and np.shape(gradient) == (size,)))
