"""The path that runs, and how paths part at a condition on x and merge again."""

from __future__ import annotations

import bisect
import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from pathlib import PurePath
from types import CodeType, FunctionType
from typing import Any, Protocol

from cutspheres._core.tape import TimeUp
from cutspheres.modelling.following import roles
from cutspheres.modelling.following.state.flow import Flow
from cutspheres.modelling.following.state.memory import Memory
from cutspheres.modelling.following.state.merging import Merger, World
from cutspheres.modelling.following.state.needs import Needs
from cutspheres.modelling.following.state.paths import Path
from cutspheres.modelling.following.state.placeholders import Either, Maybe, Unknown
from cutspheres.modelling.following.state.returns import Returns
from cutspheres.modelling.tracing import logic, refusals
from cutspheres.modelling.tracing.recording import Recording, Untraceable
from cutspheres.modelling.tracing.symbolic import TracedScalar
from cutspheres.modelling.tracing.types import dtypes

# The most conditions that may be open at once, and calls under them.
_DEEPEST_PATH, _DEEPEST_CALLS = 2000, 90
_MOST_VALUES = 1000
# The paths among which a partner for a merge is sought.
_NEAR_PATHS = 8
# The conditions of a path that are held against a new one.
_NEAR_CONDITIONS = 10


class MustRun(Exception):
    """This code looks at its own frame, so the trace starts again and lets it really run."""

    def __init__(self, code: CodeType, reason: str) -> None:
        self.code, self.reason = code, reason


PASSING = Untraceable, TimeUp, MustRun
"""The function itself would not meet these, so they are not for its handlers."""


class Running(Protocol):
    """A call of a followed function that is under way."""

    function: FunctionType
    flow: Flow
    place: int
    stack: list[Any]
    is_in_library: int
    is_unordered: bool

    def catch(self, error: Exception) -> bool: ...


class Caller(roles.Calls, Protocol):
    """What our version of a function is given."""

    machine: Context
    record: Recording


