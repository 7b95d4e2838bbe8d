"""One call of a followed function, with all the paths that are under way in it."""

from __future__ import annotations

import copy
import functools
import inspect
from types import FunctionType
from typing import Any, NamedTuple

from cutspheres.modelling.following.context import PASSING, Context
from cutspheres.modelling.following.state.flow import Flow, Handler, Turn
from cutspheres.modelling.following.state.loops import Watch
from cutspheres.modelling.following.state.merging import World
from cutspheres.modelling.following.state.paths import Path
from cutspheres.modelling.following.state.placeholders import NULL, Maybe
from cutspheres.modelling.tracing.logic import both, opposite
from cutspheres.modelling.tracing.recording import Untraceable
from cutspheres.modelling.tracing.symbolic import TracedArray, TracedScalar

DONE = -1
_TRACED = {TracedArray, TracedScalar}


class Waiting(NamedTuple):
    turn: Turn
    place: int
    world: World
    names: list[Any]
    stack: list[Any]
    error: BaseException | None


class Frame:
    """One path runs at a time. It stops where paths join, and the one furthest behind goes on."""

    def __init__(
        self, machine: Context, function: FunctionType, flow: Flow, names: list[Any]
    ) -> None:
        self.machine, self.function, self.flow, self.names = machine, function, flow, names
        self.memory, self.objects = machine.memory, machine.objects
        self.stack: list[Any] = []
        self.error: BaseException | None = None
        """The one being handled."""
        self.place = self.next_place = 0
        self.passed = 0
        """The last join or fork of the running path, while others wait."""
        self.waiting: list[Waiting] = []
        self.results: list[tuple[World, list[Any]]] = []
        self.result: Any = None
        """What it has returned, or last yielded."""
        self.paused: list[Waiting] = []
        """In a generator that has yielded on one of several paths, all of them."""
        self.passes = self.is_in_library = 0
        self.watch: Watch | None = None
        self.is_managed = self.is_unordered = False
        """Whether it is called by one of our versions, which need not keep the real order."""
        self._has_x = not _TRACED.isdisjoint(map(type, names))

    def look_up(self) -> None:
        """Now and then in a long loop."""
        self.machine.record.clock.check()
        # Whoever takes a generator's items may end its loop.
        if self.watch is None and not self.function.__code__.co_flags & inspect.CO_GENERATOR:
            self.watch = Watch(self.machine.record, self.flow)

    def run(self, thrown: Any = None) -> Any:
        """Go on to the end, or in a generator to the next item."""
        steps, place, machine = self.flow.steps, self.next_place, self.machine
        self.next_place = DONE
        machine.enter(self)
        try:
            if self.paused:
                place = self._part_again()
            if thrown is not None:
                place = self._recover(thrown)
            while place != DONE:
                try:
                    while place != DONE:
                        step, arg = steps[place]
                        self.place = place
                        place = step(self, arg) or place + 1
                except Untraceable as refusal:
                    machine.interruption = machine.locate(refusal)
                    raise
                except PASSING:
                    raise
                except (RecursionError, MemoryError) as error:
                    # The function itself may have room enough, so this is not for its handlers.
                    raise machine.refusal("calls or data nested too deeply") from error
                except Exception as error:
                    place = self._recover(error)
        finally:
            machine.frames.pop()
        return self.result

    def _recover(self, error: Exception) -> int:
        self.machine.note(error)
        if (handler := self.flow.handler_at(self.place)) is not None:
            self.stack = self._unwound(handler, error)
            return handler.place
        if not (self.waiting or self.results):
            raise error
        self.machine.escape(error, beyond=self)
        return self.resume()

    def _unwound(self, handler: Handler, error: Exception) -> list[Any]:
        return [*self.stack[: handler.depth], *[0] * handler.takes_offset, error]

    def catch(self, error: Exception) -> bool:
        """Let the machine's present path wait at this frame's handler, if it has one here."""
        if (handler := self.flow.handler_at(self.place)) is not None:
            self.passed = self.place
            self.wait(handler.place, self.machine.world, self._unwound(handler, error))
        return handler is not None

    def wait(self, place: int, world: World, stack: list[Any]) -> None:
        turn = self.flow.turn(self.passed, place)
        self.waiting.append(Waiting(turn, place, world, self.names.copy(), stack, self.error))

    def fork(self, condition: int, place: int, stack: list[Any]) -> None:
        """Where the condition holds, go to that place with that stack. Elsewhere, go on."""
        self.passed = self.place
        self.wait(place, self.machine.split(opposite(self.machine.record, condition)), stack)

    def join(self) -> int:
        if self.flow.turn(self.passed, self.place) < min(other.turn for other in self.waiting):
            self.passed = self.place
            return 0
        self.wait(self.place, self.machine.world, self.stack)
        return self.resume()

    def finish(self, value: Any) -> int:
        machine, code = self.machine, self.function.__code__
        if self.is_unordered or code.co_flags & inspect.CO_GENERATOR:
            machine.returns.unordered.add(code)
        elif not self.function.__globals__.get("__name__", "").startswith("cutspheres."):
            # The outermost result is compared anyway.
            result = value if len(machine.frames) > 1 else None
            machine.returns.note(code, machine.path, self.names, result, self._has_x)
        if not (self.waiting or self.results):
            self.result = value
            return DONE
        self.results.append((self.machine.world, [value]))
        return self.resume()

    def resume(self) -> int:
        """Merge the paths whose turn it is, and run them. If none is left, merge the results."""
        if not self.waiting:
            (self.result,), self.results = self.machine.merge(self.results), []
            return DONE
        turn = min(other.turn for other in self.waiting)
        due = [other for other in self.waiting if other.turn == turn]
        self.waiting = [other for other in self.waiting if other.turn != turn]
        _, place, _, self.names, self.stack, self.error = self._merged(due)
        self.passed = place
        return place + (self.flow.steps[place][0].__name__ == "join")

    def _merged(self, due: list[Waiting]) -> Waiting:
        machine, count = self.machine, len(self.names)
        if machine.failures.may_ever_catch(UnboundLocalError):
            absent = Maybe(machine.record.false, NULL)
            for other in due:
                other.names[:] = [absent if value is NULL else value for value in other.names]
        arrivals = [(other.world, [other.error, *other.names, *other.stack]) for other in due]
        error, *values = machine.merge(arrivals)
        return Waiting(*due[0][:2], machine.world, values[:count], values[count:], error)

    def produce(self, value: Any) -> int:
        """The consumer goes on with all paths. If they have parted, the item is a `Maybe`."""
        self.result, self.next_place = value, self.place + 1
        if not (self.waiting or self.results):
            return DONE
        machine, record, own = self.machine, self.machine.record, self.machine.world
        others = [
            self._merged([other for other in self.waiting if other.turn == turn])
            for turn in sorted({other.turn for other in self.waiting})
        ]
        if self.results:
            returned = machine.merge(self.results)
            others.append(Waiting((), DONE, machine.world, [], returned, None))
        self.paused = [
            *others,
            Waiting((), self.next_place, own, self.names, self.stack, self.error),
        ]
        self.waiting, self.results = [], []
        machine.merge([(other.world, []) for other in self.paused])
        condition, value = value if type(value) is Maybe else (record.true, value)
        self.result = Maybe(both(record, own.path.within(record, self._top()), condition), value)
        return DONE

    def _top(self) -> Path:
        return functools.reduce(Path.meet, (other.world.path for other in self.paused))

    def _part_again(self) -> int:
        """Give each paused path its part of the points for which the consumer wants more."""
        machine, top, paused, self.paused = self.machine, self._top(), self.paused, []
        (now, shadows, slots), own = machine.world, paused[-1]
        paths = [other.world.path for other in paused]
        if now is not top:
            paused = [o for o in paused if machine.may_hold(*o.world.path.below(top))] or paused
            scale = now.share / sum(other.world.path.share for other in paused)
            known: dict[Path, Path] = {}
            paths = [other.world.path.moved(top, now, scale, known) for other in paused]
        for other, path in zip(paused, paths, strict=True):
            world = World(path, shadows.copy(), slots.copy())
            if other is own:
                machine.move_to(world)
                self.names, self.stack, self.error = own.names.copy(), own.stack.copy(), own.error
                return own.place
            if other.place == DONE:
                self.results.append((world, other.stack))
            else:
                self.waiting.append(other._replace(world=world))
        return self.resume()


