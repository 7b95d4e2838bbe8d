"""Compares the values inside a function with those of its trace.

The result alone hides a wrong part wherever that has next to no weight, as under a narrow well.
"""

from __future__ import annotations

import sys
from array import array
from collections.abc import Callable, Iterator
from types import CodeType, FrameType
from typing import Any

import numpy as np

from cutspheres._core.tape import Dependencies, Tape, ranges_where_defined
from cutspheres.errors import TraceError
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.points import hair_around
from cutspheres.model.subprograms import subprogram
from cutspheres.modelling.following.calling import Plain, Trace
from cutspheres.modelling.following.state.paths import Path
from cutspheres.modelling.following.state.returns import RESULT, Part, Return, sample
from cutspheres.modelling.tracing.recording import Recording

# Some parts come from libraries, whose rounding is not known.
_TOLERANCE, _LEAST, _ROUNDING_MARGIN = 1e-6, 1e-290, 1000

Seen = dict[CodeType, list[dict[str, Any]]]


class Parts:
    def __init__(self, record: Recording) -> None:
        self._record = record
        self._point = array("d")
        self._met: set[int] = set()
        self._earlier: dict[tuple[CodeType, str], set[float]] = {}
        self.fault: TraceError | None = None
        """The first. It waits, since a difference in the results tells the user more."""

    def checked_values(self, plain: Plain, trace: Trace, x: Floats) -> Floats:
        """The function's values by its own code, whose parts must agree with the trace."""
        if self.fault is not None or not trace.returns:
            return plain.values(x)
        if self._point[: len(x)].tobytes() != x.tobytes():
            self._point = array("d", x.tobytes())
            self._record.replay(self._point)
        values, known = np.frombuffer(self._point), dict[Path, float]()
        wanted = {
            code: [own for own in returns if _holds(own.path, values, known) == 1]
            for code, returns in trace.returns.items()
        }
        if any(np.isnan(holds) for holds in known.values()):
            return plain.values(x)
        found, seen = _watched(plain, x, wanted)
        differences = [
            d for d in _differences(wanted, seen, values) if not self._is_stale(trace, *d)
        ]
        self._remember(trace, wanted, seen)
        for code, place, name, part, real in differences:
            if self._is_rounding(trace.raw, part, real, x):
                continue
            # What changes from call to call is no function of x, and the results would show it.
            again = _watched(plain, x, wanted)[1][code][place : place + 1]
            if again and np.array_equal(again[0].get(name, ()), real, equal_nan=True):
                where = name if name == RESULT else f"the variable {name!r}"
                self.fault = plain.error(
                    f"at x = {x.tolist()}, {where} in {code.co_name} is {_text(real)}, but its "
                    f"trace differs and gives {_text(_entries(part, values))}",
                    "Write that step in another way, and please report this.",
                )
                break
        return found

    def _remember(self, trace: Trace, wanted: dict[CodeType, list[Return]], seen: Seen) -> None:
        self._met.update(
            id(part)
            for returns in wanted.values()
            for own in returns
            for part in own.parts.values()
        )
        for code, held in seen.items() if trace.has_written else ():
            for name, real in (pair for own in held for pair in own.items()):
                self._earlier.setdefault((code, name), set()).update(real.tolist())

    def _is_stale(
        self, trace: Trace, code: CodeType, _: int, name: str, part: Part, real: Floats
    ) -> bool:
        """Whether an earlier call may have left it, as with the best value so far."""
        if not trace.has_written:
            return False
        if part.entries.dtype.kind == "f":
            return id(part) in self._met or (bool(self._met) and real[0] % 1 == 0)
        is_wrong = _excess(real, _entries(part, np.frombuffer(self._point))) > 0
        return self._earlier.get((code, name), set()).issuperset(real[is_wrong].tolist())

    def _is_rounding(self, outputs: Ints, part: Part, real: Floats, x: Floats) -> bool:
        """Or else a difference that no output can feel."""
        record, values = self._record, np.frombuffer(self._point)
        program = record.program()
        dependencies = Dependencies(program)
        is_wrong = _excess(real, _entries(part, values)) > 0
        if part.entries.dtype.kind == "i":
            is_wrong &= np.isin(part.entries, dependencies.of(outputs))
        numbers = part.entries[is_wrong] if part.entries.dtype.kind == "i" else outputs[:0]
        if not is_wrong.any():
            return True
        # Within a hair of a jump, the real run may have taken another path.
        steps = np.flatnonzero(record.truth_marks(np.arange(len(record))))
        used = dependencies.of(np.append(numbers, steps).astype(np.int32))
        own = subprogram(program, used)
        box = (end[used[: own.size]] for end in hair_around(x, *record.box))
        least, most = ranges_where_defined(Tape(own, record.clock), *box)
        widths = most / 2 - least / 2
        forks = [fork[0] for fork in record.forks]
        if widths[np.searchsorted(used, forks)].any():
            return True
        allowed = widths[np.searchsorted(used, numbers)] if len(numbers) else 0
        excess = _excess(real, _entries(part, values))[is_wrong]
        return bool((excess / _ROUNDING_MARGIN <= allowed).all())


