"""Checks one seeded problem."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import cutspheres as cs
from cutspheres.errors import MissingBoundError
from cutspheres.interfaces.nl import read_nl
from cutspheres.modelling.problems import minimization

from .follow import PointLost, follow
from .generator import draw

# A coefficient is beyond the range of doubles, or NumPy goes through an infinity on the way.
_REFUSALS = ("overflows", "for a double", "trace differs", "trace is undefined", "may be NaN")
# Following the Lagrangian takes half as long as all else. Five is prime to the four twins.
_LAGRANGIAN_EVERY = 5
_HIGHS_EVERY = 13
_METHODS = ("branch-and-cut", "branch-and-cut", "exact", "inexact")


def check(seed):
    """Returns whether the problem was accepted. Raises `PointLost` if its point is lost."""
    case, rng = draw(seed), np.random.default_rng([seed, 1])
    with warnings.catch_warnings():
        warnings.filterwarnings("error", category=RuntimeWarning, module="cutspheres")
        if (problem := _stated(case)) is None:
            return False
        margin = rng.choice([0.0, 1e-12, 1e-4, 1.0, np.inf])
        choices = {"is_alone": rng.random() < 0.8, "lagrangian": seed % _LAGRANGIAN_EVERY == 0}
        choices["highs"] = seed % _HIGHS_EVERY == 0
        follow(problem, case.point, case.values, margin=margin, **choices)
        if rng.random() < 0.04:
            _solve(case, _METHODS[rng.integers(len(_METHODS))])
    return True


def _stated(case):
    """The problem, or None if it is refused with a clear error."""
    try:
        if case.nl is None:
            return minimization(*case.arguments, integrality=case.integrality)
        with tempfile.TemporaryDirectory() as folder:
            (path := Path(folder, "model.nl")).write_text(case.nl)
            return read_nl(path).problem
    except ValueError as error:
        if not any(words in str(error) for words in _REFUSALS):
            raise
        return None


def _solve(case, method):
    """The whole solve, with its local solver and its second searches."""
    try:
        result = cs.minimize(
            *case.arguments, integrality=case.integrality, method=method, maxiter=25, time_limit=0.5
        )
    except MissingBoundError as error:
        result = error.result
    except ValueError as error:
        if not isinstance(error, cs.TraceError) and "'branch-and-cut'" not in str(error):
            raise
        return
    if result.lower_bound > case.objective.value:
        raise PointLost(f"a solve by {method}", f"its bound is {result.lower_bound!r}")
