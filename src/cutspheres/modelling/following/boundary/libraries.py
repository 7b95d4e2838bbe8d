"""Calls of code that is not followed: a library's function, or our version of it."""

from __future__ import annotations

import functools
import io
import math
import operator
import random
from collections.abc import Callable, Iterator
from types import BuiltinFunctionType, FunctionType, MethodType, MethodWrapperType
from typing import Any

import numpy as np

from cutspheres.modelling.following.boundary import traits
from cutspheres.modelling.following.boundary.holders import is_stale
from cutspheres.modelling.following.boundary.mirror import Call, Mirror
from cutspheres.modelling.following.context import PASSING, Context, MustRun
from cutspheres.modelling.following.data_frames.coded import is_table
from cutspheres.modelling.following.data_frames.labelled import Labelled
from cutspheres.modelling.following.data_frames.table_functions import function_call
from cutspheres.modelling.following.failures import TEST_FIRST
from cutspheres.modelling.following.lending.loans import Loan
from cutspheres.modelling.following.lending.reach import Reach, hooks_of
from cutspheres.modelling.following.origins import (
    name_of,
    package_of,
)
from cutspheres.modelling.following.state.placeholders import INERT, Either, Unknown
from cutspheres.modelling.following.versions import laws
from cutspheres.modelling.following.versions.array_functions import CONVERTERS, JOINING
from cutspheres.modelling.following.versions.python_functions import FOR_TRACED
from cutspheres.modelling.following.versions.scientific_functions import version_of
from cutspheres.modelling.tracing import refusals
from cutspheres.modelling.tracing.library.functions import UFUNCS
from cutspheres.modelling.tracing.library.reductions import total
from cutspheres.modelling.tracing.picking import Masked, clip_arguments
from cutspheres.modelling.tracing.recording import Untraceable
from cutspheres.modelling.tracing.symbolic import (
    ARRAYS,
    Traced,
    TracedArray,
    TracedScalar,
    from_objects,
    wrap,
)
from cutspheres.modelling.tracing.types.dtypes import FLOAT, PLAIN_FLOAT
from cutspheres.modelling.tracing.types.promotion import laid_out

_SMOOTH = np.exp, np.log, np.sin, np.cos, np.tanh, np.sqrt, np.square, np.absolute, np.log1p
ON_NUMBERS = {id(own) for own in (*_SMOOTH, np.sum, *vars(math).values()) if callable(own)} - {
    id(math.prod)
}
"""By `id`, the functions that long loops spend their time in."""
_REFLECTED = {operator.add: "__radd__", operator.mul: "__rmul__", operator.matmul: "__rmatmul__"}
# Functions of these packages look at a function that they are given, and do not call it.
_LOOKING = {"builtins", "functools", "inspect", "copy", "operator", "typing", "dataclasses"}
# Those of these change no list and no object that they are given.
_READING = {"numpy", "scipy", "pandas", "math", "statistics", "operator", "json", "pprint"}
_OUTSIDE = {"time", "datetime", "os", "posix", "resource", "tracemalloc", "psutil", "timeit"}
_PARALLEL = {"concurrent", "multiprocessing", "threading"}
_STARTING = "map", "submit", "start", "apply", "_async"
_RANDOM = np.random.Generator | np.random.RandomState | random.Random


class Followed:
    """A function that is handed to a library, and is followed when that calls it."""

    def __init__(self, machine: Context, function: Any, loan: Loan) -> None:
        self._calls, self.__wrapped__, self._loan = machine.calls, function, loan
        self.__name__ = getattr(function, "__name__", "")

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return self._calls.call(getattr, [self.__wrapped__, name], {})

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        given = list(map(self._loan.returned, args))
        return self._calls.prepared(self._calls.call(self.__wrapped__, given, keywords))[0]


