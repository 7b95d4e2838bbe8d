"""States a program as `minimize` does, and compares the graph with the code."""

import itertools
import traceback
import warnings
from typing import NamedTuple

import numpy as np

from cutspheres import TraceError
from cutspheres._core.tape import Clock, Tape, ranges
from cutspheres.model.evaluation import Functions
from cutspheres.modelling.problems import minimization

AGREES, REFUSED, VOID, CAUGHT = "agrees", "refused", "void", "caught"
WRONG, LOST, GAINED, CRASH = "wrong value", "lost point", "gained point", "crash"
SILENT = (WRONG, LOST, GAINED)
FAULTS = (*SILENT, CRASH)

_TOLERANCE = 1e-9
_STEP = 2.0**-20
# How the tracer's own checks say that a trace is not the code.
_DIFFERS = ("differs", "its trace is undefined", "in the trace")


class Verdict(NamedTuple):
    outcome: str
    detail: str = ""
    points: int = 0
    """Those at which both code and graph have a value, and the same."""
    excused: int = 0
    """Those at which they differ in a way that the documentation allows."""


class _Run(NamedTuple):
    """The code at a point. It has no values if it raises or returns one that is not finite."""

    values: np.ndarray | None
    shown: object
    met_pole: bool


def judge(program):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        function, points = program.function(), program.points()
        runs = [_run(function, x) for x in points]
        if all(run.values is None for run in runs) or any(
            isinstance(run.shown, NameError) for run in runs
        ):
            return Verdict(VOID, repr(runs[0].shown))
        objective, constraints = (function, ()) if program.is_objective else (_zero, function)
        try:
            problem = minimization(
                objective, program.bounds, constraints, integrality=program.integrality
            )
        except Exception as error:
            return _refusal(error)
        return _compare(_Graph(problem, program.is_objective), points, runs)


def _zero(x):
    return 0.0


def _run(function, x):
    poles = []
    try:
        with np.errstate(all="ignore", divide="call", call=lambda *_: poles.append(True)):
            values = np.array(function(x.copy()), float, ndmin=1)
    except Exception as error:
        return _Run(None, error, False)
    return _Run(values if np.isfinite(values).all() else None, values.tolist(), bool(poles))


def _refusal(error):
    if isinstance(error, TraceError):
        is_caught = any(words in str(error) for words in _DIFFERS)
        return Verdict(CAUGHT if is_caught else REFUSED, str(error))
    # What the code itself raises on numbers is passed on with a note. If that names a point, the
    # code was called there because the graph has a value.
    for note in getattr(error, "__notes__", ()):
        if note.startswith("raised by"):
            return Verdict(CAUGHT if " at x = " in note else REFUSED, f"{error!r} {note}")
    return Verdict(CRASH, "".join(traceback.format_exception(error, limit=-3)))


def _compare(graph, points, runs):
    agreed = excused = 0
    for x, run in zip(points, runs, strict=True):
        traced = graph.values(x)
        if run.values is None:
            outcome = None if traced is None else GAINED
        elif traced is None:
            outcome = LOST
        else:
            outcome = None if _are_close(traced, run.values, _TOLERANCE) else WRONG
            agreed += outcome is None
        if outcome is None:
            continue
        if not (graph.may_round_to(x, run) or (outcome == LOST and graph.leaves_out_pole(x, run))):
            shown = "undefined" if traced is None else traced.tolist()
            detail = f"at x = {x.tolist()} the code gives {run.shown!r}, and the graph {shown}"
            return Verdict(outcome, detail)
        excused += 1
    return Verdict(AGREES, "", agreed, excused)


def _are_close(traced, real, tolerance):
    return traced.shape == real.shape and (abs(traced - real) <= tolerance * (1 + abs(real))).all()


class _Graph:
    def __init__(self, problem, is_objective):
        self._problem, self._functions = problem, Functions.of(problem)
        self._evaluator = self._functions.evaluator(Clock())
        self._rows = slice(0, 1) if is_objective else slice(1, None)

    def values(self, x):
        values = self._evaluator.values(x)[self._rows]
        return values if np.isfinite(values).all() else None

    def may_round_to(self, x, run):
        """Whether the graph's own rounding tips a jump, as in floor(49 * (1 / 49)).

        Bounds come from its ranges, which then hold both sides. On exact data they are one number.
        """
        found = ranges(Tape(self._functions.program, Clock()), x, x)
        if found is None or run.values is None:
            return False
        least, most = (ends[self._functions.outputs][self._rows] for ends in found)
        is_bounded = np.isfinite([least, most]).all()
        return is_bounded and _are_close(np.clip(run.values, least, most), run.values, _TOLERANCE)

    def leaves_out_pole(self, x, run):
        """Whether x is on a pole that a small move of the continuous variables gets off.

        NumPy reports a pole. SciPy and pandas do not, so then the values beside it must be close.
        """
        moves = [[0] if k in self._problem.integers else [0, _STEP, -2 * _STEP] for k in range(3)]
        for move in itertools.product(*moves, *[[0]] * (len(x) - 3)):
            near = self.values(np.clip(x + move * np.arange(1, len(x) + 1), *self._problem.box))
            if near is not None and (run.met_pole or _are_close(near, run.values, 1e-3)):
                return True
        return False