def _holds(path: Path | None, values: Floats, known: dict[Path, float]) -> float:
    """1, 0, or NaN if a condition on the way is undefined."""
    chain = []
    while path is not None and path not in known:
        chain.append(path)
        path = path.parent
    found = 1.0 if path is None else known[path]
    for own in reversed(chain):
        found = known[own] = found and found * values[own.condition]
    return found


def _entries(part: Part, values: Floats) -> Floats:
    if part.entries.dtype.kind == "f":
        return np.asarray(part.entries)
    return np.where(part.entries >= 0, values[part.entries], np.nan)


def _excess(real: Floats, traced: Floats) -> Floats:
    """NaN on either side is no mismatch: a replay has it for infinities too."""
    with np.errstate(all="ignore"):
        found: Floats = np.abs(real - traced) - _TOLERANCE * np.abs(real) - _LEAST
    return found


def _differences(
    wanted: dict[CodeType, list[Return]], seen: Seen, values: Floats
) -> Iterator[tuple[CodeType, int, str, Part, Floats]]:
    pairs = [
        (code, place, name, own.parts[name], real)
        for code, returns in wanted.items()
        # Otherwise the real run has met an exception, a cache or a library in between.
        if len(returns) == len(seen[code])
        for place, (own, held) in enumerate(zip(returns, seen[code], strict=True))
        for name, real in held.items()
    ]
    if not pairs:
        return
    entries = np.concatenate([pair[3].entries for pair in pairs])
    are_numbers = all(pair[3].entries.dtype.kind == "i" for pair in pairs)
    # All at once, since nearly always all agree.
    if are_numbers:
        everything = np.concatenate([pair[4] for pair in pairs])
        if not (_excess(everything, _entries(Part((), entries), values)) > 0).any():
            return
    yield from (pair for pair in pairs if (_excess(pair[4], _entries(pair[3], values)) > 0).any())


def _watched(plain: Plain, x: Floats, wanted: dict[CodeType, list[Return]]) -> tuple[Floats, Seen]:
    """A real run, and what these functions held whenever they returned."""
    seen: Seen = {code: [] for code in wanted}

    def on_event(frame: FrameType, event: str, result: Any) -> Callable[..., Any]:
        if event == "return":
            found, returns = seen[frame.f_code], wanted[frame.f_code]
            parts = returns[len(found)].parts if len(found) < len(returns) else {}
            held = {**frame.f_locals, RESULT: result} if parts else {}
            copies = ((name, _copy(held.get(name), part)) for name, part in parts.items())
            found.append({name: copy for name, copy in copies if copy is not None})
        return on_event

    def on_call(frame: FrameType, event: str, _: Any) -> Callable[..., Any] | None:
        if frame.f_code not in seen:
            return None
        frame.f_trace_lines = False
        return on_event

    before = sys.gettrace()
    sys.settrace(on_call)
    try:
        return plain.values(x), seen
    finally:
        sys.settrace(before)


def _copy(value: Any, part: Part) -> Floats | None:
    if type(value) in (list, tuple) and part.shape == (len(value),):
        return np.array([_number(entry) for entry in value])
    if type(value) is np.ndarray and value.dtype.kind in "biuf" and value.shape == part.shape:
        is_short = value.dtype.kind == "f" and value.dtype.itemsize < 8
        return None if is_short else np.asarray(sample(value), float)
    return None if part.shape else np.array([_number(value)])


def _number(value: Any) -> float:
    is_number = isinstance(value, float | np.integer | np.bool_) or (
        isinstance(value, int) and value.bit_length() < 1000
    )
    return float(value) if is_number else np.nan


def _text(values: Floats) -> str:
    return np.array2string(values.squeeze(), threshold=8, precision=12)
