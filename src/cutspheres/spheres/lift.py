"""The lift of Theorem 2.1, which turns minimising F into finding a nearest point.

With one more variable p, the least ``J = |x|^2 + p^2`` for which ``F(x) + eta <= rho J / 2`` is
attained at a minimiser of F, provided that p can be real there. No function but J depends on p,
so the methods never form it: a level of J is a ceiling on F. The pair then needs no such proviso,
and one that leaves the theorem's set D empty only mislabels the levels.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from cutspheres.model.arrays import Floats


class Lift(NamedTuple):
    """The default pair, for a projection, makes J the objective itself."""

    rho: float = 2.0
    eta: float = 0.0

    @classmethod
    def derive(cls, lower: Floats, upper: Floats, floor: float) -> Lift:
        """A pair for which p is real all over a box on which F is at least `floor`."""
        with np.errstate(over="ignore"):
            return cls(2.0, float(np.maximum(lower**2, upper**2).sum()) - floor)

    def level(self, objective: float) -> float:
        return 2 * (objective + self.eta) / self.rho

    def objective(self, level: float) -> float:
        return self.rho * level / 2 - self.eta

    def rise(self, step: float) -> float:
        """How much a step in J adds to F."""
        return self.rho * step / 2
