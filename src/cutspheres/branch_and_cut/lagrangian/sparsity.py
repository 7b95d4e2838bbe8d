"""A model's Jacobian and Hessian, as the entries of sparse matrices with a fixed pattern."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from cutspheres._core.arithmetic import Op
from cutspheres._core.minorants import second_order_terms, sparse_slopes
from cutspheres.branch_and_cut.lagrangian.balls import Rows
from cutspheres.branch_and_cut.lagrangian.model import Lagrangian
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.subprograms import entries_of

# With a larger share of entries in the Jacobian and the Hessian, dense algebra is faster.
_MOST_FILLED = 0.05


class SparseDerivatives:
    """`jacobian_pattern` has a row for each function, and `hessian_pattern` is a lower triangle."""

    def __init__(self, model: Lagrangian, curved: Ints, jacobian: Rows, hessian: Rows) -> None:
        self._model, self._curved = model, curved
        self.jacobian_pattern, self.hessian_pattern = jacobian.tocoo(), hessian.tocoo()
        self._keys = self._keys_of(self.hessian_pattern)
        self._place = np.zeros(len(model.program.op), np.int32)
        self._place[curved] = np.arange(len(curved))

    @staticmethod
    def of(model: Lagrangian, x: Floats) -> SparseDerivatives | None:
        """None unless the model is sparse, and defined at x."""
        if model.has_oracles:
            return None
        program, size = model.program, model.size
        # Only the variables of one operation can meet in the Hessian, and in a product only those
        # of different factors.
        bent = np.flatnonzero(
            (program.op > Op.LINEAR.value) & ~np.isin(program.op, (Op.ABS, Op.MAX))
        ).astype(np.int32)
        curved = np.union1d(bent, program.index[entries_of(program, bent)[0]]).astype(np.int32)
        jacobian, slopes = _slopes(model, x, model.outputs), _slopes(model, x, curved)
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
        if jacobian.nnz + hessian.nnz > _MOST_FILLED * size * (size + len(model.outputs)):
            return None
        return SparseDerivatives(model, curved, jacobian, hessian)

    def jacobian(self, x: Floats) -> Floats | None:
        found = sparse_slopes(self._model.evaluator, x, self._model.outputs)
        return None if found is None else found[0]

    def hessian(self, x: Floats, multipliers: Floats) -> Floats | None:
        model = self._model
        terms = second_order_terms(model.evaluator, x, model.per_quantity(multipliers))
        if terms is None or (slopes := _slopes(model, x, self._curved)) is None:
            return None
        pairs, weights = terms
        middle = sparse.csr_array((weights, tuple(self._place[pairs].T)), (slopes.shape[0],) * 2)
        half = (slopes.T @ (middle @ slopes)).tocoo()
        places = np.searchsorted(self._keys, self._keys_of(half))
        entries = half.data * np.where(half.row == half.col, 2.0, 1.0)
        return np.bincount(places, entries, len(self._keys)).astype(float)

    def _keys_of(self, matrix: Rows) -> Ints:
        rows, columns = np.maximum(matrix.row, matrix.col), np.minimum(matrix.row, matrix.col)
        keys: Ints = rows * self._model.size + columns
        return keys


def _slopes(model: Lagrangian, x: Floats, quantities: Ints) -> Rows | None:
    found = sparse_slopes(model.evaluator, x, quantities)
    return None if found is None else sparse.csr_array(found, (len(quantities), model.size))
