"""What a heuristic is, and the attempt at a point that passes from one to the next."""

from __future__ import annotations

import abc
import enum
import threading
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cutspheres._core.search import Search
from cutspheres._core.tape import Evaluator, Tape
from cutspheres.branch_and_cut.heuristics.starts import Starts
from cutspheres.branch_and_cut.rewriting.outline import Outline
from cutspheres.local.solver import Ends, LocalSolver
from cutspheres.local.task import Point
from cutspheres.model.arrays import Floats
from cutspheres.runs.state import Run


class Need(enum.IntEnum):
    """What an attempt lacks next. It goes through these in order, and may begin at any."""

    START = enum.auto()
    DESCENT = enum.auto()
    WHOLE_NUMBERS = enum.auto()
    SETTLING = enum.auto()
    """The relaxation seems exact, and yet its point is of no use: a kink or a jump is near."""
    NOTHING = enum.auto()


@dataclass
class Attempt:
    need: Need
    start: Floats
    """At first the incumbent, or a relaxation's solution."""
    point: Point | None = None
    """The feasible point that it has come to."""


class Context(NamedTuple):
    """What the heuristics of one worker share."""

    run: Run
    outline: Outline
    search: Search
    evaluator: Evaluator
    tape: Tape
    """The outline's."""
    root: Ends | None
    box: Ends
    rng: np.random.Generator
    lock: threading.Lock
    """For calls of the user's own code."""
    local: LocalSolver
    starts: Starts


class Heuristic(abc.ABC):
    work = 0.0
    """Effort so far, in the units of `Search.work`, without that of `Context.local`."""
    calls = 0
    """Of functions, other than through the context's evaluator."""

    def __init__(self, context: Context) -> None:
        self._context, self._run = context, context.run

    @abc.abstractmethod
    def applies(self, attempt: Attempt) -> bool: ...

    @abc.abstractmethod
    def propose(self, attempt: Attempt) -> None:
        """Give the attempt a better start or point, and say what it needs then."""
