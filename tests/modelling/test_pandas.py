"""Series and tables with traced entries mean what they mean in pandas."""

import argparse
import threading

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from support.following_cases import Cases

cases = Cases()
followed, refused = cases.followed, cases.refused

SERIES = pd.Series([1.0, 2.0, 3.0])
TABLE = pd.DataFrame({"p": [1.0, 2.0, 3.0], "k": [1, 1, 2]})


@followed
def constructors_with_a_type(x):
    table = pd.DataFrame({"a": x, "b": [1, 2, 3]}, dtype=float)
    return pd.Series(x, dtype=float).sum(), table.sum().sum(), pd.Series(x, None, "float64").max()


@followed
def a_constructor_that_truncates(x):
    return pd.Series(np.floor(x), dtype=int).sum()


@followed
def columns_that_functions_compute(x):
    table = TABLE.assign(q=x, r=lambda t: t.q * t.q, s=lambda t: np.abs(t.r - t.p))
    return table.s.values


@followed
def rows_that_a_function_picks(x):
    series = SERIES * x
    table = TABLE.assign(q=x)
    return series.loc[lambda s: s > 1].sum(), table[lambda t: t.q < 1].p.sum()


@refused("labels that depend on x")
def groups_by_a_traced_column(x):
    return TABLE.assign(q=np.floor(x)).groupby("q").p.sum().max()


@refused("labels that depend on x")
def groups_by_a_traced_series(x):
    return SERIES.groupby(SERIES * x > 0).sum().max()


@refused("labels that depend on x")
def a_traced_index(x):
    return TABLE.assign(q=x).set_index("q").sort_index().p.iloc[0]


@refused("labels that depend on x")
def a_constructor_with_a_traced_index(x):
    return pd.Series([1.0, 2.0, 3.0], index=x).sort_index().iloc[0]


@refused("pandas.*cut")
def a_function_of_pandas_that_computes(x):
    return pd.cut(x, [-9, 0, 9], labels=False).sum()


@refused("labels that depend on x")
def a_join_on_a_traced_column(x):
    return len(pd.merge(TABLE.assign(k=np.floor(x)), TABLE, on="k"))


@followed
def the_changes_of_a_mask(x):
    return (SERIES * x > 0).diff().sum()


@refused("two different masks")
def an_assignment_with_another_mask(x):
    table = TABLE.assign(p=x)
    table.loc[table.p > 0, "p"] = table.loc[table.p > 1, "p"] * 2
    return table.p.sum()


@followed
def an_assignment_with_the_same_mask(x):
    table = TABLE.assign(p=x)
    table.loc[table.p > 0, "p"] = table.loc[table.p > 0, "p"] * 2
    table.loc[table.p > 1, "new"] = 1
    return table.p.sum(), table.new.sum()


@refused("`out`")
def a_series_as_a_target(x):
    series = SERIES * x
    np.add(series, 1, out=series)
    return series.sum()


@refused("`out`")
def a_series_of_the_users_as_a_target(x):
    np.add(SERIES, 1, out=SERIES)
    return SERIES.sum() * x[0]


@followed
def gaps_filled_by_column(x):
    table = pd.DataFrame([[x[0], np.nan], [np.nan, x[1]]])
    by_name = table.fillna({0: x[2]})
    return *table.fillna(pd.Series([5.0, 7.0])).values.ravel(), by_name.sum().sum()


@followed
def conditions_and_limits_with_other_labels(x):
    series, other = SERIES * x, pd.Series([1.0, -1.0, 4.0], [2, 1, 7])
    found = [
        series.where(other > 0, 5),
        series.mask(other > 0, 5),
        series.where(series > 0, other),
        series.fillna(other),
        series.clip(-SERIES),
        series.mask(lambda s: s > 1, lambda s: -s),
        series.clip(1, -1),
    ]
    return [part.sum() for part in found] + [len(part) for part in found]


@followed
def gaps_that_depend_on_x(x):
    return pd.isna(np.sqrt(x)).sum(), pd.notna(np.log(SERIES * x)).sum()


@followed
def gaps_are_neither_true_nor_false(x):
    series = pd.Series([np.nan, np.floor(x[0])])
    return series.any() * 1 + 2 * series.all() + 4 * series.any(skipna=False)


@followed
def the_key_of_groups_is_no_column(x):
    table = TABLE.assign(p=x)
    return [table.groupby(key).sum().values.sum() for key in ("k", ["k"], table.k, TABLE.k * 2)]


@followed
def covariances_leave_out_gaps_pair_by_pair(x):
    table = pd.DataFrame({"a": [*x, np.nan], "b": [1.0, 2.0, 4.0, 8.0]})
    return table.cov().values


@followed
def windows_with_few_entries(x):
    series = SERIES * x
    gapped = pd.concat([series, pd.Series([np.nan]), series])
    windows = series.rolling(2), gapped.rolling(2, min_periods=1), gapped.rolling(3, 2)
    return [part.sum() for own in windows for part in (own.mean(), own.max(), own.count())]


@refused("rolling with the argument .win_type.")
def windows_of_a_shape(x):
    return (SERIES * x).rolling(2, win_type="triang").mean().sum()


@refused("pandas' transform of groups")
def a_method_of_groups_without_a_rule(x):
    return TABLE.assign(p=x).groupby("k").p.transform("sum").sum()


@refused("map with a table")
def a_look_up(x):
    return np.floor(SERIES * x).map({0.0: 1.0}).sum()


@refused("a write through")
def a_write_to_the_array_of_a_series(x):
    SERIES.array[0] = 9
    return SERIES.sum() * x[0]


