"""The steps that bytecode is read as. Each takes the frame and an argument."""

from __future__ import annotations

from types import CellType, FunctionType
from typing import Any

import numpy as np

from cutspheres.modelling.following import paraphrases
from cutspheres.modelling.following.attributes import Namespace
from cutspheres.modelling.following.frames import Frame, Generator
from cutspheres.modelling.following.state import loops
from cutspheres.modelling.following.state.placeholders import NULL, Either, Maybe, Unknown
from cutspheres.modelling.tracing.logic import opposite
from cutspheres.modelling.tracing.symbolic import ARRAYS, TracedArray, TracedScalar
from cutspheres.modelling.tracing.types.dtypes import FLOAT

# Operations on these need no look at the memory, and call no code of the user's.
SIMPLE = {float, int, np.float64, np.int64, TracedScalar}
INDEXED = {TracedArray, np.ndarray, list, tuple}
_ENDS = {int, type(None)}
_FUNCTION_PARTS = {1: "__defaults__", 2: "__kwdefaults__"}
_CLOSURE = 8


def push(frame: Frame, value: Any) -> None:
    frame.stack.append(value)


def _popped(frame: Frame, count: int) -> list[Any]:
    first = len(frame.stack) - count
    values = frame.stack[first:]
    del frame.stack[first:]
    return values


def pop(frame: Frame, count: int) -> None:
    _popped(frame, count)


def copy(frame: Frame, depth: int) -> None:
    frame.stack.append(frame.stack[-depth])


def swap(frame: Frame, depth: int) -> None:
    stack = frame.stack
    stack[-1], stack[-depth] = stack[-depth], stack[-1]


def load(frame: Frame, place: int) -> None:
    if (value := frame.names[place]) is NULL or type(value) is Maybe:
        value = _bound(frame, value, UnboundLocalError("a variable is used before it has a value"))
    frame.stack.append(value)


def _bound(frame: Frame, value: Any, error: NameError) -> Any:
    """The value of a name that has none on some paths. That matters only to a handler."""
    machine = frame.machine
    if value is NULL or value.value is NULL:
        raise error
    if machine.failures.is_caught(type(error)):
        machine.raise_if(machine.as_bool(opposite(machine.record, value.condition)), error)
    return value.value


def store(frame: Frame, place: int) -> None:
    frame.names[place] = frame.stack.pop()


def clear(frame: Frame, place: int) -> None:
    frame.names[place] = NULL


def load_and_clear(frame: Frame, place: int) -> None:
    frame.stack.append(frame.names[place])
    frame.names[place] = NULL


def make_cell(frame: Frame, place: int) -> None:
    value = frame.names[place]
    frame.names[place] = frame.memory.made(CellType() if value is NULL else CellType(value))


def load_cell(frame: Frame, place: int) -> None:
    if (value := frame.memory.current(frame.names[place], "")) is NULL or type(value) is Maybe:
        value = _bound(frame, value, NameError("a variable is used before it has a value"))
    frame.stack.append(value)


def store_cell(frame: Frame, place: int) -> None:
    if id(cell := frame.names[place]) in frame.memory.fresh:
        cell.cell_contents = frame.stack.pop()
    else:
        frame.memory.write(cell, "", frame.stack.pop())


def clear_cell(frame: Frame, place: int) -> None:
    frame.memory.erase(frame.names[place], "")


def load_global(frame: Frame, name: str) -> None:
    function: Any = frame.function
    names = function.__globals__
    value = frame.memory.read(names, name) if frame.memory.slots else NULL
    if value is NULL and (value := names.get(name, NULL)) is NULL:
        value = function.__builtins__.get(name, NULL)
    if value is NULL or type(value) is Maybe:
        value = _bound(frame, value, NameError(f"name {name!r} is not defined"))
    frame.stack.append(value)


def store_global(frame: Frame, name: str) -> None:
    frame.memory.write(frame.function.__globals__, name, frame.stack.pop())


def clear_global(frame: Frame, name: str) -> None:
    frame.memory.erase(frame.function.__globals__, name)


def import_name(frame: Frame, name: str) -> None:
    level, parts = _popped(frame, 2)
    frame.stack.append(__import__(name, frame.function.__globals__, None, parts, level))


def get_attribute(frame: Frame, name: str) -> None:
    frame.stack[-1] = frame.machine.attributes.get(frame.stack[-1], name)


def set_attribute(frame: Frame, name: str) -> None:
    frame.machine.attributes.set(frame.stack.pop(), name, frame.stack.pop())


def delete_attribute(frame: Frame, name: str) -> None:
    frame.machine.attributes.delete(frame.stack.pop(), name)


def binary(frame: Frame, operation: Any) -> None:
    stack = frame.stack
    right = stack.pop()
    if type(right) in SIMPLE and type(left := stack[-1]) in SIMPLE:
        stack[-1] = operation(left, right)
    else:
        stack[-1] = frame.objects.binary(operation, stack[-1], right)


def test(frame: Frame, operation: Any) -> None:
    """A comparison on which the next step branches."""
    left, right = frame.stack[-2:]
    binary(frame, operation)
    if frame.watch is not None and not frame.machine.failures.is_caught():
        frame.watch.note(frame.place + 1, left, right, frame.stack)


