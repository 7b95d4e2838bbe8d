"""Lower bounds on a region, from a point and multipliers that need not be right."""

from __future__ import annotations

import functools
import math
from typing import NamedTuple

import numpy as np
import scipy.linalg

from cutspheres._core.tape import Clock
from cutspheres.branch_and_cut.lagrangian.balls import form_ranges
from cutspheres.branch_and_cut.lagrangian.model import Lagrangian, Ranges
from cutspheres.branch_and_cut.lagrangian.quadratics import (
    Quadratic,
    Slabs,
    least,
    rested,
    steps_within,
    stiffened,
)
from cutspheres.branch_and_cut.lagrangian.semidefinite import best_multipliers
from cutspheres.model.arrays import EPSILON, Floats
from cutspheres.model.subprograms import Mask

# The most operations in one step of the semidefinite dual, which nothing can interrupt.
_MOST_DUAL_FLOPS = 1.5e9
_MOST_DUAL_SLABS = 600
_MOST_SECANTS = 200
# The share of the tolerance that is spent on making a singular matrix definite.
_SPENT = 0.5


class Bound(NamedTuple):
    """Holds for the points of the region that are not above the cutoff of its ranges."""

    value: float
    x: Floats | None = None
    """Where the relaxation is least."""
    direction: Floats | None = None
    """A linear form whose range, if it were narrower, would raise the bound the most."""
    variable: int = -1
    """The same among the variables."""


