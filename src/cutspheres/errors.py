"""The errors that callers may want to tell apart."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from cutspheres.result import Floats, Result


class TraceError(TypeError, ValueError):
    """A plain function does something that cannot be recorded as a graph."""


class CurvatureError(ValueError):
    """Two answers of an oracle contradict its declared curvature.

    Attributes
    ----------
    function : str
        The function, as in ``"objective"`` or ``"constraints[2]"``.
    points : tuple of ndarray
        The cut taken at the first point lies above the value at the second.
    curvature : float
        The least scalar curvature that fits these two answers.
    """

    def __init__(self, function: str, points: tuple[Floats, Floats], curvature: float) -> None:
        super().__init__(function, points, curvature)
        self.function = function
        self.points = points
        self.curvature = curvature

    def __str__(self) -> str:
        first, second = (point.tolist() for point in self.points)
        return (
            f"{self.function} contradicts its curvature: the cut at {first} lies above its value "
            f"at {second}. These two points need a curvature of at least {self.curvature:.6g}; "
            "if the declared one is right, the subgradient is wrong"
        )


class MissingBoundError(ValueError):
    """A variable needs a bound that neither the user nor the constraints give.

    Attributes
    ----------
    result : OptimizeResult
        The best point and the bound so far.
    """

    result: Result

    def __init__(self, variable: str, side: str) -> None:
        super().__init__(variable, side)

    def __str__(self) -> str:
        variable, side = self.args
        return (
            f"variable {variable} has no {side} bound, and none follows from the constraints "
            "(the problem may be unbounded): give it a finite one"
        )


class TooFewPointsError(TypeError, ValueError):
    """A fit has more parameters than data. SciPy's `curve_fit` raises a `TypeError` for that."""


class BackendError(RuntimeError, ValueError):
    """The chosen back end cannot run, for example for want of a licence."""
