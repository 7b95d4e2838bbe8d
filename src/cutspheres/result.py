"""What a solve returns."""

from __future__ import annotations

from enum import StrEnum
from typing import Any

import numpy as np
from scipy.optimize import OptimizeResult


class Status(StrEnum):
    """Why a solve stopped. The bound and the point are valid whichever it is."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    CUT_LIMIT = "cut_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL = "numerical"


MESSAGES = {
    Status.OPTIMAL: "The point is proven optimal within the tolerance.",
    Status.INFEASIBLE: "The problem is proven infeasible.",
    Status.TIME_LIMIT: "The time limit was reached.",
    Status.ITERATION_LIMIT: "The iteration limit was reached.",
    Status.CUT_LIMIT: "The limit on the number of cuts was reached.",
    Status.INTERRUPTED: "The solve was interrupted.",
    Status.NUMERICAL: "Rounding stalled the search before the gap closed.",
}


class Record(dict[str, Any]):
    """One entry of a result's history: a dict whose keys are also attributes."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


class Result(OptimizeResult):  # type: ignore[type-arg]
    """A `scipy.optimize.OptimizeResult` that prints as a short summary."""

    def __repr__(self) -> str:
        shown = ("status", "fun", "lower_bound", "gap", "x", "maxcv", "nit", "nfev", "seconds")
        return "\n".join(f"{key:>11}: {_brief(self[key])}" for key in shown if key in self)


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=6, threshold=12, prefix=" " * 13)
    return f"{value:.8g}" if isinstance(value, float) else str(value)
