"""What an array's numbers do not show: its type, and the other objects that share its entries."""

import types

import numpy as np
import pytest
from scipy import stats
from scipy.linalg import blas
from support.following_cases import Cases
from support.tracing_helpers import assert_follows, traced

import cutspheres as cs

cases = Cases()
followed, refused = cases.followed, cases.refused


@followed
def what_a_mask_picks_is_a_copy(x):
    y, keep = 2 * x, x > 0
    part = y[keep]
    y[:], keep[:] = 7, True
    return part.sum()


@followed
def what_a_mask_picks_changes_under_all_its_names(x):
    part = x[x > 0]
    same, before, other = part, part.copy(), np.asarray(part)
    part *= 2
    if x[1] > 1:
        same += 1
    return part.sum(), same.sum(), before.sum(), other.sum(), x.sum()


@followed
def an_update_through_a_mask(x):
    y = x.copy()
    y[y > 0] *= 3
    return y


@refused("`out`")
def a_target_that_a_mask_has_picked(x):
    part = x[x > 0]
    np.multiply(part, 2, out=part)
    return part.sum()


@refused("shares its entries")
def a_column_of_what_a_mask_has_picked(x):
    rows = np.outer(x, [1.0, 2.0])[x > 0]
    column = rows[:, 0]
    column *= 2
    return rows.sum()


@followed
def insertion_into_integers_truncates(x):
    return np.insert(np.array([1, 2]), 1, x[0])


@followed
def a_write_to_floats_with_whole_values_does_not(x):
    found = []
    for real in (
        np.where(x > 0, 1.0, 2),
        (x > 0) * 1.0,
        np.floor(x),
        (x > 0).astype(float),
        np.round(x),
        x.astype(int).astype(float),
        np.asarray(np.argsort(x), float),
        np.zeros_like(x),
        np.array([1.0 if v > 0 else 2.0 for v in x]),
    ):
        real[0], real[1] = x[1], 0.5
        found.append(real)
    return np.concatenate(found)


@refused("first result that may be an integer")
def rows_take_the_type_of_the_first(x):
    return np.apply_along_axis(lambda row: row[0] if row[0] > 2.9 else 0, 1, x[:, None])


@followed
def an_array_without_axes_under_two_names(x):
    first = x[0]
    total = np.asarray(first)
    same, other = total, np.array(total)
    if x[1] > 0:
        total += 1
    return first, same, other


@followed
def other_arrays_without_axes(x):
    found = []
    for array in (np.where(x[0] > 0, 0.0, x[1]), np.squeeze(x[:1] * 2), np.copy(x[2]), x[1, ...]):
        same = array
        same += 1
        found.append(array * 1)
    return [*found, *x]


@followed
def a_density_of_one_number_is_no_array(x):
    first = same = stats.expon.pdf(x[0])
    same += 1
    return first, same


@followed
def a_conversion_to_its_own_type_is_the_array(x):
    mask, counts = x > 0, x.astype(int)
    np.asarray(mask, bool)[0], np.asarray(counts, int)[1] = True, 7
    np.asarray(mask, float)[1], np.asarray(counts, float)[0] = 5, 5
    return [*mask, *counts]


@followed
def a_list_that_repeats_one_row(x):
    rows = [[x[0]] * 2] * 2
    rows[0][0] = x[1]
    return rows[1]


