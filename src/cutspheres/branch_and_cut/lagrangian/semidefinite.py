"""Multipliers from the semidefinite dual. They are only proposed: no bound rests on this file.

Quadratics are symmetric matrices over (s, 1), for variables s in [-1, 1]. The dual asks for the
largest level, and z >= 0, that make objective + sum(z * constraints) - level positive
semidefinite. It is solved by a primal-dual interior-point method, with the direction of Helmberg,
Kojima and Monteiro.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.linalg

from cutspheres._core.tape import Clock
from cutspheres.model.arrays import Floats

_MOST_STEPS = 40
# A dual that cannot reach its target is solved to this share of the shortfall.
_ROUGH = 0.05


class Dual(NamedTuple):
    level: float
    dense: Floats
    """The multipliers of the constraints that were given as matrices."""
    slabs: Floats
    moments: Floats
    """The relaxation's estimate of (s, 1)(s, 1)'."""
    work: float


def best_multipliers(
    objective: Floats, dense: Floats, slabs: Floats, target: float, clock: Clock
) -> Dual:
    """The constraints are each matrix of `dense` <= 0, and ``(slabs @ (s, 1))**2 <= 1``.

    The first slabs must be the variables' own. The search ends once the level reaches `target`.
    """
    unit = max(float(np.abs(objective[:-1]).sum(axis=1).max()), 1e-200)
    sizes = np.maximum(np.abs(dense).sum(axis=2).max(axis=1, initial=0.0), 1e-200)
    shifted = objective.copy()
    shifted[-1, -1] -= target
    path = _Path(shifted / unit, dense / sizes[:, None, None], slabs)
    steps = 0
    while steps < _MOST_STEPS and path.y[-1] < 0 and not path.has_settled:
        clock.check()
        steps += 1
        try:
            path.advance()
        except (np.linalg.LinAlgError, ValueError):
            break
    size, count = len(objective), len(dense)
    flops = size**2 * (size * (30 + 4 * count) + count**2) + len(path.y) ** 2 * (len(path.y) + size)
    z = path.y[:-1] * unit
    level = target + unit * path.y[-1]
    return Dual(level, z[:count] / sizes, z[count:], path.primal, steps * (4e5 + 0.15 * flops))


class _Path:
    """The multipliers `y`, whose last is the level, always leave a positive definite matrix."""

    def __init__(self, objective: Floats, dense: Floats, slabs: Floats) -> None:
        size = len(objective)
        self._objective, self._dense, self._slabs = objective, dense, slabs
        self._flat = dense.reshape(len(dense), size * size)
        self.y = np.append(np.full(len(dense) + len(slabs), 1 / (1 + len(dense))), 0.0)
        self.y[len(dense) : len(dense) + size - 1] = 4.0
        self.y[len(dense) + size - 1 : -1] /= np.maximum((slabs[size - 1 :] ** 2).sum(axis=1), 1.0)
        # The variables' slabs now keep the rest of the matrix above the identity.
        start = self._matrix(self.y) + objective
        self.y[-1] = start[-1, -1] - 1 - start[-1, :-1] @ start[-1, :-1]
        self.primal = np.diag(np.append(np.full(size - 1, 0.3), 1.0))
        self._room = np.ones(len(self.y) - 1)
        self._infeasibility = 1.0

    @property
    def has_settled(self) -> bool:
        gap = np.vdot(self.primal, self._objective + self._matrix(self.y))
        gap += self._room @ self.y[:-1]
        return bool(self._infeasibility < 1e-2 and gap < _ROUGH * -self.y[-1])

    def _matrix(self, y: Floats) -> Floats:
        count, size = len(self._dense), len(self._objective)
        matrix: Floats = (self._slabs.T * y[count:-1]) @ self._slabs
        matrix += (y[:count] @ self._flat).reshape(size, size)
        matrix[-1, -1] -= y[count:].sum()
        return matrix

    def _traces(self, matrix: Floats) -> Floats:
        """The adjoint of `_matrix`."""
        slabs = ((self._slabs @ matrix) * self._slabs).sum(axis=1)
        return np.concatenate(
            [self._flat @ matrix.ravel(), slabs - matrix[-1, -1], -matrix[-1:, -1]]
        )

    def _schur(self, inverse: Floats) -> Floats:
        count, primal = len(self._dense), self.primal
        rows = np.vstack([self._slabs, np.eye(1, len(primal), len(primal) - 1)])
        schur = np.empty((len(self.y), len(self.y)))
        schur[count:, count:] = (rows @ primal @ rows.T) * (rows @ inverse @ rows.T)
        products = primal @ self._dense @ inverse
        schur[:count, :count] = products.reshape(self._flat.shape) @ self._flat.T
        schur[:count, count:] = ((rows @ products) * rows).sum(axis=2)
        schur[count:, :count] = schur[:count, count:].T
        # So far the last matrix is the corner, and a slab lacks its share of that.
        for side in (schur, schur.T):
            side[count:-1] -= side[-1]
            side[-1] *= -1
        return schur

    def advance(self) -> None:
        z, primal, room = self.y[:-1], self.primal, self._room
        slack = self._objective + self._matrix(self.y)
        slack_root, primal_root = _inverse_root(slack), _inverse_root(primal)
        inverse = slack_root.T @ slack_root
        schur = self._schur(inverse)
        schur[np.diag_indices(len(z))] += room / z
        schur[np.diag_indices(len(schur))] *= 1 + 1e-12
        factor = scipy.linalg.cho_factor(schur, check_finite=False)
        mean = (np.vdot(primal, slack) + room @ z) / (len(slack) + len(z))
        matrix_aim, vector_aim = np.zeros_like(slack), np.zeros_like(z)
        for is_final in (False, True):
            right = self._traces(matrix_aim) + np.append(vector_aim, 1.0)
            dy = scipy.linalg.cho_solve(factor, right, check_finite=False)
            d_slack, dz = self._matrix(dy), dy[:-1]
            d_primal = matrix_aim - primal - primal @ d_slack @ inverse
            d_primal, d_room = (d_primal + d_primal.T) / 2, vector_aim - room - room * dz / z
            forward = _step(primal_root @ d_primal @ primal_root.T, d_room / room)
            back = _step(slack_root @ d_slack @ slack_root.T, dz / z)
            if not is_final:
                # Mehrotra's correction.
                aim = mean * max((1 - min(forward, back)) ** 2, 0.02)
                matrix_aim = (aim * np.eye(len(slack)) - d_primal @ d_slack) @ inverse
                vector_aim = (aim - d_room * dz) / z
        self.primal, self._room = primal + forward * d_primal, room + forward * d_room
        self.y = self.y + back * dy
        self._infeasibility *= 1 - forward


def _inverse_root(matrix: Floats) -> Floats:
    inverse: Floats = scipy.linalg.lapack.dtrtri(np.linalg.cholesky(matrix), lower=True)[0]
    return inverse


def _step(matrix_rate: Floats, vector_rate: Floats) -> float:
    """The step, up to 1, that keeps I + step * matrix and 1 + step * vector clearly positive."""
    fastest = scipy.linalg.eigvalsh(matrix_rate, subset_by_index=(0, 0))[0]
    return 0.95 / max(-float(fastest), -float(vector_rate.min()), 0.95)
