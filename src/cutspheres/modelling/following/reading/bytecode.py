"""Reads a function's bytecode as steps. All that differs between versions of Python is here."""

from __future__ import annotations

import builtins
import dis
import functools
import operator
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from types import CodeType
from typing import Any

from cutspheres.modelling.following.reading import steps
from cutspheres.modelling.following.state.flow import Flow, Handler, Step
from cutspheres.modelling.following.state.placeholders import NULL

_VERSION = sys.version_info[:2]
# In 3.15, a loop keeps a second entry on the stack above its iterator.
_LOOP_ENTRIES = 2 if _VERSION >= (3, 15) else 1
_NEWEST_TESTED = 3, 15

_NAMES = "add and floordiv lshift matmul mul mod or pow rshift sub truediv xor".split()  # noqa: SIM905
_OPERATORS = [getattr(operator, f"__{i}{name}__") for i in ("", "i") for name in _NAMES]
_COMPARISONS = operator.lt, operator.le, operator.eq, operator.ne, operator.gt, operator.ge
_CONVERSIONS = None, str, repr, ascii
_IDLE = {"NOP", "RESUME", "PRECALL", "NOT_TAKEN", "COPY_FREE_VARS"}


class _SequenceTest(type):
    def __instancecheck__(cls, value: object) -> bool:
        return isinstance(value, Sequence) and not isinstance(value, str | bytes | bytearray)


class _MatchedSequence(metaclass=_SequenceTest):
    """What a sequence pattern matches."""


_PLAIN: dict[str, Step] = {
    "POP_TOP": (steps.pop, 1),
    "PUSH_NULL": (steps.push, NULL),
    "LOAD_ASSERTION_ERROR": (steps.push, AssertionError),
    "LOAD_BUILD_CLASS": (steps.push, builtins.__build_class__),
    "RETURN_VALUE": (steps.finish, None),
    "RETURN_GENERATOR": (steps.push, None),
    "YIELD_VALUE": (steps.produce, None),
    "UNARY_NEGATIVE": (steps.unary, operator.neg),
    "UNARY_POSITIVE": (steps.unary, operator.pos),
    "UNARY_INVERT": (steps.unary, operator.invert),
    "UNARY_NOT": (steps.as_truth, True),
    "TO_BOOL": (steps.as_truth, False),
    "BINARY_SUBSCR": (steps.get_item, None),
    "STORE_SUBSCR": (steps.set_item, None),
    "DELETE_SUBSCR": (steps.delete_item, None),
    "LIST_TO_TUPLE": (steps.convert, tuple),
    "GET_YIELD_FROM_ITER": (steps.iterate, None),
    "PUSH_EXC_INFO": (steps.enter_handler, None),
    "POP_EXCEPT": (steps.leave_handler, None),
    "CHECK_EXC_MATCH": (steps.matches, None),
    "RERAISE": (steps.throw, 1),
    "CLEANUP_THROW": (steps.throw, 1),
    "WITH_EXCEPT_START": (steps.exit_with_error, 5 if _VERSION >= (3, 14) else 4),
    "MATCH_SEQUENCE": (steps.is_instance, _MatchedSequence),
    "MATCH_MAPPING": (steps.is_instance, Mapping),
    "MATCH_KEYS": (steps.match_keys, None),
    "FORMAT_SIMPLE": (steps.formatted, False),
    "FORMAT_WITH_SPEC": (steps.formatted, True),
}
# These take their argument as it is.
_COUNTED: dict[str, Callable[..., Any]] = {
    **dict.fromkeys(
        ("LOAD_FAST", "LOAD_FAST_CHECK", "LOAD_FAST_BORROW", "LOAD_CLOSURE"), steps.load
    ),
    "LOAD_FAST_AND_CLEAR": steps.load_and_clear,
    "STORE_FAST": steps.store,
    "DELETE_FAST": steps.clear,
    "MAKE_CELL": steps.make_cell,
    "LOAD_DEREF": steps.load_cell,
    "STORE_DEREF": steps.store_cell,
    "DELETE_DEREF": steps.clear_cell,
    "LOAD_SMALL_INT": steps.push,
    "BUILD_STRING": steps.concatenate,
    "MATCH_CLASS": steps.match_class,
    "COPY": steps.copy,
    "SWAP": steps.swap,
    "IS_OP": steps.is_same,
    "CONTAINS_OP": steps.contains,
    "RAISE_VARARGS": steps.throw,
}
_BUILDERS: dict[str, tuple[int, Callable[[list[Any]], Any]]] = {
    "BUILD_TUPLE": (1, tuple),
    "BUILD_LIST": (1, list),
    "BUILD_SET": (1, set),
    "BUILD_SLICE": (1, lambda parts: slice(*parts)),
    "BUILD_MAP": (2, lambda parts: dict(zip(parts[::2], parts[1::2], strict=True))),
}
_GROWERS = {
    "LIST_APPEND": ("append", 1),
    "LIST_EXTEND": ("extend", 1),
    "SET_ADD": ("add", 1),
    "SET_UPDATE": ("update", 1),
    "DICT_UPDATE": ("update", 1),
    "DICT_MERGE": ("update", 1),
    "MAP_ADD": ("__setitem__", 2),
}
_SLICE: Step = (steps.build, (2, _BUILDERS["BUILD_SLICE"][1]))