class _Entries:
    def __init__(self, frame: Frame) -> None:
        self._frame = frame

    def __iter__(self) -> _Entries:
        return self

    def __next__(self) -> Any:
        frame = self._frame
        if frame.next_place == DONE:
            frame.machine.iteration.check_progress(frame)
            raise StopIteration
        frame.machine.iteration.claim(frame)
        try:
            result = frame.run()
        except StopIteration as stop:
            raise RuntimeError("generator raised StopIteration") from stop
        if frame.next_place == DONE:
            raise StopIteration(result)
        return result


class Generator:
    """A followed generator. Only the machine can take an item that is a `Maybe`."""

    def __init__(self, frame: Frame) -> None:
        self.frame, self.entries = frame, _Entries(frame)

    def __iter__(self) -> Generator:
        return self

    def __next__(self) -> Any:
        if type(item := next(self.entries)) is Maybe:
            raise self.frame.machine.record.refuse("a sequence whose length depends on x")
        return item


class Managed:
    """What `contextlib.contextmanager` makes of a generator. Each path leaves it on its own."""

    def __init__(self, generator: Generator) -> None:
        self._generator, self.frame = generator, generator.frame
        self.frame.is_managed = True

    def __enter__(self) -> Any:
        return next(self._generator)

    def __exit__(self, kind: Any, error: Any, traceback: Any) -> bool:
        frame = copy.copy(self.frame)
        frame.names, frame.stack = frame.names.copy(), frame.stack.copy()
        frame.waiting, frame.results = [], []
        frame.run(error)
        return error is not None


