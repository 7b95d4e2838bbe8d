"""What a solve returns. Users' pickles name this module, so it stays where it is."""

from __future__ import annotations

import math
import textwrap
from enum import StrEnum
from typing import TYPE_CHECKING, Any

import numpy as np

if TYPE_CHECKING:
    Floats = np.typing.NDArray[np.float64]

    class OptimizeResult(dict[str, Any]):
        """SciPy's class as it is at run time. Its stubs insist on the fields of SciPy's solvers."""

        def __getattr__(self, name: str) -> Any: ...

else:
    from scipy.optimize import OptimizeResult


class Status(StrEnum):
    """Why a solve stopped. The bound and the point are valid whichever it is."""

    OPTIMAL = "optimal"
    INFEASIBLE = "infeasible"
    UNBOUNDED = "unbounded"
    TIME_LIMIT = "time_limit"
    ITERATION_LIMIT = "iteration_limit"
    CUT_LIMIT = "cut_limit"
    INTERRUPTED = "interrupted"
    NUMERICAL = "numerical"


MESSAGES = {
    Status.OPTIMAL: "The point is proven optimal within the tolerance.",
    Status.INFEASIBLE: "The problem is proven infeasible.",
    Status.UNBOUNDED: "The problem is proven unbounded.",
    Status.TIME_LIMIT: "The time limit was reached.",
    Status.ITERATION_LIMIT: "The iteration limit was reached.",
    Status.CUT_LIMIT: "The limit on the number of cuts was reached.",
    Status.INTERRUPTED: "The solve was interrupted.",
    Status.NUMERICAL: "Rounding stalled the search before the gap closed.",
}


_SHOWN = (
    *("status", "message", "radius", "fun", "lower_bound", "gap", "x", "maxcv", "nit", "nfev"),
    "seconds",
)
_INDENT = " " * 13


class Record(dict[str, Any]):
    """One entry of a result's history: a dict whose keys are also attributes."""

    def __getattr__(self, name: str) -> Any:
        try:
            return self[name]
        except KeyError:
            raise AttributeError(name) from None


class Result(OptimizeResult):
    """A `scipy.optimize.OptimizeResult` that prints as a short summary."""

    x: Floats | None
    fun: float
    lower_bound: float
    gap: float
    maxcv: float
    multipliers: list[Floats] | None
    status: Status
    success: bool
    message: str
    nit: int
    nfev: int
    seconds: float
    history: list[Record]

    def __repr__(self) -> str:
        return "\n".join(f"{key:>11}: {_brief(self[key])}" for key in _SHOWN if key in self)


def blank_result(status: Status, seconds: float) -> Result:
    """The result of a solve that stopped before its problem was set up."""
    unknown = {"fun": math.inf, "lower_bound": -math.inf, "gap": math.inf, "maxcv": math.inf}
    ending = {"status": status, "success": False, "message": MESSAGES[status]}
    return Result(
        x=None, multipliers=None, **unknown, **ending, nit=0, nfev=0, seconds=seconds, history=[]
    )


def _brief(value: object) -> str:
    if isinstance(value, np.ndarray):
        return np.array2string(value, precision=6, threshold=12, prefix=_INDENT)
    if isinstance(value, str):
        return f"\n{_INDENT}".join(textwrap.wrap(value, 79 - len(_INDENT), break_on_hyphens=False))
    return f"{value:.8g}" if isinstance(value, float) else str(value)