class _Unknown(Exception):
    """An instruction that has no steps."""


@functools.lru_cache(1024)
def flow_of(code: CodeType) -> Flow | None:
    """None for code that cannot be followed, and so runs as it is."""
    try:
        return _Reader(code).flow()
    except _Unknown:
        return None


def obstacle_in(code: CodeType) -> str:
    """Why it has no flow, as the end of a clause."""
    try:
        _Reader(code).flow()
    except _Unknown as error:
        return f"has the instruction {error} of Python {_VERSION[0]}.{_VERSION[1]}"
    return "has no flow"


def warn_if_untested() -> None:
    """An instruction may keep its name in a new version, and change its meaning."""
    if _VERSION > _NEWEST_TESTED:
        warnings.warn(
            "cutspheres reads the bytecode of plain functions, which is tested only up to Python "
            f"{'.'.join(map(str, _NEWEST_TESTED))}. On this version a trace may be wrong, and its "
            "checks may not notice. Upgrade cutspheres, or use a tested Python.",
            stacklevel=2,
        )


def _instructions(code: CodeType) -> list[tuple[int, str, int]]:
    """The offset, name and argument of each. `dis` takes ten times as long to tell as much."""
    found, raw, arg, first = [], code.co_code, 0, None
    for offset in range(0, len(raw), 2):
        if raw[offset]:
            arg, first = arg << 8 | raw[offset + 1], offset if first is None else first
            if raw[offset] != dis.EXTENDED_ARG:
                found.append((first, dis.opname[raw[offset]], arg))
                arg, first = 0, None
    return found


