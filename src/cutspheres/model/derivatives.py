"""A program's Jacobian and Hessian, as the entries of sparse matrices with a fixed pattern."""

from __future__ import annotations

from typing import Any, TypeAlias

import numpy as np
from scipy import sparse

from cutspheres._core.arithmetic import Op
from cutspheres._core.minorants import second_order_terms, sparse_slopes
from cutspheres._core.tape import Evaluator
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.evaluation import Functions
from cutspheres.model.subprograms import entries_of

Rows: TypeAlias = Any
"""A dense or a sparse matrix."""

# With a larger share of entries in the Jacobian and the Hessian, dense algebra is faster.
_MOST_FILLED = 0.05


class SparseDerivatives:
    """`jacobian_pattern` has a row for each function, and `hessian_pattern` is a lower triangle."""

    def __init__(
        self, evaluator: Evaluator, outputs: Ints, curved: Ints, jacobian: Rows, hessian: Rows
    ) -> None:
        self._evaluator, self._outputs, self._curved = evaluator, outputs, curved
        self.jacobian_pattern, self.hessian_pattern = jacobian.tocoo(), hessian.tocoo()
        self._keys = self._keys_of(self.hessian_pattern)
        self._place = np.zeros(evaluator.tape.length, np.int32)
        self._place[curved] = np.arange(len(curved))

    @staticmethod
    def of(functions: Functions, evaluator: Evaluator, x: Floats) -> SparseDerivatives | None:
        """None unless the functions are sparse, have no terms, and are defined at x."""
        program, outputs, size = functions.program, functions.outputs, len(x)
        if program.terms:
            return None
        # Only the variables of one operation can meet in the Hessian, and in a product only those
        # of different factors.
        bent = np.flatnonzero(
            (program.op > Op.LINEAR.value) & ~np.isin(program.op, (Op.ABS, Op.MAX))
        ).astype(np.int32)
        curved = np.union1d(bent, program.index[entries_of(program, bent)[0]]).astype(np.int32)
        jacobian, slopes = _slopes(evaluator, x, outputs), _slopes(evaluator, x, curved)
        if jacobian is None or slopes is None:
            return None
        first, is_product = program.start[bent], program.op[bent] == Op.PRODUCT.value
        left = np.where(is_product, program.index[first], bent)
        right = np.where(is_product, program.index[first + is_product], bent)
        slopes.data[:] = 1.0
        left, right = (slopes[np.searchsorted(curved, side)] for side in (left, right))
        if np.diff(left.indptr).astype(float) @ np.diff(right.indptr) > size**2:
            return None
        hessian = left.T @ right
        hessian = sparse.csr_array(sparse.tril(hessian + hessian.T))
        hessian.sort_indices()
        if jacobian.nnz + hessian.nnz > _MOST_FILLED * size * (size + len(outputs)):
            return None
        return SparseDerivatives(evaluator, outputs, curved, jacobian, hessian)

    def jacobian(self, x: Floats) -> Floats | None:
        found = sparse_slopes(self._evaluator, x, self._outputs)
        return None if found is None else found[0]

    def hessian(self, x: Floats, multipliers: Floats) -> Floats | None:
        pulls = np.bincount(self._outputs, multipliers, len(self._place)).astype(float)
        terms = second_order_terms(self._evaluator, x, pulls)
        if terms is None or (slopes := _slopes(self._evaluator, x, self._curved)) is None:
            return None
        pairs, weights = terms
        middle = sparse.csr_array((weights, tuple(self._place[pairs].T)), (slopes.shape[0],) * 2)
        half = (slopes.T @ (middle @ slopes)).tocoo()
        places = np.searchsorted(self._keys, self._keys_of(half))
        entries = half.data * np.where(half.row == half.col, 2.0, 1.0)
        return np.bincount(places, entries, len(self._keys)).astype(float)

    def _keys_of(self, matrix: Rows) -> Ints:
        rows, columns = np.maximum(matrix.row, matrix.col), np.minimum(matrix.row, matrix.col)
        keys: Ints = rows.astype(np.int64) * self._evaluator.tape.size + columns
        return keys


def _slopes(evaluator: Evaluator, x: Floats, quantities: Ints) -> Rows | None:
    found = sparse_slopes(evaluator, x, quantities)
    return None if found is None else sparse.csr_array(found, (len(quantities), len(x)))
