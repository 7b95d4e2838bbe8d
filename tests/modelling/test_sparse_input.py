"""Sparse matrices are read as they are, and one past a limit is refused before it is expanded."""

import numpy as np
import pytest
from scipy import sparse
from scipy.optimize import LinearConstraint

import cutspheres as cs


class NeverDense(sparse.coo_array):
    def toarray(self):
        raise AssertionError


@pytest.mark.parametrize(
    ("shapes", "cause"),
    [
        ([(20_001, 2)], "20,001 constraints; the limit is 20,000"),
        ([(15_000, 2)] * 3, "30,000 constraints; the limit is 20,000"),
        ([(5, 10**9)], "1000000000 columns, expected 2"),
    ],
)
def test_oversized_constraints(shapes, cause):
    rows = [LinearConstraint(NeverDense(shape), -1, 1) for shape in shapes]
    with pytest.raises(ValueError, match=cause):
        cs.minimize(np.sum, [(0, 1)] * 2, rows)


def test_an_oversized_curvature():
    with pytest.raises(ValueError, match="the limit is 2,000"):
        cs.Function(print, NeverDense((10**6, 10**6)))


def test_repeated_entries_add_up_and_bad_ones_are_named():
    matrix = sparse.csr_array(([1, 0, 3], [1, 0, 1], [0, 3]), shape=(1, 2))
    result = cs.minimize(lambda x: -x[1], [(0, 1)] * 2, LinearConstraint(matrix, ub=1))
    assert (result.fun, matrix.nnz) == (pytest.approx(-0.25, abs=1e-4), 3)
    with pytest.raises(ValueError, match=r"constraints\[0\] holds NaN"):
        cs.minimize(np.sum, [(0, 1)], LinearConstraint(sparse.csr_array([[np.nan]]), ub=1))
