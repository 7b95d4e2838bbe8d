"""Puts the parts of the interpreter together, and runs a function once for all its paths."""

from __future__ import annotations

import contextlib
import inspect
from types import CodeType, FunctionType
from typing import Any

from cutspheres.modelling.following.attributes import Attributes
from cutspheres.modelling.following.boundary.libraries import Libraries
from cutspheres.modelling.following.calls import Calls
from cutspheres.modelling.following.context import Context
from cutspheres.modelling.following.failures import Failures
from cutspheres.modelling.following.frames import DONE, Frame, Generator, bound_names
from cutspheres.modelling.following.iteration import Iteration
from cutspheres.modelling.following.methods import Methods
from cutspheres.modelling.following.objects import Objects
from cutspheres.modelling.following.reading.bytecode import flow_of, obstacle_in
from cutspheres.modelling.following.reading.fusing import fuse
from cutspheres.modelling.following.state.flow import Flow
from cutspheres.modelling.following.tables import Tables
from cutspheres.modelling.tracing.recording import Recording


class Machine(Context):
    failures: Failures

    def __init__(self, record: Recording, unfollowed: dict[CodeType, str]) -> None:
        super().__init__(record, unfollowed)
        self.objects, self.attributes = Objects(self), Attributes(self)
        self.iteration, self.failures = Iteration(self), Failures(self)
        self.calls, self.libraries = Calls(self), Libraries(self)
        self.methods, self.tables = Methods(self), Tables(self)
        self._generators: list[Frame] = []
        self._flows: dict[int, tuple[Any, Flow | None]] = {}

    def flow_of(self, function: FunctionType) -> Flow | None:
        if (key := id(code := function.__code__)) not in self._flows:
            self._flows[key] = code, None if code in self.unfollowed else flow_of(code)
            if self._flows[key][1] is None:
                self.unfollowed.setdefault(code, obstacle_in(code))
        return self._flows[key][1]

    def follow(
        self, function: FunctionType, flow: Flow, args: list[Any], keywords: dict[str, Any]
    ) -> Any:
        if flow.patience:
            self.count_pass(flow)
        frame = Frame(self, function, flow, bound_names(function, args, keywords))
        if self.frames and (self.frames[-1].is_in_library or self.frames[-1].is_unordered):
            frame.is_unordered = True
        if not function.__code__.co_flags & inspect.CO_GENERATOR:
            return frame.run()
        if flow.handlers and function.__code__.co_name != "<genexpr>":
            self._generators.append(frame)
        return Generator(frame)

    def close_generators(self) -> None:
        """Python closes one as soon as it is dropped, and we do not know when that is."""
        memory = self.memory
        for frame in self._generators:
            if frame.next_place in (0, DONE) or frame.is_managed:
                continue
            self.move_to(self.world)
            world, writes, slots = self.world, memory.writes.copy(), memory.slots.copy()
            with contextlib.suppress(GeneratorExit):
                frame.run(GeneratorExit())
            if writes != memory.writes or any(
                slots.get(k) is not v for k, v in memory.slots.items()
            ):
                raise self.refusal(
                    f"a generator ({frame.function.__name__}) that writes when it is dropped",
                    "Take all its items.",
                )
            self.move_to(world)

    def count_pass(self, flow: Flow) -> None:
        flow.patience = left = max(flow.patience - 1, 0)
        if not left:
            fuse(flow)
