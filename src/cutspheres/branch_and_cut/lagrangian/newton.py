"""Local solves with the exact Hessian of the Lagrangian."""

from __future__ import annotations

import numpy as np

from cutspheres.branch_and_cut.lagrangian.interior import Stationary, descend
from cutspheres.branch_and_cut.lagrangian.model import Lagrangian
from cutspheres.branch_and_cut.lagrangian.quadratics import Slabs
from cutspheres.model.arrays import Floats
from cutspheres.runs.state import Run


class _InSlabs:
    """The problem with further linear constraints."""

    def __init__(self, model: Lagrangian, slabs: Slabs) -> None:
        self._model, self._rows = model, slabs.rows
        self.low, self.high = np.append(model.low, slabs.lower), np.append(model.high, slabs.upper)
        self.has_oracles = model.has_oracles

    def values(self, x: Floats) -> Floats:
        return np.append(self._model.evaluator.values(x), self._rows @ x)

    def jacobian(self, x: Floats) -> Floats:
        jacobian = self._model.evaluator.jacobian(x)
        return np.vstack([jacobian, self._rows]) if len(self._rows) else jacobian

    def hessian(self, x: Floats, multipliers: Floats) -> Floats | None:
        return self._model.hessian(x, multipliers[: len(self._model.low)])


def local_optimum(
    model: Lagrangian, slabs: Slabs, start: Floats, run: Run
) -> tuple[Stationary | None, float]:
    """A point that need not be feasible, with the slabs' multipliers last; and the work done."""
    found = descend(_InSlabs(model, slabs), start, *model.box, run.settings.feastol, run.clock)
    size, rows = model.size, len(model.low)
    step = 5e5 + model.sweep_work + size**2 * (10 + 0.01 * size + 0.03 * rows)
    if found is None:
        return None, step
    is_usable = np.abs(found.multipliers).max() < 1e30 and np.isfinite(found.x).all()
    return found if is_usable else None, step * (1 + found.steps)