@followed
def steps_that_raise_though_their_results_are_dropped(x):
    np.arange(3.0)[int(x[0])], np.average(x, weights=[x[1], 1, 1]), x[x < 2].max()
    return 2 ** x[2].astype(int) * 0 + min(2 / (3 // int(x[0] + 2)), 1)


@followed
def entries_that_are_left_out_do_not_raise(x):
    counts = x.astype(int)
    powers = np.piecewise(x, [x > 0], [lambda v: 2 ** v.astype(int), 1])
    return (2 ** counts[counts > 0]).sum() + powers


@followed
def positions_are_paired_with_those_on_other_axes(x):
    table, picks = np.arange(72.0).reshape(8, 3, 3) ** 2, x.astype(int)
    return [*table[picks, np.arange(3), 1], *table[int(x[0]), :, [0, 2]].ravel()]


@followed
def a_single_boolean_is_a_mask(x):
    values, total = np.array([3.0, 4.0]), np.array(x[1])
    total[total < 0] = 0
    return values[x[0] > 0].sum() + total


@followed
def the_order_of_ties_does_not_matter_to_the_sorted_values(x):
    values = np.floor(np.outer(x, [1, 2]).ravel())
    return values[np.argsort(values)[::-1][:2]]


@refused("several entries at once")
def a_piece_gets_only_its_own_entries(x):
    return np.piecewise(x, [x > 0], [lambda v: v - v.mean(), 0])


@followed
def a_function_of_rows_that_reuses_its_result(x):
    buffer = np.zeros(1)

    def fill(row):
        buffer[0] = row[0] * 2
        return buffer

    return np.apply_along_axis(fill, 1, x[:, None])


@refused("numpy.matrix")
def matrices_multiply_in_their_own_way(x):
    square = np.array([[1, 2], [3, 4]]).view(np.matrix) * x[0]
    return (square * square).sum()


@refused("shares its entries")
def a_write_to_a_view_that_is_refused(x):
    np.require(x, float)[0] = 9
    return x.sum()


@followed
def a_sum_keeps_the_order_of_its_axes(x):
    sums = np.sum(np.multiply.outer(x, np.ones((2, 2))).T, axis=1)
    sums.ravel()[0] = 50
    return sums


@refused("may raise TypeError")
def integers_cannot_be_divided_in_place(x):
    counts = x.astype(int)
    try:
        counts /= 2
    except TypeError:
        counts = counts / 2
    return counts


@refused("broadcasting to new axes")
def pairs_within_a_selection(x):
    return np.abs(x[x > 0][:, None] - x[x > 0]).sum()


@followed
def selections_of_several_axes(x):
    square, cube = np.arange(9.0).reshape(3, 3), np.arange(27.0).reshape(3, 3, 3)
    return [*x[x > 0] @ square[x > 0], cube[square > x[0] + 3, 0].sum()]


@refused("changes on the way")
def rows_of_a_selection_are_views(x):
    rows = np.ones((3, 2))[x > 0]
    for row in rows:
        row *= 2
    return rows.sum()


@followed
def blocks_are_joined_along_their_own_axes(x):
    part = np.outer(x, [1.0, 2.0])
    return [*np.r_[part, -part][:, 0], *np.c_[part, x][0], *np.block([[x, -x], [x * x, x]])[0]]


@followed
def the_diagonal_of_einsum_is_a_view(x):
    square = np.outer(x, x)
    np.einsum("ii->i", square)[:] = 1
    np.einsum("ij->ji", square)[0, 1] = 5
    return square


@followed
def nan_to_num_in_place_returns_its_argument(x):
    y = x * 1
    np.nan_to_num(y, copy=False)[0] = 5
    return y


@followed
def ravel_copies_what_is_in_fortran_order(x):
    square = np.outer(x, [1.0, 2.0]).T * 2
    square.ravel()[0] = 9
    return square


@followed
def other_arrays_keep_their_views(x):
    grid, column = np.zeros((3, 2)), x[:, None] * 2
    grid[:] = np.outer([1.0, 2.0], x).T * 2
    grid.ravel()[0], column.ravel()[1] = x[2], 5
    return [*grid.flat, *column.flat]


@followed
def an_order_that_depends_on_the_layout(x):
    return (np.outer(x, [1.0, 2.0]).T * 2).ravel("K")


@followed
def booleans_of_two_kinds_in_one_name(x):
    flag = True if x[0] > 0 else x[1] > 0
    return flag + (float(x[2]) > 0)


@refused("has changed since")
def a_frozen_law_sees_later_writes(x):
    centres = np.zeros(2)
    law = stats.norm(centres)
    centres[0] = 1
    return law.pdf(x[:2])


@refused("has changed since")
def a_view_of_a_dict_sees_later_writes(x):
    own = {"a": 1.0}
    view = types.MappingProxyType(own)
    own["a"] = x[0]
    return view["a"]


@refused("has changed since")
def a_view_of_memory_sees_later_writes(x):
    own = np.zeros(2)
    view = memoryview(own)
    own[0] = 3
    return view[0] * x[0]


@followed
def a_law_that_is_frozen_after_the_writes(x):
    centres = np.zeros(2)
    centres[0] = x[2]
    return stats.norm(centres).pdf(x[:2])


@refused("through a memoryview")
def a_write_to_the_memory_of_an_array(x):
    weights = np.ones(3)
    weights.data[0] = 7.0
    return weights @ x


@followed
def a_routine_of_blas_on_one_branch(x):
    total = np.ones(2)
    if x[0] > 0:
        blas.daxpy(np.ones(2), total)
    return total * x[1]


@pytest.mark.parametrize("name", cases)
def test_the_trace_is_the_function_or_is_refused(name):
    cases.check(cases[name])


INTEGERS = {
    "a choice": lambda x: np.where(x > 0, 1, 2),
    "a mask times 1": lambda x: (x > 0) * 1,
    "positions": np.argsort,
    "a copy": lambda x: x.astype(int).copy(),
    "a sum": lambda x: np.arange(3) - x.astype(int),
    "branches": lambda x: np.array([1 if v > 0 else 2 for v in x]),
    "Python's": lambda x: np.array([round(v) for v in x]),
    "a view": lambda x: np.cumsum(x > 0)[::-1],
    "joined": lambda x: np.concatenate([x.astype(int), [1]]),
    "zeros": lambda x: np.zeros_like(x.astype(int)),
    "looked up": lambda x: np.arange(5)[np.abs(x).astype(int)],
}


@pytest.mark.parametrize("name", INTEGERS)
def test_a_write_to_integers_truncates(name):
    def written(x):
        integers = INTEGERS[name](x)
        integers[0], integers[1] = x[1], 1.5
        return integers

    assert_follows(written, points=10)


def test_only_whole_numbers_may_be_written_where_the_type_depends_on_x():
    def written(x, value):
        mixed = np.array([max(0, v) for v in x])
        mixed[0] = value
        return mixed

    assert_follows(lambda x: written(x, np.floor(x[1])), points=10)
    for function in (lambda x: written(x, x[1]), lambda x: written(x, 0.5)):
        with pytest.raises(cs.TraceError, match="may hold integers"):
            traced(function, 3, -3.0, 3.0)
