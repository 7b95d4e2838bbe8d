"""The limits of constraints as the bounding rules take them."""

from __future__ import annotations

import math

from cutspheres.model.arrays import EPSILON
from cutspheres.model.problem import Constraint


def loosened(row: Constraint, feastol: float) -> Constraint:
    """Allow for rounded data: 0.1 + 0.2 = 0.3 should hold."""
    # Constants that have cancelled show their size only in the doubt.
    constant = abs(row.body.constant) + abs(row.body.doubt) / EPSILON
    sizes = [abs(side) + constant for side in (row.lower, row.upper) if math.isfinite(side)]
    slack = min(feastol / 100, 1e-12 * max(sizes, default=0.0))
    return row._replace(lower=row.lower - slack, upper=row.upper + slack)
