"""A box round a local optimum that one factorisation closes, where planes would only nibble."""

from __future__ import annotations

import numpy as np

from cutspheres.branch_and_cut.lagrangian.certificates import Certifier
from cutspheres.branch_and_cut.lagrangian.model import Lagrangian, Ranges
from cutspheres.branch_and_cut.lagrangian.quadratics import Slabs
from cutspheres.model.arrays import Floats
from cutspheres.runs.state import Run

# Half-widths, as shares of the root's ranges.
_SHARES = 0.5 ** np.arange(1, 9)


def closed_box(
    run: Run, model: Lagrangian, root: Ranges, x: Floats, multipliers: Floats
) -> tuple[tuple[Floats, Floats] | None, float]:
    """A box of the problem's variables with no feasible point below the cutoff; and the work."""
    own, cutoff = slice(run.problem.size), run.cutoff
    with np.errstate(over="ignore"):
        widths = np.minimum(root.upper[own] - root.lower[own], 100 * (1 + np.abs(x[own])))
    found, work = None, 0.0
    too_large, small_enough = -1, len(_SHARES)
    while small_enough - too_large > 1:
        # Most points have no such box, which the smallest tells at once.
        place = small_enough - 1 if found is None else (too_large + small_enough) // 2
        box = x[own] - _SHARES[place] * widths, x[own] + _SHARES[place] * widths
        work += 10 * model.sweep_work
        is_closed = (ranges := model.ranges(cutoff, box)) is None
        if ranges is not None:
            certifier = Certifier(model, ranges, Slabs.none(model.size), x)
            bound = certifier.at_multipliers(multipliers, np.zeros(0), run.fun - cutoff)
            is_closed, work = bound.value >= cutoff, work + certifier.work
        if is_closed:
            found, small_enough = box, place
        else:
            too_large = place
    return found, work
