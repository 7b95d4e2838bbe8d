"""Library calls in combination. test_versions.py has each of them alone."""

import numpy as np
import pytest
from support.tracing_helpers import assert_follows

DATA = np.array([[0.5, np.nan, -1], [2, 1, np.nan], [0, 3, 1]])
POINTS = np.array([[0.0, 1, 2], [1, -1, 0.5]])


def _masked_write(x):
    y = np.ones(3)
    y[x > 0] = np.log(x[x > 0])
    return y


NUMPY = {
    "remainders": lambda x: [
        x % 0.75,
        x % -2,
        x // 2,
        np.fmod(x, 2),
        7 % (x + 4.3),
        np.floor(x / 3),
    ],
    "where": lambda x: np.where(
        (x > 0) & ~(x > 2) | (x == -1), np.sqrt(abs(x)), np.where(x < 0, 1 / x, 0)
    ),
    "constant zeros": lambda x: np.where(DATA[2] == 0, 1, np.sin(x) / DATA[2]),
    "piecewise": lambda x: np.piecewise(
        x, [x < 0, x > 1], [np.negative, lambda v: np.log(v - 1), 3]
    ),
    "masks": lambda x: [
        x[x > 0].sum(),
        len(x[x < 1]),
        POINTS[:, 0] @ [1, 2] + POINTS.T[x > 0].sum(),
    ],
    "masked methods": lambda x: x[x > 0].copy().clip(1, 2).round(1).sum() + x[x > 0].ndim,
    "masked write": _masked_write,
    "long sort": lambda x: np.sort(np.outer(x, [1, -2, 0.5, 3, 1.5]), axis=None),
    "gaps": lambda x: [
        f(DATA * x, axis=0)
        for f in (np.nansum, np.nanmean, np.nanmax, np.nanmin, np.nanstd, np.nanprod, np.nanmedian)
    ],
    "gaps from domains": lambda x: [
        np.nansum(x * np.log(x)),
        *np.nan_to_num(np.sqrt(x)),
        *np.fmax(np.sqrt(x), 1),
    ],
    "building": lambda x: [
        *np.r_[0, x, x[0]],
        *np.full(2, x[1]),
        *np.convolve(x, [1, 2]),
        np.float64(x[2]),
    ],
    "along an axis": lambda x: np.apply_along_axis(lambda row: max(row @ x, 0.0), 1, POINTS),
}


@pytest.mark.parametrize("name", NUMPY)
def test_numpy(name):
    assert_follows(NUMPY[name])


def _new_columns(table, x):
    table = table.copy()
    table["fit"] = x[0] * table["a"] + x[1]
    table.loc[table["fit"] < 0, "fit"] = 0
    table["miss"] = (table.fit - table.b) ** 2
    return table["miss"].sum() + table.groupby("kind")["miss"].mean().max()


def _numbers(table):
    return table[["a", "b", "c"]]


PANDAS = {
    "weights": lambda t, x: (_numbers(t) * x).sum(axis=1),
    "reductions": lambda t, x: [
        getattr(t.b * x[0] + t.a * x[1], f)()
        for f in ("sum", "mean", "std", "var", "min", "max", "median", "count", "prod")
    ],
    "by column": lambda t, x: [
        (_numbers(t) - x).abs().mean(),
        (x * _numbers(t)).std(ddof=0),
        _numbers(t).mul(t.a * x[0], axis=0).sum(),
    ],
    "through NumPy": lambda t, x: [
        np.std(t.b * x[0]),
        np.sum(np.exp(x[1] * t.b)),
        np.mean(np.maximum(t.a, x[2])),
        np.dot(t.a * x[0], t.c),
    ],
    "products": lambda t, x: [
        *t[["a", "c"]].dot(x[:2]),
        *(t[["a", "c"]] @ x[1:]),
        x @ _numbers(t).cov() @ x,
    ],
    "alignment": lambda t, x: [
        (t.a * x[0] + (t.c * x[1]).iloc[::-2]).sum(),
        (t.a * x[0]).loc[30],
        (t.a * x[0]).iloc[-1],
    ],
    "time series": lambda t, x: [
        (s := (1 + t.b * x[0] / 20).cumprod()).pct_change(fill_method=None).mean(),
        (s / s.cummax()).min(),
        s.diff().fillna(0).sum(),
        s.rolling(2).mean().dropna().sum(),
    ],
    "conditions": lambda t, x: [
        (r := t.b - x[0])[r < 0].sum(),
        r.clip(lower=0).sum(),
        (r > 0).mean(),
        r.where(r > 1, 0).sum(),
        t[t.a > x[1]]["c"].sum(),
    ],
    "limits with gaps": lambda t, x: [
        *(t.a * x[0]).clip(t.b, t.b + 2 + x[1] ** 2),
        *(t.a * x[0]).clip(upper=np.nan),
    ],
    "a selection with gaps": lambda t, x: [
        len(kept := (t.b * x[1])[t.a > x[0] - 4 * (x[0] > 0)]),
        kept.size,
        kept.count(),
        kept.mean(),
        np.var(kept),
        np.sqrt(kept).sum(),
        t.c[t.a > x[0]].values.sum(),
        t[t.a > x[1]].shape[0],
    ],
    "apply": lambda t, x: [
        t.a.apply(lambda v: v if v > x[0] else 0).sum(),
        _numbers(t).apply(lambda row: row.a * x[1], axis=1).std(),
    ],
    "rows": lambda t, x: sum(max(row.a * x[0], row.c) for row in t.itertuples()),
    "new columns": _new_columns,
}


@pytest.mark.parametrize("name", PANDAS)
def test_pandas(name):
    pd = pytest.importorskip("pandas")
    columns = {"a": [1, 2, 0, -1, 3], "b": [0.5, np.nan, -2, 1.5, 1], "c": [2.0, 1, 4, 0, 1]}
    table = pd.DataFrame({**columns, "kind": list("ppqpq")}, index=[10, 30, 20, 50, 40])
    before = table.copy()
    assert_follows(lambda x: PANDAS[name](table, x), points=6)
    pd.testing.assert_frame_equal(table, before)


def test_a_series_made_of_x():
    pd = pytest.importorskip("pandas")
    returns = pd.DataFrame(POINTS, columns=list("abc"))
    assert_follows(lambda x: returns.dot(pd.Series(x, index=list("cab"))).std(), points=6)