class _Reader:
    def __init__(self, code: CodeType) -> None:
        self._code, self._instructions = code, _instructions(code)
        self._keywords: tuple[str, ...] = ()

    def flow(self) -> Flow:
        code, instructions = self._code, self._instructions
        ends = [offset for offset, _, _ in instructions[1:]] + [len(code.co_code)]
        targets = {
            offset: end + (-2 * arg if "BACKWARD" in name else 2 * arg)
            for (offset, name, arg), end in zip(instructions, ends, strict=True)
            if "JUMP" in name or name in ("FOR_ITER", "SEND")
        }
        entries = dis.Bytecode(code).exception_entries if code.co_exceptiontable else ()  # type: ignore[attr-defined]
        joins = {*targets.values(), *(entry.target for entry in entries)}
        # A step returns 0 to go on, so none may jump to the first.
        found: list[Step] = [(steps.pop, 0)]
        offsets, places, jumps = [0], {}, {}
        for position, (offset, name, arg) in enumerate(instructions):
            places[offset] = len(found)
            if offset in joins or name == "FOR_ITER":
                found.append((steps.join, None))
            found += self._steps(position, name, arg)
            if offset in targets:
                jumps[len(found) - 1] = targets[offset]
            offsets += [offset] * (len(found) - len(offsets))
        jumps = {place: places[target] for place, target in jumps.items()}
        for place, target in jumps.items():
            found[place] = found[place][0], (target, *found[place][1])
        handlers = [Handler(e.start, e.end, places[e.target], e.depth, e.lasti) for e in entries]
        caught = list(self._caught(targets)) if handlers else []
        stops = [
            place
            for place, (step, _) in enumerate(found)
            if step in (steps.jump, steps.finish, steps.throw)
        ]
        repeats = [place for place, (step, _) in enumerate(found) if step is steps.next_item]
        return Flow(found, offsets, jumps, frozenset(stops), repeats, handlers, caught)

    def _caught(self, targets: dict[int, int]) -> Iterator[tuple[str, ...]]:
        """The dotted names in `except` clauses. Any other expression counts as a bare clause."""
        instructions, names = self._instructions, self._code.co_names
        positions = {offset: k for k, (offset, _, _) in enumerate(instructions)}
        clauses = [k + 1 for k, (_, name, _) in enumerate(instructions) if name == "PUSH_EXC_INFO"]
        for position in clauses:
            ends = ("CHECK_EXC_MATCH", "RERAISE", "POP_EXCEPT")
            end = next(
                (k for k in range(position, len(instructions)) if self._name_at(k) in ends), 0
            )
            if self._name_at(end) == "POP_EXCEPT" and self._name_at(end + 1) != "RERAISE":
                # A `finally` that is left by a jump or a return drops the exception.
                yield ("BaseException",)
            found: list[tuple[str, ...]] = []
            for offset, name, arg in instructions[position:]:
                if name == "LOAD_GLOBAL":
                    found.append((names[arg >> 1],))
                elif name == "LOAD_ATTR" and found:
                    found[-1] += (names[arg >> (_VERSION >= (3, 12))],)
                elif name == "CHECK_EXC_MATCH":
                    yield from found
                    clauses.append(positions[targets[instructions[positions[offset] + 1][0]]])
                    break
                elif name == "POP_TOP" and positions[offset] == position:
                    yield ("BaseException",)
                    break
                elif name not in ("BUILD_TUPLE", *_IDLE):
                    found.append(("BaseException",))
                    if not name.startswith(("LOAD_", "CALL", "PUSH_NULL", "BINARY_")):
                        break

    def _name_at(self, position: int) -> str:
        return self._instructions[position][1] if position < len(self._instructions) else ""

    def _steps(self, position: int, name: str, arg: int) -> list[Step]:
        if name in _COUNTED:
            return [(_COUNTED[name], arg)]
        if name == "LOAD_CONST":
            return [(steps.push, self._code.co_consts[arg])]
        if name == "BINARY_OP":
            if arg >= len(_OPERATORS):
                return [(steps.get_item, None)]
            is_partial = _NAMES[arg % len(_NAMES)] in ("floordiv", "mod", "pow", "truediv")
            return [(steps.partial_binary if is_partial else steps.binary, _OPERATORS[arg])]
        if name in _PLAIN:
            return [_PLAIN[name]]
        if name in _IDLE:
            return []
        for family in (self._naming, self._calling, self._jumping, self._building, self._other):
            if (found := family(position, name, arg)) is not None:
                return found
        raise _Unknown(name)

    def _naming(self, position: int, name: str, arg: int) -> list[Step] | None:
        names, null = self._code.co_names, (steps.push, NULL)
        match name:
            case "LOAD_GLOBAL":
                found: list[Step] = [(steps.load_global, names[arg >> 1]), *[null] * (arg & 1)]
                return found if _VERSION >= (3, 13) else found[::-1]
            case "LOAD_ATTR" if _VERSION >= (3, 12):
                return [(steps.get_attribute, names[arg >> 1]), *[null] * (arg & 1)]
            case "LOAD_ATTR" | "LOAD_METHOD":
                return [(steps.get_attribute, names[arg]), *[null] * (name == "LOAD_METHOD")]
            case "LOAD_SUPER_ATTR":
                parent = (steps.build, (3, lambda parts: parts[0](*parts[1:])))
                return [parent, (steps.get_attribute, names[arg >> 2]), *[null] * (arg & 1)]
            case "LOAD_SPECIAL" if arg < 2:
                return [(steps.get_attribute, ("__enter__", "__exit__")[arg]), null]
            case "STORE_GLOBAL":
                return [(steps.store_global, names[arg])]
            case "DELETE_GLOBAL":
                return [(steps.clear_global, names[arg])]
            case "DELETE_ATTR":
                return [(steps.delete_attribute, names[arg])]
            case "STORE_ATTR":
                return [(steps.set_attribute, names[arg])]
            case "IMPORT_NAME":
                return [(steps.import_name, names[arg >> 2 if _VERSION >= (3, 15) else arg])]
            case "IMPORT_FROM":
                return [(steps.copy, 1), (steps.get_attribute, names[arg])]
            case "LOAD_FAST_LOAD_FAST" | "LOAD_FAST_BORROW_LOAD_FAST_BORROW":
                return [(steps.load, arg >> 4), (steps.load, arg & 15)]
            case "STORE_FAST_LOAD_FAST":
                return [(steps.store, arg >> 4), (steps.load, arg & 15)]
            case "STORE_FAST_STORE_FAST":
                return [(steps.store, arg >> 4), (steps.store, arg & 15)]
        return None

    def _calling(self, position: int, name: str, arg: int) -> list[Step] | None:
        is_dropped = self._name_at(position + 1) == "POP_TOP"
        match name:
            case "KW_NAMES":
                self._keywords = self._code.co_consts[arg]
                return []
            case "CALL" | "CALL_KW":
                keywords, self._keywords = None if name == "CALL_KW" else self._keywords, ()
                return [(steps.call, (arg, keywords, is_dropped))]
            case "CALL_FUNCTION_EX":
                return [(steps.call_unpacked, (_VERSION >= (3, 14) or bool(arg & 1), is_dropped))]
            case "MAKE_FUNCTION" if _VERSION >= (3, 13):
                return [(steps.make_function, list(self._attributes_after(position)))]
            case "MAKE_FUNCTION":
                return [(steps.make_function, [flag for flag in (8, 4, 2, 1) if arg & flag])]
            case "SET_FUNCTION_ATTRIBUTE":
                return []
            case "BEFORE_WITH":
                return [
                    *((steps.copy, 1), (steps.get_attribute, "__exit__"), (steps.swap, 2)),
                    *((steps.get_attribute, "__enter__"), (steps.push, NULL)),
                    (steps.call, (0, (), False)),
                ]
        return None

    def _attributes_after(self, position: int) -> Iterator[int]:
        while self._name_at(position := position + 1) == "SET_FUNCTION_ATTRIBUTE":
            yield self._instructions[position][2]

    def _jumping(self, position: int, name: str, arg: int) -> list[Step] | None:
        """The last step gets its target in front of its argument."""
        if name in ("JUMP_FORWARD", "JUMP_BACKWARD", "JUMP_BACKWARD_NO_INTERRUPT"):
            return [(steps.jump, ())]
        if name.startswith("POP_JUMP") and name.endswith("NONE"):
            test: list[Step] = [(steps.push, None), (steps.is_same, "NOT" in name)]
            return [*test, (steps.branch, (True, False))]
        if name.startswith("POP_JUMP") or name.endswith("OR_POP"):
            return [(steps.branch, ("TRUE" in name, name.endswith("OR_POP")))]
        if name == "GET_ITER":
            return [(steps.iterate, None), *[(steps.push, NULL)] * (_LOOP_ENTRIES - 1)]
        if name == "FOR_ITER":
            return [(steps.next_item, (_LOOP_ENTRIES, _VERSION < (3, 12)))]
        if name == "SEND":
            return [(steps.delegate, (_LOOP_ENTRIES, _VERSION < (3, 12)))]
        if name in ("END_FOR", "POP_ITER"):
            return [(steps.pop, -dis.stack_effect(dis.opmap[name]))]
        if name == "END_SEND":
            return [(steps.swap, 1 + _LOOP_ENTRIES), (steps.pop, _LOOP_ENTRIES)]
        return None

    def _building(self, position: int, name: str, arg: int) -> list[Step] | None:
        if name in _BUILDERS:
            return [(steps.build, (arg * _BUILDERS[name][0], _BUILDERS[name][1]))]
        if name in _GROWERS:
            return [(steps.grow, (arg, *_GROWERS[name]))]
        match name:
            case "BUILD_CONST_KEY_MAP":
                return [(steps.build, (arg + 1, lambda p: dict(zip(p[-1], p[:-1], strict=True))))]
            case "BINARY_SLICE" | "STORE_SLICE":
                return [
                    _SLICE,
                    (steps.get_item if name == "BINARY_SLICE" else steps.set_item, None),
                ]
            case "UNPACK_SEQUENCE":
                return [(steps.unpack, (arg, None))]
            case "UNPACK_EX":
                return [(steps.unpack, (arg & 255, arg >> 8))]
            case "CONVERT_VALUE":
                return [(steps.convert, _CONVERSIONS[arg])]
            case "FORMAT_VALUE":
                depth: Step = steps.swap, 2 if arg & 4 else 1
                conversion = (
                    [depth, (steps.convert, _CONVERSIONS[arg & 3]), depth] if arg & 3 else []
                )
                return [*conversion, (steps.formatted, bool(arg & 4))]
        return None

    def _other(self, position: int, name: str, arg: int) -> list[Step] | None:
        match name:
            case "RETURN_CONST":
                return [(steps.push, self._code.co_consts[arg]), (steps.finish, None)]
            case "LOAD_COMMON_CONSTANT":
                return [(steps.push, vars(dis)["_common_constants"][arg])]
            case "COMPARE_OP":
                shift = 5 if _VERSION >= (3, 13) else 4 * (_VERSION == (3, 12))
                is_test = self._name_at(position + 1).startswith("POP_JUMP")
                return [(steps.test if is_test else steps.binary, _COMPARISONS[arg >> shift])]
            case "GET_LEN":
                return [(steps.copy, 1), (steps.convert, len)]
            case "CALL_INTRINSIC_1":
                return {3: [], 5: [_PLAIN["UNARY_POSITIVE"]], 6: [_PLAIN["LIST_TO_TUPLE"]]}.get(arg)
        return None
