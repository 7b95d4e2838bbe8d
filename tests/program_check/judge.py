"""States a program as `minimize` does, and compares the graph with the code."""

import functools
import itertools
import traceback
import warnings
from typing import NamedTuple
from unittest import mock

import numpy as np

from cutspheres import TraceError
from cutspheres._core.tape import Clock
from cutspheres.model.evaluation import Functions
from cutspheres.modelling.following.boundary.libraries import Libraries
from cutspheres.modelling.problems import minimization

AGREES, REFUSED, VOID, CAUGHT = "agrees", "refused", "void", "caught"
SKIPPED = "skipped"
WRONG, LOST, GAINED, CRASH = "wrong value", "lost point", "gained point", "crash"
SILENT = (WRONG, LOST, GAINED)
FAULTS = (*SILENT, CRASH)

_TOLERANCE = 1e-9
# No sum of these with small whole weights is zero.
_STEPS = 2.0**-24 * np.array([1, 11, 67])
# How the tracer's own checks say that a trace is not the code.
_DIFFERS = ("differs", "its trace is undefined", "in the trace")


class Verdict(NamedTuple):
    outcome: str
    detail: str = ""
    points: int = 0
    """Those at which both code and graph have a value, and the same."""
    excused: int = 0
    """The smooth poles that the graph leaves out, as it may."""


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
        state = functools.partial(
            minimization, objective, program.bounds, constraints, integrality=program.integrality
        )
        try:
            graph = _Graph(state(), program.is_objective)
        except Exception as error:
            return _refusal(error)
        verdict = _compare(graph, function, points, runs)
        if verdict.outcome == GAINED and _skips_a_call(state):
            quiet = [k for k, run in enumerate(runs) if not isinstance(run.shown, Exception)]
            rest = _compare(graph, function, *([own[k] for k in quiet] for own in (points, runs)))
            return verdict._replace(outcome=SKIPPED) if rest.outcome == AGREES else rest
        return verdict


def _skips_a_call(state):
    with mock.patch.object(Libraries, "lost", autospec=True, side_effect=Libraries.lost) as lost:
        state()
    return lost.called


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


def _compare(graph, function, points, runs):
    agreed = excused = 0
    for x, run in zip(points, runs, strict=True):
        traced = graph.values(x)
        if (outcome := _difference(traced, run)) is None:
            agreed += traced is not None
        elif outcome == LOST and _is_smooth_pole(graph, function, x, run):
            excused += 1
        else:
            shown = "undefined" if traced is None else traced.tolist()
            detail = f"at x = {x.tolist()} the code gives {run.shown!r}, and the graph {shown}"
            return Verdict(outcome, detail)
    return Verdict(AGREES, "", agreed, excused)


def _difference(traced, run):
    if run.values is None:
        return None if traced is None else GAINED
    if traced is None:
        return LOST
    return None if _are_close(traced, run.values, _TOLERANCE) else WRONG


def _are_close(traced, real, tolerance):
    return traced.shape == real.shape and (abs(traced - real) <= tolerance * (1 + abs(real))).all()


def _is_smooth_pole(graph, function, x, run):
    """Whether x is on a pole that any small move of the continuous variables gets off.

    NumPy reports a pole. SciPy and pandas do not, so then a value beside it must be close.
    """
    (lower, upper), is_pole = graph.problem.box, run.met_pole
    moves = [[0] if k in graph.problem.integers else [step, -step] for k, step in enumerate(_STEPS)]
    for move in itertools.product(*moves, *[[0]] * (len(x) - len(moves))):
        if ((near := x + move) < lower).any() or (near > upper).any():
            continue
        if (traced := graph.values(near)) is not None:
            is_pole |= _are_close(traced, run.values, 1e-3)
        elif _run(function, near).values is not None:
            return False
    return is_pole


class _Graph:
    def __init__(self, problem, is_objective):
        self.problem, self._evaluator = problem, Functions.of(problem).evaluator(Clock())
        self._rows = slice(0, 1) if is_objective else slice(1, None)

    def values(self, x):
        values = self._evaluator.values(x)[self._rows]
        return values if np.isfinite(values).all() else None