class Certifier:
    """Bounds the points of `ranges` that lie in `slabs`, by minorants through x."""

    def __init__(self, model: Lagrangian, ranges: Ranges, slabs: Slabs, x: Floats) -> None:
        self._model, self._ranges, self._x, self._own = model, ranges, x, slabs.about(x)
        self._box = steps_within(ranges.lower[: model.size], ranges.upper[: model.size], x)
        with np.errstate(invalid="ignore"):
            self._centre = self._box[0] / 2 + self._box[1] / 2
        self._half = np.maximum(self._box[1] / 2 - self._box[0] / 2, 1e-8 * (1e-30 + np.abs(x)))
        self._rows, rows = model.linear_rows(ranges)
        with np.errstate(all="ignore"):
            self._linear = rows.about(x)
            variation = np.abs(rows.rows) @ np.where(self._half < 1e30, self._half, 1 + np.abs(x))
        self._variation = np.maximum(variation, 1e-50)
        self._is_equation = rows.upper - rows.lower < 1e-4 * variation
        self._quadratic: Quadratic | None = None
        self.work = 3e5 + 5.0 * rows.rows.size

    def at_multipliers(self, multipliers: Floats, pushes: Floats, tolerance: float) -> Bound:
        """One factorisation, or two with equations. `pushes` are the multipliers of the slabs."""
        quadratic = self._minorant(multipliers)
        if quadratic is None:
            return Bound(-math.inf)
        with np.errstate(all="ignore"):
            own = np.abs(pushes) / (self._own.upper - self._own.lower)
            pushed = quadratic._replace(gradient=quadratic.gradient + pushes @ self._own.rows)
            stiffness, rests = self._free_stiffness(pushed, tolerance)
            quadratic = stiffened(quadratic, self._box, stiffness, self._own, own)
            if quadratic is None:
                return Bound(-math.inf)
            self._quadratic = quadratic = rested(quadratic, self._box, rests)
            value = self._least(quadratic)
            if self._is_equation.any() and value == -math.inf:
                value = self._least(self._rigid)
        return Bound(value)

    def has_few_negatives(self) -> bool:
        """After `at_multipliers`: whether few directions are negative, for this many variables."""
        return self._negatives is not None and len(self._negatives[1]) <= 2 + len(self._x) / 30

    def by_secants(self, tolerance: float) -> Bound:
        """After `at_multipliers`: put a secant under each direction that is still negative."""
        if self._negatives is None or not len(self._negatives[1]):
            return Bound(-math.inf)
        quadratic, values, vectors = self._negatives
        rows, size = vectors.T / self._half, self._model.size
        box = self._ranges.lower[:size], self._ranges.upper[:size]
        with np.errstate(all="ignore"):
            slabs = Slabs(rows, *form_ranges(rows, self._ranges.balls, *box)).about(self._x)
            spare = np.minimum(_SPENT * tolerance / (size * self._half**2), 1e50)
            value = self._least(stiffened(quadratic, self._box, spare, slabs, -1.001 * values))
        # The mirror image of the point, along the most negative direction.
        far = self._x + (slabs.lower[0] + slabs.upper[0]) * vectors[:, 0] * self._half
        return Bound(value, np.clip(far, *box), rows[0])

    @functools.cached_property
    def _rigid(self) -> Quadratic | None:
        """The quadratic of `at_multipliers`, with the squares of the equations added."""
        return None if self._quadratic is None else self._on_equations(self._quadratic)

    @functools.cached_property
    def _negatives(self) -> tuple[Quadratic, Floats, Floats] | None:
        """The last quadratic, with its negative eigenvalues and their vectors in the unit box."""
        if self._quadratic is None or not self.is_bounded:
            return None
        with np.errstate(all="ignore"):
            if (quadratic := self._rigid) is None:
                return None
            scaled = quadratic.matrix * self._half * self._half[:, None]
        if not np.isfinite(scaled).all():
            return None
        self.work += 1e5 + 0.1 * len(scaled) ** 3
        # A variable that enters linearly would add an eigenvalue of zero, and those are slow.
        is_curved = scaled.any(axis=0)
        try:
            values, part = scipy.linalg.eigh(
                scaled[np.ix_(is_curved, is_curved)],
                subset_by_index=(0, min(int(is_curved.sum()), _MOST_SECANTS) - 1),
            )
        except (np.linalg.LinAlgError, ValueError):
            return None
        vectors = np.zeros((len(scaled), np.count_nonzero(values <= 0)))
        vectors[is_curved] = part[:, values <= 0]
        return quadratic, values[values <= 0], vectors

    @property
    def is_bounded(self) -> bool:
        return bool(self._half.max() < 1e30)

    @property
    def has_dual(self) -> bool:
        """Whether `by_dual` can be afforded."""
        return self.is_bounded and 34 * (self._model.size + 1) ** 3 < _MOST_DUAL_FLOPS

    def by_dual(self, multipliers: Floats, target: float, clock: Clock) -> Bound:
        """Choose the multipliers anew, with all the secants that the region allows."""
        sides, fixed = self._chosen_sides(multipliers)
        rows = np.flatnonzero(~self._is_equation)
        rows = rows[np.argsort(multipliers[self._rows[rows]] == 0, kind="stable")][
            :_MOST_DUAL_SLABS
        ]
        fixed[self._rows[rows]] = 0.0
        slabs = self._own.joined(Slabs(*(part[rows] for part in self._linear)))
        with np.errstate(all="ignore"):
            if (base := self._minorant(fixed)) is None:
                return Bound(-math.inf)
            matrices, kept = [], []
            for function, sign in sides:
                single = self._minorant(sign * (np.arange(len(fixed)) == function))
                if single is not None and np.isfinite(matrix := self._homogeneous(single)).all():
                    matrices.append(matrix)
                    kept.append((function, sign))
            rigidity = self._rigidity(base)
            if (rigid := self._on_equations(base, rigidity)) is None:
                return Bound(-math.inf)
            centre, size = self._centre, len(self._x) + 1
            halves = np.maximum(slabs.upper / 2 - slabs.lower / 2, 1e-100)
            offsets = slabs.rows @ centre - (slabs.upper / 2 + slabs.lower / 2)
            forms = np.column_stack([slabs.rows * self._half, offsets]) / halves[:, None]
            forms, objective = np.vstack([np.eye(size - 1, size), forms]), self._homogeneous(rigid)
            if not (np.isfinite(objective).all() and np.isfinite(forms).all()):
                return Bound(-math.inf)
            dense = np.array(matrices).reshape(-1, size, size)
            dual = best_multipliers(objective, dense, forms, target, clock)
            self.work += dual.work
            for (function, sign), weight in zip(kept, dual.dense.tolist(), strict=True):
                fixed[function] += sign * weight
            value = -math.inf
            if np.isfinite(fixed).all() and (quadratic := self._minorant(fixed)) is not None:
                weights = np.append(dual.slabs[size - 1 :] / halves**2, rigidity)
                stiffness = dual.slabs[: size - 1] / self._half**2
                slabs = slabs.joined(self._linear)
                value = self._least(stiffened(quadratic, self._box, stiffness, slabs, weights))
            mean = dual.moments[-1, :-1] / dual.moments[-1, -1]
            spread = dual.moments[:-1, :-1] / dual.moments[-1, -1] - np.outer(mean, mean)
        if not np.isfinite(spread).all():
            return Bound(value)
        direction = np.linalg.eigh(spread)[1][:, -1] / self._half
        variable = int(np.argmax(dual.slabs[: size - 1] * spread.diagonal()))
        return Bound(value, self._x + centre + self._half * mean, direction, variable)

    def _chosen_sides(self, multipliers: Floats) -> tuple[list[tuple[int, float]], Floats]:
        """The limits that the dual may weigh, and the multipliers that stay as they are."""
        model, size = self._model, self._model.size + 1
        sides = [
            (function, sign)
            for function in (np.flatnonzero(~model.is_linear[1:]) + 1).tolist()
            for sign, limit in ((1.0, model.high[function]), (-1.0, model.low[function]))
            if math.isfinite(limit)
        ]
        sides.sort(key=lambda side: side[1] * multipliers[side[0]] <= 0)
        affordable = min((_MOST_DUAL_FLOPS / size**3 - 30) / 4, math.sqrt(_MOST_DUAL_FLOPS) / size)
        sides, fixed = sides[: int(affordable)], multipliers.copy()
        for function, sign in sides:
            fixed[function] *= sign * fixed[function] < 0
        return sides, fixed

    def _minorant(self, multipliers: Floats) -> Quadratic | None:
        self.work += (3 if multipliers[0] else 0.5) * self._model.sweep_work
        return self._model.minorant(self._x, multipliers, self._ranges)

    def _least(self, quadratic: Quadratic | None) -> float:
        self.work += 2e5 + len(self._x) ** 2 * (20 + 0.01 * len(self._x))
        return -math.inf if quadratic is None else least(quadratic, self._box)

    def _free_stiffness(self, quadratic: Quadratic, tolerance: float) -> tuple[Floats, Mask]:
        """Curvature that costs next to nothing, and the variables that rest on their only bound."""
        gradient, share = quadratic.gradient, _SPENT * tolerance / len(self._x)
        room = np.abs(np.where(gradient > 0, *self._box))
        is_resting = (np.abs(gradient) * room <= share) & (room < 1e-3 * self._half)
        is_curved = quadratic.matrix.any(axis=0)
        stiffness = is_resting * np.abs(gradient) / (2 * self._half)
        stiffness += is_curved * share / self._half**2
        return np.where(is_curved, np.minimum(stiffness, 1e50), 0.0), is_resting * np.isinf(
            self._half
        )

    def _rigidity(self, quadratic: Quadratic) -> Floats:
        """Weights on the squared equations: large, but not so large that rounding would show."""
        widths = np.where(self._half < math.inf, self._half, 1 + np.abs(self._x))
        size = (np.abs(quadratic.matrix) @ widths + np.abs(quadratic.gradient)) @ widths
        ratio = min(1e4, 1e-6 / (len(widths) ** 2 * EPSILON))
        return np.where(self._is_equation, np.minimum(ratio * size / self._variation**2, 1e50), 0.0)

    def _on_equations(
        self, quadratic: Quadratic, rigidity: Floats | None = None
    ) -> Quadratic | None:
        if not self._is_equation.any():
            return quadratic
        self.work += 0.05 * self._is_equation.sum() * len(self._x) ** 2
        rigidity = self._rigidity(quadratic) if rigidity is None else rigidity
        return stiffened(quadratic, self._box, np.zeros(len(self._x)), self._linear, rigidity)

    def _homogeneous(self, quadratic: Quadratic) -> Floats:
        """The matrix over (s, 1), where s runs through [-1, 1] as the step does through the box."""
        centre, half = self._centre, self._half
        pull = quadratic.matrix @ centre
        matrix = np.empty((len(half) + 1,) * 2)
        matrix[:-1, :-1] = quadratic.matrix * half * half[:, None]
        matrix[-1, :-1] = matrix[:-1, -1] = half * (quadratic.gradient / 2 + pull)
        matrix[-1, -1] = quadratic.constant + centre @ (quadratic.gradient + pull)
        return matrix