def cannot_raise(left: Any, right: Any) -> bool:
    """Whether a division or a power of these is NumPy's, or has nothing to do with x."""
    if type(left) is TracedScalar and left.types is FLOAT:
        return type(right) in SIMPLE
    if type(right) is TracedScalar:
        return right.types is FLOAT and type(left) in SIMPLE
    return type(right) in SIMPLE and type(left) in SIMPLE and type(left) is not TracedScalar


def partial_binary(frame: Frame, operation: Any) -> None:
    """For an operator that Python's own numbers have no result for at some points."""
    stack = frame.stack
    right = stack.pop()
    if cannot_raise(stack[-1], right):
        stack[-1] = operation(stack[-1], right)
    else:
        stack[-1] = frame.objects.binary(operation, stack[-1], right)


def unary(frame: Frame, operation: Any) -> None:
    value = frame.stack[-1]
    is_simple = type(value) in SIMPLE
    frame.stack[-1] = operation(value) if is_simple else frame.objects.unary(operation, value)


def _as_bool(frame: Frame, condition: int, is_inverted: bool) -> Any:
    machine = frame.machine
    return machine.as_bool(opposite(machine.record, condition) if is_inverted else condition)


def as_truth(frame: Frame, is_inverted: bool) -> None:
    frame.stack[-1] = _as_bool(frame, frame.objects.condition(frame.stack[-1]), is_inverted)


def is_same(frame: Frame, is_inverted: bool) -> None:
    frame.stack.append(_as_bool(frame, frame.objects.is_same(*_popped(frame, 2)), is_inverted))


def contains(frame: Frame, is_inverted: bool) -> None:
    frame.stack.append(_as_bool(frame, frame.objects.contains(*_popped(frame, 2)), is_inverted))


def _is_fixed(key: Any) -> bool:
    """Whether it is made of Python's integers alone."""
    if (kind := type(key)) is slice:
        return _ENDS.issuperset(map(type, (key.start, key.stop, key.step)))
    return kind is int or (
        kind is tuple and (_ENDS.issuperset(map(type, key)) or all(map(_is_fixed, key)))
    )


def get_item(frame: Frame, _: None) -> None:
    stack = frame.stack
    key = stack.pop()
    if (
        type(stack[-1]) in INDEXED
        and _is_fixed(key)
        and type(seen := frame.memory.view(stack[-1])) in INDEXED
    ):
        stack[-1] = seen[key]
    else:
        stack[-1] = frame.objects.item(stack[-1], key)


def set_item(frame: Frame, _: None) -> None:
    value, container, key = _popped(frame, 3)
    is_simple = type(value) is TracedScalar and type(container) in ARRAYS and _is_fixed(key)
    if is_simple and (target := frame.memory.open_target(container)) is not None:
        target[key] = value
        return
    frame.objects.set_item(container, key, value)


def delete_item(frame: Frame, _: None) -> None:
    frame.objects.delete_item(*_popped(frame, 2))


def build(frame: Frame, recipe: tuple[int, Any]) -> None:
    frame.stack.append(value := recipe[1](_popped(frame, recipe[0])))
    if type(value) in (list, dict, set):
        frame.memory.made(value)


def grow(frame: Frame, recipe: tuple[int, str, int]) -> None:
    depth, method, count = recipe
    values = _popped(frame, count)
    frame.machine.methods.call(frame.stack[-depth], method, values, {}, True)


def convert(frame: Frame, function: Any) -> None:
    frame.stack[-1] = frame.machine.calls.call(function, [frame.stack[-1]], {})


def formatted(frame: Frame, has_spec: bool) -> None:
    spec = frame.stack.pop() if has_spec else ""
    frame.stack[-1] = frame.machine.calls.call(format, [frame.stack[-1], spec], {})


def concatenate(frame: Frame, count: int) -> None:
    def joined(*parts: Any) -> Any:
        if Either in map(type, parts):
            return frame.machine.distributed(joined, *parts)
        return frame.machine.text_of_x() if Unknown in map(type, parts) else "".join(parts)

    frame.stack.append(joined(*_popped(frame, count)))


def is_instance(frame: Frame, kinds: Any) -> None:
    frame.stack.append(frame.machine.calls.call(isinstance, [frame.stack[-1], kinds], {}))


def match_keys(frame: Frame, _: None) -> None:
    frame.stack.append(frame.machine.calls.call(paraphrases.matched_keys, frame.stack[-2:], {}))


def match_class(frame: Frame, count: int) -> None:
    args = [*_popped(frame, 3), count]
    frame.stack.append(frame.machine.calls.call(paraphrases.matched_class, args, {}))


def unpack(frame: Frame, counts: tuple[int, int | None]) -> None:
    frame.stack += reversed(frame.machine.iteration.unpacked(frame.stack.pop(), *counts))


