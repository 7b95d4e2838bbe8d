"""Between the affine values of a graph and arrays of their coefficients."""

from __future__ import annotations

import itertools
import zlib
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from cutspheres._core.arithmetic import matrix_product
from cutspheres.model.arrays import EPSILON, Floats
from cutspheres.model.graph import Affine


class Matrix(NamedTuple):
    """Each exact entry lies within ``abs(doubt)`` of `value`."""

    value: Floats
    doubt: Floats

    @staticmethod
    def exact(value: Floats) -> Matrix:
        return Matrix(value, np.zeros(value.shape))

    @staticmethod
    def of(forms: Sequence[Affine], variables: Sequence[int]) -> Matrix:
        """One row for each form: its weights on `variables`, and then its constant."""
        column = {variable: position for position, variable in enumerate(variables)}
        value, doubt = np.zeros((2, len(forms), len(variables) + 1))
        for row, form in enumerate(forms):
            for variable, weight in form.weights.items():
                value[row, column[variable]] = weight
            for variable, size in form.doubts.items():
                doubt[row, column[variable]] = size
            value[row, -1], doubt[row, -1] = form.constant, form.doubt
        return Matrix(value, doubt)

    @property
    def transposed(self) -> Matrix:
        return Matrix(self.value.T, self.doubt.T)

    def take(self, key: Any) -> Matrix:
        return Matrix(self.value[key], self.doubt[key])

    def dot(self, other: Matrix) -> Matrix:
        product, doubt = matrix_product(*self, *other)
        return Matrix(product, marked(doubt, self, other))

    def plus(self, other: Matrix, sign: float = 1.0) -> Matrix:
        a, b = self.value, sign * other.value
        total = a + b
        kept = total - a
        error = np.abs((a - (total - kept)) + (b - kept))
        return Matrix(total, marked(np.abs(self.doubt) + np.abs(other.doubt) + error, self, other))

    def forms(self, variables: Sequence[int]) -> list[Affine]:
        """The inverse of `of`."""
        forms = []
        for values, doubts in zip(self.value.tolist(), self.doubt.tolist(), strict=True):
            entries = list(zip(variables, values, doubts, strict=False))
            weights = {j: weight for j, weight, doubt in entries if weight or doubt}
            in_doubt = {j: doubt for j, _, doubt in entries if doubt}
            forms.append(Affine(weights, values[-1], in_doubt, doubts[-1]))
        return forms


def marked(bounds: Floats, *causes: Matrix) -> Floats:
    """Plain bounds on errors as doubts: slightly larger, and with a digest of their causes."""
    digest = 0
    for array in itertools.chain(*causes) if bounds.any() else ():
        digest = zlib.crc32(np.ascontiguousarray(array).data, digest)
    return bounds * (1 + (4 + (digest >> 2)) * EPSILON)


def numbers(values: Floats, doubts: Floats) -> list[Affine | float]:
    """Coefficients as factors for an `Affine`: floats where they are exact."""
    factors: list[Affine | float] = values.tolist()
    for position in np.flatnonzero(doubts).tolist():
        factors[position] = Affine(None, values[position], None, doubts[position])
    return factors
