"""The default back end: one compiled tree for as long as the frame stays the same."""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator

from cutspheres._core.spheres import OuterTree
from cutspheres.model.arrays import Floats
from cutspheres.spheres.backends.interface import Backend, Frame, Task

# Boxes without a point before the tree dives. That costs oracle calls, so slow ones make it wait.
_PATIENCE = 50
_PYTHON_PATIENCE = 200


@contextlib.contextmanager
def open_backend(task: Task) -> Iterator[Backend]:
    yield Native(task)


class Native:
    def __init__(self, task: Task) -> None:
        self.bound = -math.inf
        patience = _PYTHON_PATIENCE if task.calls_python else _PATIENCE
        self._tree = OuterTree(
            task.cutter, task.is_projection, task.tolerance, patience, task.clock
        )
        self._state: tuple[Frame, bool] | None = None

    def any_point(self, frame: Frame, slack: float) -> Floats | None:
        self._enter(frame, at_level=True)
        return self._tree.search(slack)

    def lowest_point(self, frame: Frame, slack: float) -> Floats | None:
        self._enter(frame, at_level=False)
        try:
            return self._tree.search(slack)
        finally:
            self.bound = min(self._tree.bound, frame.ceiling)

    def _enter(self, frame: Frame, *, at_level: bool) -> None:
        if self._state != (frame, at_level):
            self._state = frame, at_level
            self._tree.start(frame.lower, frame.upper, frame.floor, frame.ceiling, at_level)
