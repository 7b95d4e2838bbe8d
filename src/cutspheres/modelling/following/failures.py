"""Where the function would raise for some x, and whether the user's code would catch that.

An exception that nobody catches only limits the domain. One that is caught is a branch, which is
either followed or refused.
"""

from __future__ import annotations

import builtins
import contextlib
import math
import operator
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from cutspheres._core.arithmetic import EDGES, Op
from cutspheres.modelling.following.context import Context, Running
from cutspheres.modelling.following.frames import Managed
from cutspheres.modelling.following.origins import name_of, special
from cutspheres.modelling.following.state.placeholders import INERT
from cutspheres.modelling.tracing import logic
from cutspheres.modelling.tracing.recording import Unheeded, Untraceable
from cutspheres.modelling.tracing.risks import is_doubtful
from cutspheres.modelling.tracing.symbolic import Traced, TracedScalar, quantities
from cutspheres.modelling.tracing.types import dtypes
from cutspheres.modelling.tracing.types.operands import types_of

_DIVISIONS = {"truediv", "floordiv", "mod", "divmod"}
_EDGES = EDGES | {Op.XTOY: 0.0, Op.XLOGY: 0.0}
del _EDGES[Op.GAMMALN]  # SciPy's is defined to the left of 0 too
_FINITE, _INFINITE, _NAN = range(3)
_UNDERFLOW = -708.0
TEST_FIRST = "Test for that case with `if`."


@dataclass
class _Span:
    """The quantities that were recorded while NumPy raised on floating-point errors."""

    first: int
    error: type[Exception]
    place: str
    last: int | None = None
    is_caught: bool = False


