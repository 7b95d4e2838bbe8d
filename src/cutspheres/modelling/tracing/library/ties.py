"""Refuses an order that NumPy leaves open: of ties in a sort, or in a search of unsorted values."""

from __future__ import annotations

import functools
import weakref
from array import array
from typing import Any

import numpy as np

from cutspheres.model.arrays import Floats
from cutspheres.modelling.tracing.recording import Recording
from cutspheres.modelling.tracing.replays import values_at
from cutspheres.modelling.tracing.risks import may_rest

_MOST_PATTERNS = 70_000
_SAMPLES = 8


class _Survey:
    """What is known of a recording's quantities. It grows with them, since a loop may sort."""

    def __init__(self, record: Recording) -> None:
        lower, upper = record.box
        lower = np.where(np.isfinite(lower), lower, np.minimum(upper, 0) - 10)
        upper = np.where(np.isfinite(upper), upper, np.maximum(lower, 0) + 10)
        shares = np.random.default_rng(0).random((_SAMPLES, record.size))
        self._points = [array("d", lower * (1 - share) + upper * share) for share in shares]

    def sampled(self, values: Any) -> Floats:
        """At seeded points of the box, along a new first axis. What is not finite is NaN."""
        return np.array([values_at(values.record, point, values.numbers) for point in self._points])


_SURVEYS: weakref.WeakKeyDictionary[Recording, _Survey] = weakref.WeakKeyDictionary()


def _survey(record: Recording) -> _Survey:
    if record not in _SURVEYS:
        _SURVEYS[record] = _Survey(record)
    return _SURVEYS[record]


@functools.cache
def _keeps_ties(count: int, kind: Any, are_truths: bool) -> bool:
    """Whether this machine's sort does, on each pattern of ties among so few entries."""
    levels = 2 if are_truths else count
    if levels**count > _MOST_PATTERNS:
        return False
    patterns = np.indices((levels,) * count).reshape(count, -1).T
    stable = np.argsort(patterns, kind="stable")
    types = (bool,) if are_truths else (np.float64, np.int64, np.int32, np.int16, np.int8)
    return all((np.argsort(patterns.astype(own), kind=kind) == stable).all() for own in types)


def _may_tie(rows: Any) -> bool:
    """Where smooth formulas merely cross, points beside the crossing take either order."""
    survey = _survey(rows.record)
    values = np.sort(survey.sampled(rows))
    if np.isnan(values[..., -2]).any() or (np.diff(values) <= 1e-13 * abs(values[..., 1:])).any():
        return True
    least, most = np.sort(rows.record.ranges(rows.numbers))
    return not (most[..., :-1] < least[..., 1:]).all() and may_rest(rows.record, rows.numbers)


def check_ties(rows: Any, kind: Any) -> None:
    """Before the places of the entries are sorted along the last axis, with ties kept in order."""
    if kind in ("stable", "mergesort") or rows.shape[-1] < 2:
        return
    if not _keeps_ties(rows.shape[-1], kind, rows.is_truth) and _may_tie(rows):
        raise rows.record.refuse(
            "numpy.argsort of values that may be equal, whose order NumPy leaves open",
            "Pass kind='stable'.",
        )


def check_sorted(values: Any) -> None:
    """Before a search. Values that depend on x are judged by samples."""
    least, most = values.record.ranges(values.numbers)
    if (most[:-1] <= least[1:]).all():
        return
    found = _survey(values.record).sampled(values)
    if (np.diff(found) < -1e-13 * abs(found[..., 1:])).any():
        raise values.record.refuse("a search in values that may not be sorted", "Sort them first.")
