"""What each followed function held when it returned, to be compared with a real run."""

from __future__ import annotations

from types import CellType, CodeType
from typing import Any, NamedTuple

import numpy as np

from cutspheres.modelling.following.state.memory import Memory
from cutspheres.modelling.following.state.paths import Path
from cutspheres.modelling.tracing.symbolic import TracedArray, TracedScalar

RESULT = "its result"
MOST_ENTRIES = 64
"""Of an array or a list, so many are kept."""
_MOST_KEPT, _MOST_COUNTED = 8, 2000
# We call these on other pairs than Python does.
_COMPARISONS = {f"__{name}__" for name in ("eq", "ne", "lt", "le", "gt", "ge")}


class Part(NamedTuple):
    shape: tuple[int, ...]
    entries: Any
    """Quantities, as integers, or constants, as floats."""


class Return(NamedTuple):
    path: Path
    parts: dict[str, Part]


def sample(array: Any) -> Any:
    return array.flat[:: 1 + array.size // (MOST_ENTRIES + 1)]


class Returns:
    def __init__(self, memory: Memory) -> None:
        self._memory = memory
        self.variables: Any = None
        self.reads_outside = False
        """Whether it has asked for the time, or the like."""
        self._of_code: dict[CodeType, list[Return]] = {}
        self.unordered: set[CodeType] = set()
        """These run in another order, or less or more often, than they really do."""

    def note(self, code: CodeType, path: Path, names: list[Any], result: Any, has_x: bool) -> None:
        found = self._of_code.setdefault(code, [])
        if len(found) >= _MOST_KEPT:
            if len(found) < _MOST_COUNTED:
                found.append(Return(path, {}))
            else:
                self.unordered.add(code)
            return
        if code.co_name in _COMPARISONS:
            self.unordered.add(code)
        own = dict.fromkeys((*code.co_varnames, *code.co_cellvars))
        held = {**dict(zip(own, names, strict=False)), RESULT: result}
        parts = {name: part for name in held if (part := self._part(held[name])) is not None}
        # Other constants may be times or counts of calls, on which no result rests.
        if has_x and not self.reads_outside and type(result) in (float, int, np.float64, np.int64):
            parts[RESULT] = Part((), np.array([float(result)]))
        found.append(Return(path, parts))

    def comparable(self) -> dict[CodeType, list[Return]]:
        return {
            code: returns
            for code, returns in self._of_code.items()
            if code not in self.unordered and any(own.parts for own in returns)
        }

    def _part(self, value: Any) -> Part | None:
        if type(value) is CellType:
            value = self._memory.current(value, "")
        if (kind := type(value)) is TracedScalar:
            return Part((), np.array([value.numbers]))
        if kind not in (TracedArray, np.ndarray, list, tuple):
            return None
        if type(value := self._memory.view(value)) is TracedArray:
            entries = sample(value.numbers)
            # The variables as they came need no check.
            return Part(value.shape, entries) if value is not self.variables else None
        if type(value) in (list, tuple) and 0 < len(value) <= MOST_ENTRIES:
            numbers = [v.numbers if type(v) is TracedScalar else -1 for v in value]
            return Part((len(value),), np.array(numbers)) if max(numbers) >= 0 else None
        return None
