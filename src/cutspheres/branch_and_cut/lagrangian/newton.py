"""Local solves with the exact Hessian of the Lagrangian."""

from __future__ import annotations

import numpy as np

from cutspheres.branch_and_cut.lagrangian.interior import Stationary, descend
from cutspheres.branch_and_cut.lagrangian.model import Lagrangian
from cutspheres.branch_and_cut.lagrangian.quadratics import Slabs
from cutspheres.branch_and_cut.lagrangian.sparse_interior import descend_sparsely
from cutspheres.branch_and_cut.lagrangian.sparsity import SparseDerivatives
from cutspheres.model.arrays import Floats
from cutspheres.runs.state import Run

# POUNCE is tried on sparse problems from the first number of variables, and first from the second.
_FEWEST_SPARSE, _MOST_DENSE = 48, 400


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


class Newton:
    """Chooses between our dense interior-point method and POUNCE, which is sparse."""

    def __init__(self, model: Lagrangian, run: Run) -> None:
        self.model, self._run = model, run
        self._derivatives: SparseDerivatives | None = None
        self._has_looked = False
        self.work = 0.0

    def is_sparse_near(self, x: Floats) -> bool:
        """Whether POUNCE can be used. The answer is settled at the first x in the domain."""
        model = self.model
        if not self._has_looked and model.size >= _FEWEST_SPARSE:
            x = inside(x, *model.box)
            self._has_looked = bool(np.isfinite(model.evaluator.values(x)).all())
            self._derivatives = SparseDerivatives.of(model, x)
        return self._derivatives is not None

    def solve(self, start: Floats, slabs: Slabs, box: tuple[Floats, Floats]) -> Stationary | None:
        """A point that need not be feasible, with the slabs' multipliers last."""
        model, found = self.model, None
        if model.size < _MOST_DENSE or len(slabs.rows) or not self.is_sparse_near(start):
            found = self._densely(start, slabs, box)
        # POUNCE can also find its way back to the constraints where our method is stuck.
        is_done = len(slabs.rows) or (
            found is not None and (found.has_converged or box is not model.box)
        )
        if not is_done and self.is_sparse_near(start):
            found = self._sparsely(start, box)
        if found is None or not np.isfinite(found.x).all():
            return None
        return found if np.abs(found.multipliers).max() < 1e30 else None

    def _densely(
        self, start: Floats, slabs: Slabs, box: tuple[Floats, Floats]
    ) -> Stationary | None:
        model, run = self.model, self._run
        found = descend(_InSlabs(model, slabs), start, *box, run.settings.feastol, run.clock)
        size, rows = model.size, len(model.low)
        step = 5e5 + model.sweep_work + size**2 * (10 + 0.01 * size + 0.03 * rows)
        self.work += step * (1 if found is None else 1 + found.steps)
        return found

    def _sparsely(self, start: Floats, box: tuple[Floats, Floats]) -> Stationary:
        model, run, derivatives = self.model, self._run, self._derivatives
        assert derivatives is not None
        found = descend_sparsely(model, derivatives, start, box, run.settings.feastol, run.clock)
        entries = derivatives.jacobian_pattern.nnz + derivatives.hessian_pattern.nnz
        self.work += (2e6 + 1e3 * entries + 100.0 * len(model.program.index)) * (2 + found.steps)
        return found


def inside(x: Floats, lower: Floats, upper: Floats) -> Floats:
    """x, moved off the boundary: logarithms and quotients are often undefined there alone."""
    room = 1e-3 * np.minimum(upper - lower, 1 + np.abs(x))
    return np.clip(x, lower + room, upper - room)
