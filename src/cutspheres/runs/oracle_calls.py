"""The gateway to declared oracles: it caps their calls, and keeps the best point that they saw.

A method evaluates many points only for their cuts. A solve that stops early falls back on them.
"""

from __future__ import annotations

import ctypes
import dataclasses
import functools
import math
import threading
from collections.abc import Callable
from typing import Any

import numpy as np

from cutspheres._core.tape import Clock, Evaluator, TimeUp
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import flatten_rows, unlimited
from cutspheres.model.graph import Affine
from cutspheres.model.integers import is_whole
from cutspheres.model.oracles import Function, Oracle
from cutspheres.model.problem import Problem
from cutspheres.model.program import Program, TermSpec

# The points that some oracles have passed, and that wait for the others.
_MOST_PENDING = 256
_FLOATS = (float, np.float64)


class OracleCalls:
    """The calls of one run. At the cap it ends the run's time, which stops every loop cleanly."""

    def __init__(self, problem: Problem, clock: Clock, limit: int | None, feastol: float) -> None:
        self.limit = math.inf if limit is None else limit
        self.count = 0
        """The calls so far, and those set aside for other processes."""
        self.is_exhausted = False
        """Whether a call has been refused."""
        self.best: tuple[Floats, float, float] | None = None
        """A feasible point, its objective and its violation."""
        self._clock, self._feastol, self._lock = clock, feastol, threading.Lock()
        self._oracles = {
            index: node.term
            for index, node in enumerate(problem.graph.nodes)
            if isinstance(node.term, Oracle)
        }
        self._uppers = {
            row.body.node: row.upper for row in problem.constraints if self._is_oracle(row.body)
        }
        self._ceilings = {node: upper + feastol for node, upper in self._uppers.items()}
        """For each oracle that matters, the value above which a point cannot be the best."""
        if (node := problem.objective.node) in self._oracles:
            self._ceilings[node] = math.inf
        self._pending: dict[bytes, dict[int | None, float]] = {}
        self._watched: dict[TermSpec, TermSpec] = {}
        self.given = self.problem = problem
        """As it came, and with its oracles behind this gateway."""
        if self._oracles:
            self.problem = dataclasses.replace(problem, graph=problem.graph.copy())
            for index, oracle in self._oracles.items():
                term = self._watched[oracle] = self._watch(index, oracle)
                self.problem.graph.nodes[index] = problem.graph.nodes[index]._replace(term=term)

    @property
    def is_capped(self) -> bool:
        return bool(self._oracles) and self.limit < math.inf

    def watched(self, program: Program) -> Program:
        """A program of the given problem, with its oracles behind this gateway."""
        return _swapped(program, self._watched)

    def unwatched(self, program: Program) -> Program:
        """The inverse of `watched`, for a program that goes to another run."""
        return _swapped(program, {new: old for old, new in self._watched.items()})

    def refuse(self) -> TimeUp:
        self.is_exhausted = True
        self._clock.expire()
        return TimeUp()

    def _is_oracle(self, body: Affine) -> bool:
        return body.node in self._oracles

    def _watch(self, node: int, oracle: Oracle) -> Oracle:
        ask: Any = oracle.function.oracle
        if isinstance(ask, tuple):  # which a LowLevelCallable is
            if not self.is_capped:
                return oracle
            ask = _from_python(ask)
        is_capped, ceilings = self.is_capped, self._ceilings

        def answer(x: Floats) -> Any:
            if is_capped:
                with self._lock:
                    if self.count >= self.limit:
                        raise self.refuse()
                    self.count += 1
            point = x.tobytes()  # before the oracle can write to it
            reply = ask(x)
            try:
                value = float(
                    reply[0] if type(reply[0]) in _FLOATS else np.asarray(reply[0]).item()
                )
            except (TypeError, ValueError, LookupError):
                return reply  # the core says what is wrong with it
            if -math.inf < value <= ceilings.get(node, -math.inf):
                with self._lock:
                    self._note(point, node, value)
            return reply

        return dataclasses.replace(oracle, function=Function(answer, oracle.function.curvature))

    def _note(self, point: bytes, node: int, value: float) -> None:
        values = self._pending.pop(point, {})
        values[node] = value
        if len(values) < len(self._ceilings):
            self._pending[point] = values
            if len(self._pending) > _MOST_PENDING:
                del self._pending[next(iter(self._pending))]
            return
        x, objective = np.frombuffer(point).copy(), self.given.objective.node
        fun, violation = self._rest.assess(x)
        fun = values.get(objective, fun)
        violation = max(violation, 0.0, *(values[k] - upper for k, upper in self._uppers.items()))
        is_better = violation <= self._feastol and fun < (self.best[1] if self.best else math.inf)
        if (
            is_better
            and is_whole(self.given, x)
            and ((self.given.lower <= x) & (x <= self.given.upper)).all()
        ):
            self.best = x, fun, violation
            if objective in self._ceilings:
                self._ceilings[objective] = fun

    @functools.cached_property
    def _rest(self) -> Evaluator:
        """Of the functions that are no oracles. An oracle is always a whole function."""
        problem = self.given
        objective = Affine() if self._is_oracle(problem.objective) else problem.objective
        rows = [row for row in problem.constraints if not self._is_oracle(row.body)]
        return flatten_rows(problem.graph, [unlimited(objective), *rows]).evaluator(Clock())


def _swapped(program: Program, swaps: dict[TermSpec, TermSpec]) -> Program:
    return dataclasses.replace(program, terms=tuple(swaps.get(t, t) for t in program.terms))


def _from_python(compiled: tuple[Any, ...]) -> Callable[[Floats], tuple[float, Floats]]:
    """A compiled oracle as a Python one: the core's own calls of it cannot be refused."""
    capsule, pointer = tuple.__getitem__(compiled, 0), ctypes.c_void_p

    def read(part: str, kind: Any, *name: bytes) -> Any:
        prototype = ctypes.PYFUNCTYPE(kind, ctypes.py_object, *[ctypes.c_char_p] * len(name))
        return prototype((f"PyCapsule_Get{part}", ctypes.pythonapi))(capsule, *name)

    address, data = (
        read("Pointer", pointer, read("Name", ctypes.c_char_p)),
        read("Context", pointer),
    )
    function = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_int, pointer, pointer, pointer)(address)

    def ask(x: Floats) -> tuple[float, Floats]:
        slope = np.zeros(len(x))
        return function(len(x), x.ctypes.data, slope.ctypes.data, data), slope

    return ask
