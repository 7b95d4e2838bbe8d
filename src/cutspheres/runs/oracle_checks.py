"""A first check of declared functions, before a proof comes to rest on them."""

from __future__ import annotations

import numpy as np

from cutspheres.model.points import sample_points
from cutspheres.runs.state import Run

# A wrong subgradient shows over a short step, where curvature excuses little. Too small a
# curvature shows over a longer one.
_STEPS = (1e-3, 1e-2, 1e-1, 0.3)


def probe_oracles(run: Run) -> None:
    """Evaluate pairs of points. The oracles' terms raise `CurvatureError` on a contradiction."""
    problem = run.problem
    if any(term.is_declared for term in run.functions.program.terms):
        points = sample_points(problem.lower, problem.upper, 2 * len(_STEPS))
        for step, start, target in zip(_STEPS, points[::2], points[1::2], strict=True):
            for point in (start, start + step * (target - start)):
                run.evaluator.assess(np.clip(point, problem.lower, problem.upper))
