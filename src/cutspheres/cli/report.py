"""What a command found, as a text summary and as JSON."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np

from cutspheres.cli.outcome import printable
from cutspheres.result import Result

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False)
class Report:
    result: Result
    draw: Callable[[Axes], object]
    """Draws the picture for ``--plot``."""
    objective_name: str = "objective"
    """What the text summary calls the objective."""
    maximize: bool = False
    """Whether `result` is for the negated objective."""
    lines: Sequence[str] = ()
    """Text that follows the summary."""
    details: Mapping[str, object] = field(default_factory=dict)
    """Further fields of the JSON object. Arrays become lists."""
    save: Callable[[], None] | None = None
    """Writes the command's files. It runs after the printing, which a failure so cannot cost."""

    @property
    def objective(self) -> float:
        return self._in_own_sense(self.result.fun)

    @property
    def bound(self) -> float:
        return self._in_own_sense(self.result["lower_bound"])

    def as_json(self, seconds: float) -> str:
        result = self.result
        fields = {
            "status": str(result.status),
            "message": result.message,
            "sense": "maximize" if self.maximize else "minimize",
            "objective": self.objective,
            "bound": self.bound,
            "gap": result["gap"],
            "x": result.x,
            "maxcv": result.maxcv,
            "nit": result.nit,
            "nfev": result.nfev,
            "seconds": seconds,
        }
        return json.dumps(_plain({**fields, **self.details}), allow_nan=False)

    def as_text(self, seconds: float) -> str:
        result = self.result
        rows = {
            "status": f"{result.status} ({result.message.rstrip('.')})",
            self.objective_name: number(self.objective),
            "upper bound" if self.maximize else "lower bound": number(self.bound),
            "gap": number(result["gap"], digits=3),
            "iterations": f"{result.nit:,}",
            "seconds": f"{seconds:.3f}",
        }
        lines = [*aligned(list(rows.items())), *([""] if self.lines else []), *self.lines]
        return "\n".join(map(printable, lines))

    def _in_own_sense(self, value: float) -> float:
        return 0.0 - value if self.maximize else value


def number(value: float, digits: int = 10) -> str:
    return f"{value + 0.0:.{digits}g}" if math.isfinite(value) else "none"


def aligned(rows: Sequence[Sequence[str]]) -> list[str]:
    """The lines of a table."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]


def _plain(value: object) -> object:
    if isinstance(value, np.ndarray | np.generic):
        return _plain(value.tolist())
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