class Libraries:
    def __init__(self, machine: Context) -> None:
        self._machine, self._record, self._memory = machine, machine.record, machine.memory
        self._seeded: dict[int, Any] = {}
        self._reaches: dict[Any, Reach] = {}

    def call(
        self, function: Any, args: list[Any], keywords: dict[str, Any], is_dropped: bool, name: str
    ) -> Any:
        if name in ("eval", "query") and self._machine.calls.prepared(args)[1]:
            # In a real run, pandas holds traced entries as objects, and can read these.
            raise MustRun(self._machine.frames[-1].function.__code__, f"calls pandas' {name}")
        if self._machine.frames and (looking := traits.looks_at_caller(function, args, name)):
            raise MustRun(self._machine.frames[-1].function.__code__, f"calls {looking}")
        if getattr(function, "__func__", None) is Traced.clip:
            args = list(clip_arguments(function.__self__, *args, **keywords))
            function, keywords = np.clip, {}
        if args and isinstance(args[0], Iterator) and traits.uses_up(function, args, keywords):
            args = [self._machine.calls.call(list, args[:1], {}), *args[1:]]
        values = [*args, *keywords.values()]
        if not traits.NUMERIC.issuperset(map(type, values)) and Either in map(type, values):
            count = len(args)
            return self._machine.distributed(
                lambda *own: self.call(
                    function,
                    list(own[:count]),
                    dict(zip(keywords, own[count:], strict=True)),
                    is_dropped,
                    name,
                ),
                *values,
            )
        if traits.changes_nothing(function, values, keywords) or traits.is_output(function):
            return self._without_loan(function, values, list(keywords), is_dropped, name)
        if refusal := self._note_state(function, values):
            return self.lost(refusal, function, is_dropped)
        # Fortran's routines write even to an array that forbids it.
        loan = Loan(self._machine, copies_arrays=type(function).__name__ == "fortran")
        result = self._with_loan(function, args, keywords, is_dropped, name, loan)
        if isinstance(result, _RANDOM) and any(value is not None for value in values):
            self._seeded[id(result)] = result
        elif is_table(result) and isinstance(function, type):
            self._machine.tables.note_made(result, args, keywords)
        elif (
            args
            and is_table(args[0])
            and traits.is_in(function, (np.asarray, np.ravel, np.asanyarray))
        ):
            self._machine.tables.note_part(result, args[0])
        elif type(result) is np.ndarray:
            self._memory.note_view(result, values)
        return result

    def on_numbers(self, function: Any, args: list[Any], is_dropped: bool) -> Any:
        """A shorter way to the same result, for a function in `ON_NUMBERS`."""
        if len(args) == 1:
            if (kind := type(value := args[0])) in INERT:
                return function(value)
            is_own = kind is TracedScalar or (kind is TracedArray and not self._memory.shadows)
            record = self._record
            is_own = is_own and value.record is record and value.types in (FLOAT, PLAIN_FLOAT)
            if is_own and function is np.sum and kind is TracedArray:
                return wrap(record, total(record, value.numbers), FLOAT)
            if is_own and function in _SMOOTH and (kind is TracedScalar or value.ndim):
                return wrap(record, laid_out(UFUNCS[function](record, value.numbers), args), FLOAT)
        return self.call(function, args, {}, is_dropped, "")

    def operate(self, operation: Any, left: Any, right: Any) -> Any:
        """The same for an operator on numbers and arrays."""
        view = self._memory.view
        a, b = (view(left), view(right)) if self._memory.shadows else (left, right)
        if traits.is_plain_operand(a) and traits.is_plain_operand(b):
            is_traced = isinstance(a, Traced) or isinstance(b, Traced)
            if type(a) is np.ndarray and type(b) is TracedArray and operation in _REFLECTED:
                # NumPy would come to the same method, by a longer way.
                return self.watched(
                    operation, getattr(b, _REFLECTED[operation]), [a], {}, False, True
                )
            # NumPy 1 tries an array's exponent as a position first, which would count as refused.
            is_power = operation is operator.pow and type(a) is np.ndarray and is_traced
            run = np.power if is_power else operation
            return self.watched(operation, run, [a, b], {}, False, is_traced)
        return self.call(operation, [left, right], {}, False, "")

    def array_method(
        self, array: Any, name: str, args: list[Any], keywords: dict[str, Any], is_dropped: bool
    ) -> Any:
        calls, objects = self._machine.calls, self._machine.objects
        if name in ("fill", "__setitem__"):
            return objects.set_item(array, *(args if name == "__setitem__" else [..., *args]))
        if name in ("resize", "setflags", "setfield"):
            raise self._record.refuse(f"an array's {name}", "Make a new array.")
        if name == "put" or (name == "clip" and any(map(is_table, (*args, *keywords.values())))):
            return calls.native(getattr(np, name), [array, *args], keywords, is_dropped)
        if name == "view" and not (args or keywords):
            return objects.item(array, ...)

        def run(own: Any, /, *rest: Any, **named: Any) -> Any:
            if calls.prepared([rest, named])[1]:
                own, rest = calls.lifted(own, always=True), tuple(map(calls.lifted, rest))
            if not hasattr(own, name):
                own = np.asarray(own)
                own.flags.writeable = False
            return getattr(own, name)(*rest, **named)

        return calls.native(run, [array, *args], keywords, is_dropped, f"numpy.{name}")

    def _without_loan(
        self, function: Any, values: list[Any], names: list[str], is_dropped: bool, name: str
    ) -> Any:
        if len(values) == 1 and type(values[0]) is TracedArray and not self._memory.shadows:
            given, is_traced = values, True
        else:
            given, is_traced = self._machine.calls.prepared(values)
        result = self._run(function, function, given, names, is_traced, is_dropped, name)
        return values[0] if given and result is given[0] else result

    def _with_loan(
        self,
        function: Any,
        args: list[Any],
        keywords: dict[str, Any],
        is_dropped: bool,
        name: str,
        loan: Loan,
    ) -> Any:
        values, package = [*args, *keywords.values()], package_of(function)
        is_calling = bool(name) or package not in _LOOKING
        given = [
            Followed(self._machine, value, loan)
            if is_calling and traits.is_followed(value)
            else loan.lend(value)
            for value in values
        ]
        run = function
        if type(function) is MethodType and not traits.is_law(function):
            run = MethodType(function.__func__, loan.lend(function.__self__))
        elif not isinstance(function, _FUNCTIONS) and not traits.is_law(function):
            run = loan.lend(function)
        # A call that is refused must not leave a change undone.
        is_reading = package in _READING or name or isinstance(function, type)
        is_dropped = is_dropped or (loan.can_change and not is_reading)
        for place in traits.targets(function, args, keywords):
            if is_table(target := traits.only(values[place])) or type(target) is Masked:
                raise self._record.refuse(
                    "`out` with a table, or with what a mask has picked", "Assign the result."
                )
            if isinstance(self._memory.view(target), ARRAYS):
                given[place], is_dropped = loan.lend_target(target, loan.is_traced), True
        try:
            result = self._run(
                function, run, given, list(keywords), loan.is_traced, is_dropped, name, loan
            )
        except _ReadOnly:
            return self._with_loan(function, args, keywords, True, name, Loan(self._machine, True))
        except Untraceable:
            raise
        except Exception:
            loan.settle(None)
            raise
        if type(result) is Unknown:
            self._note_lost(result, function, name, args, keywords)
        return loan.settle(result)

    def _note_lost(
        self, result: Unknown, function: Any, name: str, args: list[Any], keywords: dict[str, Any]
    ) -> None:
        if traits.may_write(function, args, keywords):
            result.fail()
        for arg in args:
            # The real result may be a view, and be written to.
            if isinstance(arg, (*ARRAYS, Unknown)):
                self._memory.sharing.link(result, arg)
        is_order = (
            (name or name_of(function)) == "numpy.argsort" and len(args) == 1 and not keywords
        )
        if is_order and type(own := self._memory.view(args[0])) is TracedArray and own.ndim == 1:
            result.sorts = own.numbers.copy(), np.arange(len(own))

    def _run(
        self,
        function: Any,
        run: Any,
        given: list[Any],
        names: list[str],
        is_traced: bool,
        is_dropped: bool,
        name: str,
        loan: Loan | None = None,
    ) -> Any:
        failures = self._machine.failures
        if is_traced:
            for value in given:
                if type(value) is Unknown:
                    return self.lost(value.refusal, name or function, is_dropped, is_new=False)
        real, originals = run, given
        if is_traced or isinstance(getattr(function, "__self__", None), laws.Frozen):
            version, given = self._version_of(function, given)
            run = run if version is function else version
        args, keywords = given, {}
        if names:
            args, keywords = (
                given[: -len(names)],
                dict(zip(names, given[-len(names) :], strict=True)),
            )
        is_watched = is_traced and failures.is_caught() and self._may_raise(function, args, name)
        first = len(self._record)
        if loan is not None and loan.has_arrays:
            run = functools.partial(_noticing_writes, run, loan)
        result = self.watched(name or function, run, args, keywords, is_dropped, is_traced)
        if is_watched and failures.may_have_raised(first):
            raise self._record.refuse(
                f"{name or name_of(function)} inside `try`, where it may raise for some x",
                TEST_FIRST,
            )
        if is_traced and (type(result) is bytes or (type(result) is str and "<traced" in result)):
            return self._machine.text_of_x()
        if is_traced and not is_dropped and (name or traits.is_repeatable(function, originals)):
            return self._mirrored(Call(name or function, real, originals, names, first), result)
        return result

    def _mirrored(self, call: Call, result: Any) -> Any:
        if type(result) is Unknown:
            return result
        try:
            return Mirror(self._record).formed(call, result, self._memory.sharing.link)
        except Untraceable as refusal:
            return self.lost(refusal, call.label, False)

    def _may_raise(self, function: Any, args: list[Any], name: str) -> bool:
        """Whether the real function may raise where its trace is undefined."""
        machine = self._machine
        if (
            isinstance(function, np.ufunc)
            or traits.is_in(function, FOR_TRACED)
            or traits.is_law(function)
        ):
            return False
        own = (name or getattr(function, "__name__", "")).rpartition(".")[2]
        masked = next(
            (v for v in (getattr(function, "__self__", None), *args) if v is not None), None
        )
        if type(masked) is Masked and own in ("max", "min", "amax", "amin"):
            machine.raise_if(
                masked.needs_entries and masked.count == 0,
                ValueError("zero-size array to reduction operation"),
            )
            return False
        if package_of(function) in ("operator", "pandas") or own in ("mean", "var", "std"):
            return False
        return not machine.failures.before_call(function, args)

    def _version_of(self, function: Any, given: list[Any]) -> tuple[Any, list[Any]]:
        """What to run on traced arguments, and those in the form that it takes."""
        calls = self._machine.calls
        if type(function) is np.ufunc and traits.NUMERIC.issuperset(map(type, given)):
            return version_of(function) or function, given
        if traits.is_in(function, FOR_TRACED):
            return functools.partial(FOR_TRACED[function], calls), given
        if (package := package_of(function)) == "pandas":
            return functools.partial(function_call, self._record, function), given
        if package in ("numpy", "scipy") or isinstance(function, np.ufunc):
            if not traits.is_in(function, JOINING):
                given = [calls.lifted(value) for value in given]
            elif type(given[0]) in (list, tuple) and function is not np.block:
                given = [[calls.lifted(part) for part in given[0]], *given[1:]]
            if traits.is_in(function, CONVERTERS):
                return CONVERTERS[function], given
            function = version_of(function) or laws.version_of(function) or function
        is_aligning = package == "operator" or isinstance(function, np.ufunc) or function is np.clip
        if is_aligning and any(isinstance(value, Traced | Labelled) for value in given):
            given = [Labelled.of(self._record, v) if is_table(v) else v for v in given]
        return function, given

    def watched(
        self,
        function: Any,
        run: Any,
        args: list[Any],
        keywords: dict[str, Any],
        is_dropped: bool,
        is_traced: bool,
    ) -> Any:
        """A refusal on the way makes the result `Unknown`, even if the library swallows it."""
        machine, record = self._machine, self._record
        path, before, record.refusal = machine.path, record.refusal, None
        caller = machine.frames[-1] if machine.frames else None
        if caller is not None:
            caller.is_in_library += 1
        try:
            result = run(*args, **keywords)
            refusal = record.refusal if result is not None or is_traced else None
        except Untraceable as error:
            if machine.path is not path or error is machine.interruption:
                raise
            refusal = error
        except (_ReadOnly, *PASSING):
            raise
        except Exception as error:
            refusal = record.refusal
            if refusal is None and is_traced and not self._is_genuine(function, args, error):
                refusal = Untraceable(
                    f"{traits.label_of(function)}, which fails on a traced value ({error})"
                )
                refusal.__cause__ = error
            if refusal is None:
                raise
        finally:
            record.refusal = before
            if caller is not None:
                caller.is_in_library -= 1
        if refusal is None:
            if type(result) is np.ndarray:
                return from_objects(record, result)
            return Labelled.from_objects(record, result) if is_table(result) else result
        if reason := machine.unfollowed.get(getattr(function, "__code__", None)):  # type: ignore[arg-type]
            operation = refusal.operation.removesuffix(" inside a library's code")
            refusal = _not_followed(function, f"{operation} in", reason)
        elif refusal.is_vague and package_of(function) != "operator":
            refusal = Untraceable(
                traits.label_of(function), refusals.advice(traits.label_of(function))
            )
        return self.lost(refusal, function, is_dropped)

    def _is_genuine(self, function: Any, args: list[Any], error: Exception) -> bool:
        """Whether numbers would raise this too, so that a handler may take it."""
        if self._machine.place_of(error):
            return True
        if package_of(function) not in ("builtins", "operator"):
            return False
        is_plausible = not isinstance(error, TypeError | AttributeError) or any(
            arg is None or type(arg) is str for arg in args
        )
        return is_plausible or not self._machine.failures.is_caught(type(error))

    def lost(
        self, refusal: Untraceable, function: Any, is_dropped: bool, is_new: bool = True
    ) -> Unknown:
        """The result can wait only if the call has no effect, and no handler hangs on it."""
        self._machine.locate(refusal)
        if not traits.is_output(function) and (
            is_dropped or (is_new and self._machine.failures.is_caught())
        ):
            raise refusal
        return Unknown(refusal)

    def _note_state(self, function: Any, values: list[Any]) -> Untraceable | None:
        """Claim what has a state that cannot be copied. Refuses random numbers."""
        iteration = self._machine.iteration
        for value in values:
            if id(value) in self._seeded:
                iteration.claim(value)
        owner = getattr(function, "__self__", None)
        has_writes = self._memory.shadows or self._memory.slots
        if has_writes and any(is_stale(self._memory, own) for own in (owner, *values)):
            return Untraceable(
                "a library's object whose data has changed since it was made", "Make it afterwards."
            )
        if package_of(function) in _OUTSIDE:
            self._machine.returns.reads_outside = True
        if package_of(function) in _PARALLEL and getattr(function, "__name__", "").endswith(
            _STARTING
        ):
            raise self._record.refuse("threads or processes", "Use a plain loop.")
        if isinstance(owner, _RANDOM):
            # A generator that the function itself has seeded gives the same numbers in each call.
            if function.__name__ == "seed" and any(value is not None for value in values):
                self._seeded[id(owner)] = owner
                iteration.restart(owner)
            if id(owner) not in self._seeded:
                return Untraceable(f"random numbers ({traits.label_of(function)})", refusals.RANDOM)
            iteration.claim(owner)
        elif type(function) in (BuiltinFunctionType, MethodWrapperType) and traits.has_state(owner):
            is_closing = function.__name__ == "__exit__" and isinstance(owner, io.IOBase)
            if not is_closing:
                iteration.claim(owner)
        return None

    def reach_of(self, code: FunctionType | type) -> Reach:
        if code not in self._reaches:
            roots = hooks_of(code) if isinstance(code, type) else [code]
            self._reaches[code] = Reach(self._memory, roots)
        return self._reaches[code]

    def check_hooks(self, kind: type) -> None:
        """A library runs the special methods of an object that it is given as they are."""
        if (self._memory.slots or self._memory.shadows) and (
            self.reach_of(kind).is_written
            or any(key == id(parent) for key, _ in self._memory.slots for parent in kind.__mro__)
        ):
            raise self._record.refuse(
                f"a library's code on a {kind.__name__}, whose methods read data that has changed",
                "Keep that data in the object.",
            )

    def check_unfollowed(self, function: FunctionType) -> None:
        machine = self._machine
        is_branch = machine.path is not machine.root
        if is_branch or self._memory.slots or self._memory.shadows:
            reach = self.reach_of(function)
            if reach.is_written or (is_branch and reach.may_write):
                use = (
                    "data that has changed in"
                    if reach.is_written
                    else "a condition on x before it calls"
                )
                raise _not_followed(function, use, machine.unfollowed[function.__code__])


def _not_followed(function: FunctionType, use: str, reason: str) -> Untraceable:
    name = function.__name__
    if name == "<lambda>":
        name = f"the lambda at line {function.__code__.co_firstlineno}"
    return Untraceable(
        f"{use} {name}, which cannot be followed because it {reason}",
        "Move that step into a function of its own, or out of the traced code.",
    )


_FUNCTIONS = FunctionType, BuiltinFunctionType, MethodType, type, np.ufunc, functools.partial


class _ReadOnly(Exception):
    """The call wants to write to an array that it was lent."""


def _noticing_writes(run: Callable[..., Any], loan: Loan, /, *args: Any, **keywords: Any) -> Any:
    try:
        return run(*args, **keywords)
    except (ValueError, TypeError, RuntimeError) as error:
        words = "read-only", "writeable", "writable"
        if not loan.copies_arrays and any(word in str(error) for word in words):
            raise _ReadOnly from error
        raise