def make_function(frame: Frame, parts: list[int]) -> None:
    code = frame.stack.pop()
    given = {part: frame.stack.pop() for part in parts}
    function = FunctionType(code, frame.function.__globals__, None, None, given.get(_CLOSURE))
    for part in given.keys() & _FUNCTION_PARTS.keys():
        setattr(function, _FUNCTION_PARTS[part], given[part])
    frame.stack.append(frame.memory.made(function))


def _call(frame: Frame, args: list[Any], keywords: dict[str, Any], is_dropped: bool) -> None:
    """Below the arguments lie the function, and either its first argument or an empty place."""
    second, function = frame.stack.pop(), frame.stack.pop()
    if function is NULL:
        function = second
    elif second is not NULL:
        args.insert(0, second)
    if function is super and not args:
        code, first = frame.function.__code__, frame.names[0]
        owner = frame.names[code.co_freevars.index("__class__") - len(code.co_freevars)]
        args = [owner.cell_contents, first.cell_contents if type(first) is CellType else first]
    if function is globals:
        frame.stack.append(Namespace(frame.machine, frame.function.__globals__))
    else:
        frame.stack.append(frame.machine.calls.call(function, args, keywords, is_dropped))


def call(frame: Frame, shape: tuple[int, tuple[str, ...] | None, bool]) -> None:
    count, names, is_dropped = shape
    names = frame.stack.pop() if names is None else names
    keywords = dict(zip(names, _popped(frame, len(names)), strict=True)) if names else {}
    _call(frame, _popped(frame, count - len(keywords)), keywords, is_dropped)


def call_unpacked(frame: Frame, shape: tuple[bool, bool]) -> None:
    keywords = frame.stack.pop() if shape[0] else NULL
    args = frame.machine.iteration.unpacked(frame.stack.pop(), None, None)
    _call(frame, args, {} if keywords is NULL else dict(frame.memory.view(keywords)), shape[1])


def finish(frame: Frame, _: None) -> int:
    return frame.finish(frame.stack.pop())


def produce(frame: Frame, _: None) -> int:
    value, frame.stack[-1] = frame.stack[-1], None
    return frame.produce(value)


def join(frame: Frame, _: None) -> int:
    if (flow := frame.flow).patience:
        frame.machine.count_pass(flow)
    frame.passes += 1
    if not frame.passes % loops.PASSES:
        frame.look_up()
    return frame.join() if frame.waiting else 0


def jump(frame: Frame, arg: tuple[int]) -> int:
    return arg[0]


def branch(frame: Frame, arg: tuple[int, bool, bool]) -> int:
    """With the last argument, the value stays on the stack if the jump is taken."""
    target, when, is_kept = arg
    value, record = frame.stack.pop(), frame.machine.record
    if value is True or value is False:
        condition = record.true if value is when else record.false
    else:
        condition = frame.objects.condition(value)
        condition = condition if when else opposite(record, condition)
    if condition == record.true:
        frame.stack += [value] * is_kept
        return target
    if condition != record.false:
        frame.fork(condition, target, frame.stack + [value] * is_kept)
    return 0


def iterate(frame: Frame, _: None) -> None:
    frame.stack[-1] = frame.machine.iteration.of_loop(frame.stack[-1])


def next_item(frame: Frame, arg: tuple[int, int, bool]) -> int:
    target, depth, drops_iterator = arg
    iterator = frame.stack[-depth]
    item = next(iterator.entries if type(iterator) is Generator else iterator, NULL)
    if item is NULL:
        frame.stack[-1:] = [] if drops_iterator else [frame.stack[-1], None]
        return target
    if type(item) is Maybe:
        frame.fork(
            opposite(frame.machine.record, item.condition), frame.place - 1, frame.stack.copy()
        )
        item = item.value
    frame.stack.append(item)
    return 0


def delegate(frame: Frame, arg: tuple[int, int, bool]) -> int:
    """One item of a ``yield from``."""
    target, depth, drops_iterator = arg
    iterator = frame.stack[-1 - depth]
    try:
        frame.stack[-1] = next(iterator.entries if type(iterator) is Generator else iterator)
    except StopIteration as stop:
        frame.stack[-1 - drops_iterator :] = [stop.value]
        return target
    return 0


def throw(frame: Frame, count: int) -> None:
    def raise_one(error: Any) -> None:
        error = error() if isinstance(error, type) else error
        frame.machine.note(error, is_meant=True)
        raise error

    error: Any = _popped(frame, count)[0] if count else frame.error
    if type(error) is Either:
        frame.machine.distributed(raise_one, error)
    raise_one(error)


def enter_handler(frame: Frame, _: None) -> None:
    frame.stack.insert(-1, frame.error)
    frame.error = frame.stack[-1]


def leave_handler(frame: Frame, _: None) -> None:
    frame.error = frame.stack.pop()


def matches(frame: Frame, _: None) -> None:
    frame.stack[-1] = frame.machine.calls.call(isinstance, frame.stack[-2:], {})


def exit_with_error(frame: Frame, depth: int) -> None:
    error = frame.stack[-1]
    error = error if isinstance(error, BaseException) else error.cases[0].value
    args = [type(error), error, None]
    frame.stack.append(frame.machine.calls.call(frame.stack[-depth], args, {}))