def bound_names(function: FunctionType, args: list[Any], keywords: dict[str, Any]) -> list[Any]:
    """The function's local names at its start: its arguments, the others, and its closure."""
    code, closure = function.__code__, function.__closure__ or ()
    count, own = (
        code.co_argcount,
        len({*code.co_varnames, *code.co_cellvars}) if code.co_cellvars else code.co_nlocals,
    )
    has_more, has_keywords = (
        code.co_flags & inspect.CO_VARARGS,
        code.co_flags & inspect.CO_VARKEYWORDS,
    )
    names = [*args[:count], *[NULL] * (own - min(count, len(args))), *closure]
    if len(args) == count and not (keywords or has_more or has_keywords or code.co_kwonlyargcount):
        return names
    named, rest = code.co_varnames[: count + code.co_kwonlyargcount], {}
    is_right = has_more or len(args) <= count
    for name, value in keywords.items():
        if name in named[code.co_posonlyargcount :]:
            is_right = is_right and names[named.index(name)] is NULL
            names[named.index(name)] = value
        else:
            rest[name] = value
    given = function.__defaults__ or ()
    defaults = dict(zip(named[count - len(given) : count], given, strict=True))
    defaults |= function.__kwdefaults__ or {}
    for position, name in enumerate(named):
        if names[position] is NULL:
            names[position], is_right = defaults.get(name), is_right and name in defaults
    if not is_right or (rest and not has_keywords):
        raise TypeError(f"{function.__qualname__}() does not take these arguments")
    extras = [*[tuple(args[count:])] * bool(has_more), *[rest] * bool(has_keywords)]
    names[len(named) : len(named) + len(extras)] = extras
    return names