@followed
def a_constant_among_booleans(x):
    is_on = pd.Series(x) > 0
    starts = is_on & ~is_on.shift(1, fill_value=False)
    return [starts.sum(), (-is_on).sum(), (is_on + pd.Series([x[0] > 1, True, False])).sum()]


@followed
def integers_are_divided_by_zero_as_floats(x):
    counts = pd.Series(x).astype(int)
    return (pd.Series([3, 4, 5]) % counts).fillna(9).sum()


@followed
def a_series_contains_its_labels(x):
    return x[0] in pd.Series([0.0, 1.0], [2, 3])


@followed
def an_update_in_place_keeps_the_labels(x):
    series = pd.Series(x[:2], [1, 0])
    series += pd.Series([1.0, 2.0, 3.0])
    return series.values


@followed
def numpy_leaves_the_largest_entry_to_the_series(x):
    return np.argmax(pd.Series([np.nan, x[0], x[1]]))


@followed
def a_mixed_row_holds_python_objects(x):
    return pd.DataFrame({"u": x > 0, "v": x}).apply(lambda row: row.u + row.u, axis=1).sum()


@followed
def groups_read_their_table_when_they_are_used(x):
    table = pd.DataFrame({"k": [0, 0, 1], "v": x})
    groups = table.groupby("k")
    table["v"] = table.v * 2
    return groups.v.sum().values


@followed
def numpy_gives_a_series_back(x):
    series = pd.Series(x, ["p", "q", "r"])
    return np.around(series, 1).std(), np.flip(series).iloc[0], np.round(series)["q"]


@followed
def a_mask_is_aligned_before_a_write(x):
    table = pd.DataFrame({"u": x, "v": [1.0, 2.0, 4.0]})
    table[(table.u > 0)[::-1]] = 0
    return table.v.sum()


@refused("selection whose length")
def a_column_from_a_selection(x):
    table = TABLE.assign(q=x)
    table["r"] = table.q[table.q > 0]
    return table.r.count()


@refused("selection whose length")
def a_write_to_chosen_rows(x):
    rows = TABLE[x[0] < TABLE.p]
    rows.p = 2
    return rows["p"].sum()


@refused("different labels")
def selections_in_two_orders(x):
    return (SERIES[x > 0] * SERIES[::-1][x > 0]).sum()


@followed
def a_selection_becomes_an_array(x):
    chosen = pd.Series([1.0, 4.0, 9.0])[np.append(x[:1] > 0, [True, True])]
    return np.array(chosen).std(), np.float64(chosen).var(), chosen.std()


@followed
def a_selection_keeps_the_rules_of_pandas(x):
    return (-(SERIES > 1)[x > 0]).sum()


@followed
def a_write_leaves_other_columns_whole(x):
    table = TABLE.copy()
    table.loc[2, "p"] = x[0]
    counts = table.k.to_numpy(copy=True)
    counts[0] = 2.5
    return counts.sum() + table.p.sum()


@followed
def numpy_clips_a_series_as_pandas_does(x):
    gaps = SERIES.where(SERIES != 2)
    return [
        np.clip(SERIES, 0, gaps * x[0]).sum(),
        np.clip(SERIES, 2, x[0]).sum(),
        np.clip(SERIES[x > 0], 0, gaps[x > 0]).sum(),
        np.clip(SERIES[x > 0], 2, x[0]).sum(),
    ]


@followed
def limits_that_cross_or_have_names(x):
    series = SERIES * x
    return [
        *series.clip(0, series.shift()).values,
        *SERIES.clip(x[0], SERIES[::-1].values).values,
        np.clip(series[series > 0], a_min=1, a_max=3).sum(),
        np.clip(x[x > 0], 0, SERIES[x > 0]).sum(),
        np.clip(np.outer(x, x), 0, SERIES).sum(),
        x[0].clip(0, SERIES).std(),
    ]


@refused("data has changed")
def a_frozen_law_whose_series_changes(x):
    series = SERIES * x
    law = stats.norm(series, 2)
    series += 1
    return law.pdf(1).sum()


@followed
def series_as_limits_are_aligned(x):
    return np.clip(x, -SERIES, SERIES).std(), np.clip(x[0], -SERIES, SERIES[::-1]).iloc[0]


@followed
def numpy_multiplies_selections_by_position(x):
    return np.dot(SERIES[x > 0], SERIES[::-1][x > 0])


@refused("data has changed")
def a_frozen_law_whose_keywords_change(x):
    law = stats.norm(loc=0)
    law.kwds["loc"] = x[0]
    return law.cdf(x[1])


@refused("data has changed")
def a_frozen_law_with_new_arguments(x):
    law = stats.norm(0, 1)
    law.args = 3, 1
    return law.cdf(x[1])


@refused("threading.local under a condition")
def a_threads_own_attribute(x):
    own = threading.local()
    own.rate = 1
    if x[0] > 0:
        own.rate = 5
    return own.rate


@followed
def softmax_gives_an_array(x):
    shares = special.softmax(SERIES * x)
    return shares.std(), (shares[1:] - shares[:-1]).max()


@followed
def a_mask_beside_a_position(x):
    table = pd.DataFrame({1: x, 0: x + 1})
    table.iloc[x > 0, 0] = 0
    return table[0].sum()


@followed
def an_attribute_of_an_empty_object_of_a_library(x):
    options = argparse.Namespace()
    if x[0] > 0:
        options.rate = x[1]
    return getattr(options, "rate", -7)


@pytest.mark.parametrize("name", cases)
def test_the_trace_is_the_function_or_is_refused(name):
    cases.check(cases[name])
    assert SERIES.tolist() == [1, 2, 3]
