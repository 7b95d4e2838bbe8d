"""Speeds up code that runs often: each stretch of steps without a jump becomes a single step.

That keeps its operands in variables, and does the common case of each step itself. For any other
case it calls the step, so the steps alone say what the code means.
"""

from __future__ import annotations

import itertools
from types import ModuleType
from typing import Any

import numpy as np

from cutspheres.modelling.following.boundary.libraries import ON_NUMBERS
from cutspheres.modelling.following.reading import steps
from cutspheres.modelling.following.state.flow import Flow, Step
from cutspheres.modelling.following.state.placeholders import INERT, NULL, Maybe
from cutspheres.modelling.tracing.symbolic import TracedScalar
from cutspheres.modelling.tracing.types.dtypes import FLOAT

_SIMPLE = "type({0}) in SIMPLE"
# NumPy's own scalar would take the long way, through its protocol for arrays.
_IS_BESIDE_FLOAT = "type({0}) is float64 and type({1}) is TracedScalar and {1}.types is FLOAT"
_ARITHMETIC = f"{{arg}}(float({{0}}) if {_IS_BESIDE_FLOAT} else {{0}}, {{1}})"
# For each step, how many operands it takes, when its common case applies, and what that gives.
_CASES: dict[Any, tuple[int, str, str]] = {
    steps.load: (0, "(own := names[{arg}]) is not NULL and type(own) is not Maybe", "own"),
    steps.load_global: (
        0,
        "not memory.slots and (own := frame.function.__globals__.get({arg}, NULL)) is not NULL",
        "own",
    ),
    steps.load_cell: (0, "False", "None"),
    steps.get_attribute: (1, "type({0}) is ModuleType and not memory.slots", "getattr({0}, {arg})"),
    steps.unary: (1, _SIMPLE, "{arg}({0})"),
    steps.binary: (2, f"type({{1}}) in SIMPLE and {_SIMPLE}", _ARITHMETIC),
    steps.partial_binary: (2, "cannot_raise({0}, {1})", _ARITHMETIC),
    steps.get_item: (
        2,
        "type({1}) is int and type({0}) in INDEXED and not memory.shadows",
        "{0}[{1}]",
    ),
}
_OTHERS = {steps.push, steps.store, steps.call, steps.build, steps.jump}
_NAMES: dict[str, Any] = {"NULL": NULL, "Maybe": Maybe, "ModuleType": ModuleType}
_NAMES |= {"SIMPLE": steps.SIMPLE, "INDEXED": steps.INDEXED, "cannot_raise": steps.cannot_raise}
_NAMES |= {"float64": np.float64, "TracedScalar": TracedScalar, "FLOAT": FLOAT}
_NAMES |= {"INERT": INERT, "ON_NUMBERS": ON_NUMBERS}


def fuse(flow: Flow) -> None:
    """Frames that are under way, in any thread, may go on: only first steps are replaced."""

    original = flow.steps.copy()

    def kind(place: int) -> Any:
        step, arg = original[place]
        is_fit = step in _CASES or step in _OTHERS
        return is_fit and not (step is steps.call and arg[1] != ()) and (flow.handler_at(place),)

    for key, group in itertools.groupby(range(len(flow.steps)), kind):
        if key and len(places := list(group)) > 1:
            flow.steps[places[0]] = _Writer(original).fused(places)


class _Writer:
    def __init__(self, original: list[Step]) -> None:
        self._steps, self._names = original, dict(_NAMES)
        self._lines = ["stack, names, memory = frame.stack, frame.names, frame.memory"]
        self._stack: list[str] = []

    def fused(self, places: list[int]) -> Step:
        for place in places:
            step, arg = self._steps[place]
            if step is steps.jump:
                after = arg[0]
                break
            self._names |= {f"step{place}": step, f"arg{place}": arg}
            self._write(place, step, arg)
            after = place + 1
        self._lines += [f"stack.append({value})" for value in self._stack]
        exec("\n ".join(["def fused(frame, _):", *self._lines, f"return {after}"]), self._names)
        return self._names["fused"], None

    def _taken(self, count: int) -> list[str]:
        while len(self._stack) < count:
            self._stack.insert(0, name := f"below{len(self._lines)}")
            self._lines.append(f"{name} = stack.pop()")
        return [self._stack.pop() for _ in range(count)][::-1]

    def _write(self, place: int, step: Any, arg: Any) -> None:
        own = f"arg{place}"
        if step is steps.push:
            self._stack.append("NULL" if arg is NULL else own)
            return
        if step is steps.store:
            value = self._taken(1)[0]
            self._lines.append(f"names[{arg}] = {value}")
            return
        count, test, value = self._case(step, arg)
        operands = self._taken(count)
        pushes = "".join(f"stack.append({operand}); " for operand in operands)
        test, value = (text.format(*operands, arg=own) for text in (test, value))
        self._lines += [
            f"frame.place = {place}",
            f"if {test}: value{place} = {value}",
            f"else: {pushes}step{place}(frame, {own}); value{place} = stack.pop()",
        ]
        self._stack.append(f"value{place}")

    def _case(self, step: Any, arg: Any) -> tuple[int, str, str]:
        if step is steps.build:
            entries = "".join(f"{{{k}}}, " for k in range(arg[0]))
            return arg[0], str(arg[1] is tuple), f"({entries})"
        if step is not steps.call:
            return _CASES[step]
        count, _, is_dropped = arg
        # Below the arguments lie the function and an empty place, in either order.
        below = self._stack[-count - 2 :][:2] if len(self._stack) >= count + 2 else []
        if "NULL" not in below:
            return count + 2, "False", "None"
        function = f"{{{1 - below.index('NULL')}}}"
        args = ", ".join(f"{{{k + 2}}}" for k in range(count))
        value = f"frame.machine.calls.call({function}, [{args}], {{{{}}}}, {is_dropped})"
        if count == 1:
            is_constant = f"type({args}) in INERT and id({function}) in ON_NUMBERS"
            value = f"{function}({args}) if {is_constant} else {value}"
        return count + 2, f"{function} is not super and {function} is not globals", value