class Context(ABC):
    calls: roles.Calls
    libraries: roles.Libraries
    objects: roles.Objects
    attributes: roles.Attributes
    methods: roles.Methods
    iteration: roles.Iteration
    tables: roles.Tables
    failures: roles.Failures

    def __init__(self, record: Recording, unfollowed: dict[CodeType, str]) -> None:
        self.unfollowed = unfollowed
        """The code that runs as it is, and why."""
        self.record, self.memory = record, Memory(record, self.refusal)
        self.first = len(record)
        """The first quantity that this function records."""
        self.root = self.path = Path(None, record.true)
        self.frames: list[Running] = []
        self.needs, self.returns = Needs(record), Returns(self.memory)
        self.interruption: Untraceable | None = None
        """The last refusal that has cut a function short."""
        self._errors: dict[int, tuple[BaseException, str, bool]] = {}

    @abstractmethod
    def flow_of(self, function: FunctionType) -> Flow | None:
        """None if it cannot be followed."""

    @abstractmethod
    def follow(
        self, function: FunctionType, flow: Flow, args: list[Any], keywords: dict[str, Any]
    ) -> Any: ...

    @abstractmethod
    def count_pass(self, flow: Flow) -> None: ...

    def enter(self, frame: Running) -> None:
        if len(self.frames) > _DEEPEST_CALLS and self.path.depth > _DEEPEST_CALLS / 3:
            raise self.record.refuse("a recursion that may not end", "Give it a fixed depth.")
        self.frames.append(frame)
        if frame.flow.handlers:
            self.failures.enter(frame)

    @property
    def world(self) -> World:
        return World(self.path, self.memory.shadows, self.memory.slots)

    def move_to(self, world: World) -> None:
        self.path, self.memory.shadows, self.memory.slots = world
        self.memory.fresh.clear()

    def split(self, condition: int) -> World:
        """Go on where the condition holds. Returns the rest."""
        path, shadows, slots = self.world
        if path.depth >= _DEEPEST_PATH:
            raise self.record.refuse("a loop that may not end", refusals.LOOP)
        self.memory.has_forked = True
        self.record.forks.append([condition, *path.below(self.root, _NEAR_PATHS)])
        self.move_to(World(Path(path, condition), shadows.copy(), slots.copy()))
        return World(Path(path, logic.opposite(self.record, condition)), shadows, slots)

    def merge(self, arrivals: list[tuple[World, list[Any]]]) -> list[Any]:
        """Go on with all these paths as one. Returns their values, merged."""
        arrivals = sorted(arrivals, key=lambda arrival: arrival[0].path.depth)
        while len(arrivals) > 1:
            world, values = arrivals.pop()
            near = range(max(len(arrivals) - _NEAR_PATHS, 0), len(arrivals))
            depths = {k: world.path.meet(arrivals[k][0].path).depth for k in near}
            other, other_values = arrivals.pop(max(reversed(near), key=depths.__getitem__))
            try:
                merger, world = Merger.of(self.record, self.memory, other, world)
                merged = world, list(map(merger.value, other_values, values))
            except PASSING:
                raise
            except Exception as error:
                # The function itself merges nothing, so this is not for its handlers.
                raise self.refusal(f"branches whose values cannot be merged ({error})") from error
            bisect.insort(arrivals, merged, key=lambda arrival: arrival[0].path.depth)
        self.move_to(arrivals[0][0])
        return arrivals[0][1]

    def among(self, cases: list[Maybe], action: Callable[[Any], Any]) -> Any:
        """Act on the value of the first case whose condition holds, and else on the last."""
        arrivals, failure = [], None
        cases = [case for case in cases[:-1] if case.condition != self.record.false] + cases[-1:]
        for position, (condition, value) in enumerate(cases):
            is_last = position == len(cases) - 1 or condition == self.record.true
            rest = None if is_last else self.split(condition)
            try:
                result = action(value)
                arrivals.append((self.world, [result]))
            except PASSING:
                raise
            except Exception as error:
                # Python would raise here too, as for None in a sum, or a position out of range.
                self.note(
                    failure := error, is_meant=value is None or isinstance(error, LookupError)
                )
                if rest is None and not arrivals:
                    break
                self.escape(error)
            if rest is None:
                break
            self.move_to(rest)
        if not arrivals and failure is not None:
            raise failure
        return self.merge(arrivals)[0]

    def distributed(self, function: Callable[..., Any], *args: Any) -> Any:
        """The function's value for each case of the first `Either` among the arguments."""
        place = next(k for k, arg in enumerate(args) if type(arg) is Either)
        return self.among(
            self.possible(args[place]), lambda v: function(*args[:place], v, *args[place + 1 :])
        )

    def may_hold(self, *conditions: int) -> bool:
        """False if logic alone rules them out on this path."""
        known = self.path.below(self.root, _NEAR_CONDITIONS)
        return logic.may_all_hold(self.record, [*conditions, *known])

    def possible(self, value: Either) -> list[Maybe]:
        return [case for case in value.cases if self.may_hold(case.condition)] or value.cases

    def by_value(self, number: Any, action: Callable[[int], Any]) -> Any:
        """Act on each value that a whole number can have."""
        number = self.memory.view(number)[()]
        least, most = self.record.ranges(number.numbers).tolist()
        if not most - least < _MOST_VALUES:
            raise self.record.refuse(
                f"a size or a position that can take over {_MOST_VALUES:,} values"
            )
        values = range(math.ceil(least), math.floor(most) + 1)
        return self.among(
            [Maybe(self.objects.condition(number < k + 1), k) for k in values], action
        )

    def choice(self, condition: int, chosen: Any, other: Any) -> Any:
        if condition in (self.record.true, self.record.false):
            return chosen if condition == self.record.true else other
        return self.merger(condition).value(chosen, other)

    def merger(self, condition: int) -> Merger:
        return Merger(self.record, self.memory, condition, self.world, self.world)

    def as_bool(self, condition: int) -> Any:
        if condition in (self.record.true, self.record.false):
            return condition == self.record.true
        return TracedScalar(self.record, condition, dtypes.PLAIN_BOOLEAN)

    def raise_if(self, condition: Any, error: Exception) -> None:
        if (holds := self.objects.condition(condition)) != self.record.false:
            self.note(error, is_meant=True)
            if holds == self.record.true:
                raise error
            rest = self.split(holds)
            self.escape(error)
            self.move_to(rest)

    def note(self, error: BaseException, is_meant: bool = False) -> None:
        """Where an exception arose, and whether it marks points as outside the domain."""
        self._errors.setdefault(id(error), (error, self.place, is_meant))

    def place_of(self, error: BaseException) -> str:
        return self._errors.get(id(error), (error, ""))[1]

    def escape(self, error: Exception, beyond: Running | None = None) -> None:
        """The present path has raised, but others go on. It goes to its handler, or is given up."""
        if any(frame.catch(error) for frame in reversed(self.frames) if frame is not beyond):
            return
        _, place, is_meant = self._errors[id(error)]
        if not is_meant:
            refusal = Untraceable(f"a branch that raises {type(error).__name__} ({error})")
            refusal.place = place
            raise refusal from error

    def refusal(self, operation: str, advice: str = "") -> Untraceable:
        return self.locate(Untraceable(operation, advice))

    def text_of_x(self, is_true: bool = False) -> Unknown:
        """It may be shown, but not looked into."""
        refusal = self.refusal("text that depends on x", "Use the numbers themselves.")
        return Unknown(refusal, is_true)

    def locate(self, refusal: Untraceable) -> Untraceable:
        refusal.place = refusal.place or self.place
        return refusal

    @property
    def place(self) -> str:
        """The line that runs in the user's code, as the start of a clause."""
        for frame in reversed(self.frames):
            code, offset = frame.function.__code__, frame.flow.offsets[frame.place]
            if not frame.function.__globals__.get("__name__", "").startswith("cutspheres."):
                lines = (line for start, _, line in code.co_lines() if start <= offset and line)
                line = [code.co_firstlineno, *lines][-1]
                return f"at line {line} of {PurePath(code.co_filename).name}, "
        return ""
