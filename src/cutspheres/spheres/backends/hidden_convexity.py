"""The convex side of a projection's outer problem (section 7 of the paper).

The semidefinite relaxation sees its matrix only through the trace t, so it is: minimise t subject
to ``b @ x + c <= a t`` and ``|x|^2 <= t``. For a fixed t this asks for the point of least norm in
a polyhedron, which is a nonnegative least-squares problem.
"""

from __future__ import annotations

import math

import numpy as np
from scipy.linalg import null_space
from scipy.optimize import nnls

from cutspheres._core.spheres import ray_exit
from cutspheres.model.arrays import EPSILON, Floats
from cutspheres.spheres.backends.interface import Task

_ROWS_PER_ROUND = 40
_ROUNDS = 100


class ConvexRelaxation:
    """The relaxation of the cuts now in the store, within a box that may be unbounded."""

    def __init__(self, task: Task, lower: Floats, upper: Floats) -> None:
        self._task, self._lower, self._upper = task, lower, upper
        b, a, c, w = task.cuts.arrays()
        self._normals = b[w == 0]
        ends = np.concatenate([lower, -upper])
        finite = np.isfinite(ends)
        faces = np.vstack([-np.eye(len(lower)), np.eye(len(lower))])[finite]
        self._b = np.vstack([self._normals, faces])
        self._a = np.concatenate([a[w == 0], np.zeros(len(faces))])
        self._c = np.concatenate([c[w == 0], ends[finite]])
        self._lengths = np.linalg.norm(self._b, axis=1)
        self._lengths[self._lengths == 0] = 1.0
        self._held = np.zeros(0, dtype=np.intp)

    def solve(self, floor: float) -> tuple[float, Floats | None]:
        """A proven bound on ``|x|^2`` from `floor` up, and a point that attains it, if found."""
        bound = floor
        for _ in range(_ROUNDS):
            # Each bound lies just below the truth, where the polyhedron may still be empty.
            level = bound * (1 + 1e-12)
            proven, x = self.least_norm(level)
            bound = max(bound, proven)
            if proven <= level:
                return bound, None if x is None else self._recover(x, level)
            if bound > 1e200:
                break
        return bound, None

    def least_norm(self, level: float) -> tuple[float, Floats | None]:
        """A proven bound on ``|x|^2`` over the cuts, and the nearest point of their polyhedron."""
        heights = (self._c - self._a * level) / self._lengths
        x, bound, scale = np.zeros(len(self._lower)), 0.0, heights.max(initial=0.0)
        for round_number in range(_ROUNDS):
            self._task.clock.check()
            excess = self._b @ x / self._lengths + heights
            if round_number:
                excess[self._held] = 0.0
            violated = np.flatnonzero(excess > 1e-13 * scale)
            if not len(violated):
                return bound, x
            worst = violated[np.argsort(-excess[violated])[:_ROWS_PER_ROUND]]
            rows = np.union1d(self._held, worst)
            matrix = np.vstack([self._b[rows].T / self._lengths[rows], heights[rows] / scale])
            try:
                weights = nnls(matrix, np.append(np.zeros(len(x)), 1.0), maxiter=30 * len(rows))[0]
            except (RuntimeError, np.linalg.LinAlgError):
                break
            self._held = rows[weights > 0]
            bound = max(bound, self._proof(weights[weights > 0] / self._lengths[self._held]))
            room = 1 - matrix[-1] @ weights
            if room < 1e-13:
                break
            before, x = x, -scale * (matrix[:-1] @ weights) / room
            if round_number and x @ x <= before @ before:
                return bound, x
            scale = max(scale, math.sqrt(x @ x))
        return bound, None

    def _proof(self, multipliers: Floats) -> float:
        """The cuts' weighted sum says ``constant <= slope r + bend r^2`` of the norm r."""
        b, a, c = self._b[self._held], self._a[self._held], self._c[self._held]
        error = (len(multipliers) + b.shape[1] + 8) * EPSILON
        constant = float(multipliers @ c - error * multipliers @ np.abs(c))
        slope = math.hypot(*(np.abs(multipliers @ b) + error * multipliers @ np.abs(b)))
        bend = float(multipliers @ a)
        if constant <= 0:
            return 0.0
        if not slope and not bend:
            return math.inf
        radius = 2 * constant / (slope + math.sqrt(slope * slope + 4 * bend * constant))
        return min(radius * radius * (1 - 4 * error), 1e300)

    def _recover(self, x: Floats, level: float) -> Floats | None:
        """Under the dimension condition, a move along which no cut changes reaches the sphere."""
        candidates = [x]
        if len(self._normals) and x @ x < level * (1 - 1e-9):
            free = null_space(np.linalg.qr(self._normals, mode="r")).T
            moves = [sign * direction for direction in free[:4] for sign in (1.0, -1.0)]
            candidates = [*(ray_exit(x, move, level) for move in moves), x]
        for candidate in candidates:
            point = np.clip(candidate, self._lower, self._upper)
            square = float(point @ point)
            excess = self._b @ point + self._c - self._a * square
            if square <= level * (1 + 1e-9) and excess.max(initial=0.0) <= self._task.tolerance:
                return point
        return None