class Failures(Unheeded):
    def __init__(self, machine: Context) -> None:
        self._machine, self._record = machine, machine.record
        self._specials: dict[int, int] = {}
        self._spans: dict[Any, _Span] = {}

    def is_caught(self, error: type[BaseException] | None = None) -> bool:
        """Whether a handler here may catch that, or else anything at all."""
        for frame in self._machine.frames:
            if frame.flow.handlers and frame.flow.handler_at(frame.place):
                for kind in (*_named(frame), *_swallowed(frame)):
                    if error is None or issubclass(error, kind):
                        return True
        return False

    def may_ever_catch(self, error: type[BaseException]) -> bool:
        """The same, anywhere in the functions that run."""
        frames = self._machine.frames
        return any(issubclass(error, _named(frame)) for frame in frames if frame.flow.caught)

    def computed(self, name: str, operation: Any, left: Any, right: Any) -> Any:
        """An operator on two numbers. Python's own raise where NumPy's give an infinity or NaN."""
        record = self._record
        is_traced = isinstance(left, Traced) or isinstance(right, Traced)
        if not is_traced or (name not in _DIVISIONS and name != "pow"):
            return operation(left, right)
        sides = [types_of(side).plainness(record) for side in (left, right)]
        is_plain = record.false if record.false in sides else None
        if is_plain is None and None not in sides:
            is_plain = logic.both(record, *sides)
        if name == "pow" and is_plain != record.true and self.is_caught(ValueError):
            self._check_integer_power(left, right)
        if is_plain == record.false:
            return operation(left, right)
        self._before_division(name, operation, is_plain, left, right)
        first, found = len(record), operation(left, right)
        if name == "pow":
            self.check_overflow(first)
            if self.is_caught(TypeError) and any(map(self._makes_nan, range(first, len(record)))):
                raise record.refuse("a power that may be complex inside `try`", TEST_FIRST)
        return found

    def _before_division(
        self, name: str, operation: Any, is_plain: int | None, left: Any, right: Any
    ) -> None:
        machine, record = self._machine, self._record
        if self.is_caught(ZeroDivisionError):
            if is_plain is None:
                raise record.refuse("a division inside `try` whose type depends on x", TEST_FIRST)
            tests = [left == 0, right < 0] if name == "pow" else [right == 0]
            for test in tests:
                is_plain = logic.both(record, is_plain, machine.objects.condition(test))
            kind = float if any(types_of(s).may_be(dtypes.is_float) for s in (left, right)) else int
            try:
                operation(*((kind(0), -1) if name == "pow" else (kind(1), 0)))
            except ZeroDivisionError as error:
                machine.raise_if(TracedScalar(record, is_plain), error)
        elif record.failures is not self or is_plain is None:
            return
        elif name != "pow" or (type(right) in INERT and right < 0):
            divisor = left if name == "pow" else right
            if isinstance(divisor, Traced):
                machine.needs.note_divisor(machine.path, is_plain, divisor.numbers)
            elif divisor == 0:
                machine.needs.note_failure(machine.path, is_plain)

    def where(self, conditions: Any, error: type[Exception]) -> None:
        """A handler for any other error is dealt with before the call."""
        machine, record = self._machine, self._record
        if (holds := logic.any_of(record, np.ravel(conditions).tolist())) == record.false:
            return
        if not self.is_caught(error):
            machine.needs.note_failure(machine.path, holds)
        elif error is OverflowError:
            self.somewhere(error)

    def somewhere(self, error: type[Exception]) -> None:
        if self.is_caught(error):
            raise self._record.refuse(
                f"a step that may raise {error.__name__} inside `try`", TEST_FIRST
            )

    def at_zero(self, divisors: Any) -> None:
        for divisor in () if self.is_caught(ZeroDivisionError) else np.ravel(divisors).tolist():
            self._machine.needs.note_divisor(self._machine.path, self._record.true, divisor)

    def outside(self, first: int, result: int, args: list[int]) -> None:
        self._machine.needs.note_call(self._machine.path, first, result, args)

    def _check_integer_power(self, base: Any, exponent: Any) -> None:
        record = self._record
        are_integers = all(types_of(side).may_be(dtypes.is_integer) for side in (base, exponent))
        if are_integers and record.ranges(quantities(record, exponent))[0] < 0:
            operation = "a power of integers whose exponent may be negative inside `try`"
            raise record.refuse(operation, TEST_FIRST)

    def check_overflow(self, first: int) -> None:
        """For the quantities from this one on, which Python computes itself."""
        new = range(first, len(self._record))
        if self.is_caught(OverflowError) and any(map(self._may_overflow, new)):
            raise self._record.refuse("a number that may overflow inside `try`", TEST_FIRST)

    def before_call(self, function: Any, args: list[Any]) -> bool:
        """Take the branch on which a library raises. False unless that is all that it can do."""
        name, machine = getattr(function, "__name__", ""), self._machine
        checks = name == "asarray_chkfinite" or name_of(function).startswith("scipy.linalg")
        if checks and self.is_caught(ValueError) and any(map(self._may_be_special, args)):
            raise self._record.refuse(
                f"{name_of(function)} inside `try`, where it may meet NaN or infinity", TEST_FIRST
            )
        if name in ("solve", "inv") and "linalg" in (getattr(function, "__module__", None) or ""):
            if args and type(args[0]) is not np.ndarray and self.is_caught(np.linalg.LinAlgError):
                is_singular = np.any(operator.eq(np.linalg.det(args[0]), 0))
                machine.raise_if(is_singular, np.linalg.LinAlgError("Singular matrix"))
            return not any(map(self.may_be_nan, args))
        return False

    def _may_be_special(self, value: Any) -> bool:
        return isinstance(value, Traced) and is_doubtful(self._record, value.numbers)

    def may_have_raised(self, first: int) -> bool:
        """Whether one of the quantities from this one on may be undefined."""
        new = range(first, len(self._record))
        return any(self._makes_nan(q) or self._has_pole(q) for q in new)

    def may_be_nan(self, value: Any) -> bool:
        """False only if no NaN, no infinity and no operation outside its domain can make it so."""
        if not isinstance(value, Traced):
            return isinstance(value, float) and math.isnan(value)
        known, wanted = self._specials, np.ravel(value.numbers).tolist()
        pending = wanted.copy()
        while pending:
            if (quantity := pending[-1]) not in known:
                is_truth = self._record.are_truths(quantity)
                args = [] if is_truth else self._record.parts_of(quantity)[1]
                if missing := [arg for arg in args if arg not in known]:
                    pending += missing
                    continue
                known[quantity] = self._special(quantity, [known[arg] for arg in args])
            pending.pop()
        return any(known[quantity] == _NAN for quantity in wanted)

    def _special(self, quantity: int, given: list[int]) -> int:
        """The worst that it may be, given that of its arguments."""
        record, worst = self._record, max(given, default=_FINITE)
        op, args, weights, parameter = record.parts_of(quantity)
        if worst == _NAN or quantity in record.raising:
            return worst
        if self._makes_nan(quantity):
            return _NAN
        if worst == _FINITE:
            return _INFINITE if math.isinf(parameter) or self._has_pole(quantity) else _FINITE
        if op == Op.PRODUCT:
            factors = (
                record.ranges(a) for a, other in zip(args, given[::-1], strict=True) if other
            )
            return _NAN if any(least <= 0 <= most for least, most in factors) else _INFINITE
        if op == Op.LINEAR:
            infinite = [weight for weight, own in zip(weights, given, strict=True) if own]
            return _NAN if len(infinite) > 1 or 0 in infinite else _INFINITE
        return _NAN if op in (Op.SIN, Op.COS, Op.SINC, Op.XLOGY, Op.XTOY) else _INFINITE

    def _makes_nan(self, quantity: int) -> bool:
        op, args, _, parameter = self._record.parts_of(quantity)
        if op in _EDGES or (op == Op.POWER and not parameter.is_integer()):
            least = self._record.ranges(args[op == Op.XLOGY])[0]
            return bool(least < _EDGES.get(Op(op), 0.0))
        return math.isnan(parameter)

    def _has_pole(self, quantity: int) -> bool:
        op, args, _, parameter = self._record.parts_of(quantity)
        if op in _EDGES.keys() - {Op.XLOGX, Op.XLOGY} or (op == Op.POWER and parameter < 0):
            least, most = self._record.ranges(args[0])
            return bool(least <= _EDGES.get(Op(op), 0.0) <= most)
        return False

    def _may_overflow(self, quantity: int) -> bool:
        if self._record.parts_of(quantity)[0] not in (Op.EXP, Op.POWER, Op.XTOY):
            return False
        return not (np.isfinite(self._record.ranges(quantity)).all() or self._has_pole(quantity))

    def _may_underflow(self, quantity: int) -> bool:
        op, args, _, _ = self._record.parts_of(quantity)
        return op == Op.EXP and bool(self._record.ranges(args[0])[0] < _UNDERFLOW)

    def start_raising(self, key: Any, error: type[Exception]) -> None:
        """From here on, floating-point errors raise."""
        self._spans.setdefault(
            key, _Span(len(self._record), error, self._machine.place)
        ).last = None
        self._note_handlers(self._machine.frames)

    def stop_raising(self, key: Any) -> None:
        if key in self._spans:
            self._spans[key].last = len(self._record)

    def enter(self, frame: Running) -> None:
        if frame.flow.caught and any(kind in (Warning, RuntimeWarning) for kind in _named(frame)):
            # Such a handler counts on a filter that makes errors of warnings.
            self.start_raising(RuntimeWarning, RuntimeWarning)
        elif self._spans:
            self._note_handlers([frame])

    def _note_handlers(self, frames: Iterable[Running]) -> None:
        for frame in frames:
            suppresses = "suppress" in frame.function.__code__.co_names
            for span in self._spans.values():
                if span.last is None and (suppresses or issubclass(span.error, _named(frame))):
                    span.is_caught, span.place = True, span.place or self._machine.place

    def check_raising(self) -> None:
        tests = self._makes_nan, self._has_pole, self._may_overflow, self._may_underflow
        for span in self._spans.values():
            within = range(span.first, span.last or len(self._record))
            if span.is_caught and any(test(q) for q in within for test in tests):
                refusal = Untraceable(
                    f"a handler for {span.error.__name__}, which NumPy may raise for some x",
                    TEST_FIRST,
                )
                refusal.place = span.place
                raise refusal


def _named(frame: Running) -> tuple[type, ...]:
    """The classes in the function's `except` clauses. What cannot be looked up may be any."""
    found: list[Any] = []
    for first, *rest in frame.flow.caught:
        kind = frame.function.__globals__.get(first, getattr(builtins, first, None))
        for name in rest:
            kind = getattr(kind, name, None)
        found += kind if type(kind) is tuple else [kind]
    return tuple(kind if isinstance(kind, type) else BaseException for kind in found)


def _swallowed(frame: Running) -> list[type]:
    """What the context managers that are open in this frame may swallow."""
    found: list[type] = []
    for value in frame.stack:
        if type(value).__name__ == "method" and value.__name__ == "__exit__":
            if isinstance(manager := value.__self__, contextlib.suppress):
                found += vars(manager)["_exceptions"]
            elif type(manager) is Managed:
                found += _named(manager.frame)
            elif special(manager, "__exit__") or isinstance(manager, contextlib.ExitStack):
                found.append(BaseException)
    return found
