"""The functions of NumPy, SciPy and pandas that branch, round or skip gaps, against themselves."""

import math

import numpy as np
import pytest
from scipy import linalg, special, stats
from scipy.spatial import distance
from support.tracing_helpers import assert_follows

from cutspheres.modelling.following.versions import laws

DATA = np.array([[0.5, np.nan, -1], [2, 1, np.nan], [0, 3, 1]])
POINTS = np.array([[0.0, 1, 2], [1, -1, 0.5]])


def _masked_write(x):
    y = np.ones(3)
    y[x > 0] = np.log(x[x > 0])
    return y


NUMPY = {
    "rounding": lambda x: [
        np.floor(x),
        np.ceil(x),
        np.trunc(x),
        np.rint(x / 2),
        x.round(1),
        x.astype(int),
    ],
    "remainders": lambda x: [
        x % 0.75,
        x % -2,
        x // 2,
        np.fmod(x, 2),
        7 % (x + 4.3),
        np.floor(x / 3),
    ],
    "signs": lambda x: [np.sign(x), np.heaviside(x, 0.5), np.copysign(2, x), np.cbrt(x)],
    "arctan2": lambda x: np.arctan2(x, x[::-1]),
    "sinc": lambda x: [np.sinc(x), special.exprel(x)],
    "where": lambda x: np.where(
        (x > 0) & ~(x > 2) | (x == -1), np.sqrt(abs(x)), np.where(x < 0, 1 / x, 0)
    ),
    "constant zeros": lambda x: np.where(DATA[2] == 0, 1, np.sin(x) / DATA[2]),
    "select": lambda x: np.select([x < -1, x < 1], [x, x**2], 7),
    "piecewise": lambda x: np.piecewise(
        x, [x < 0, x > 1], [np.negative, lambda v: np.log(v - 1), 3]
    ),
    "masks": lambda x: [
        x[x > 0].sum(),
        len(x[x < 1]),
        POINTS[:, 0] @ [1, 2] + POINTS.T[x > 0].sum(),
    ],
    "masked means": lambda x: [x[x > 0].mean(), x[x > 0].max(), np.var(x[x > -1])],
    "masked methods": lambda x: x[x > 0].copy().clip(1, 2).round(1).sum() + x[x > 0].ndim,
    "masked write": _masked_write,
    "counts": lambda x: [
        np.count_nonzero(x),
        (x > 0).any(),
        np.all(x < 2),
        np.mean(x > 0),
        np.allclose(x, 1),
    ],
    "order": lambda x: [
        *np.sort(x),
        *np.argsort(x, kind="stable"),
        x.argmin(),
        np.median(x),
        *np.percentile(x, [10, 100]),
    ],
    "long sort": lambda x: np.sort(np.outer(x, [1, -2, 0.5, 3, 1.5]), axis=None),
    "interp": lambda x: [
        np.interp(x, [-2, 0, 1], [1, 4, 2]),
        np.interp(x, [0, 1], x[:2], 5, 6),
        np.interp([0, 0.3, 9], [0, 1, 2], x),
    ],
    "bins": lambda x: [np.digitize(x, [-1, 0, 2]), np.searchsorted([-1, 0, 2], x)],
    "gaps": lambda x: [
        f(DATA * x, axis=0)
        for f in (np.nansum, np.nanmean, np.nanmax, np.nanmin, np.nanstd, np.nanprod, np.nanmedian)
    ],
    "gaps from domains": lambda x: [
        np.nansum(x * np.log(x)),
        *np.nan_to_num(np.sqrt(x)),
        *np.fmax(np.sqrt(x), 1),
    ],
    "matrices": lambda x: [
        [np.linalg.det(m := np.diag(x + 9) + np.outer(x, POINTS[0]) / 4), linalg.det(m[:2, :2]), 0],
        *np.linalg.inv(m),
        np.linalg.solve(m, x),
        np.linalg.solve(np.nan_to_num(DATA)[::-1], x),
    ],
    "moments": lambda x: np.cov(x, POINTS[0]),
    "building": lambda x: [
        *np.r_[0, x, x[0]],
        *np.full(2, x[1]),
        *np.convolve(x, [1, 2]),
        np.float64(x[2]),
    ],
    "along an axis": lambda x: np.apply_along_axis(lambda row: max(row @ x, 0.0), 1, POINTS),
    "errors": lambda x: [
        f(x) for f in (special.erf, special.erfc, special.ndtr, lambda v: special.log_ndtr(15 * v))
    ],
    "gammas": lambda x: [special.gamma(x + 0.4), special.gammaln(x + 0.4), special.beta(x + 4, 2)],
    "math": lambda x: [
        math.fmod(x[0], 2),
        math.log(x[1] + 4, 3),
        math.copysign(1, x[2]),
        math.prod(x),
        math.fsum(x),
        math.trunc(x[0]),
    ],
    "distances": lambda x: [
        *(
            distance.cdist([x], POINTS, m)[0, 1]
            for m in ("euclidean", "sqeuclidean", "cityblock", "chebyshev")
        ),
        *distance.squareform(distance.pdist(np.vstack([POINTS, x]))).ravel(),
        distance.euclidean(x, POINTS[0]),
    ],
}


@pytest.mark.parametrize("name", NUMPY)
def test_numpy_and_scipy(name):
    assert_follows(NUMPY[name])


@pytest.mark.parametrize("name", [*laws._CONTINUOUS, *laws._DISCRETE])
def test_laws(name):
    family, law = getattr(stats, name), (laws._CONTINUOUS | laws._DISCRETE)[name]
    is_discrete = name in laws._DISCRETE
    methods = [m for m in laws._OUTSIDE if laws._formula(law, m) is not None]

    def values(x):
        if is_discrete:
            shapes, at, place = (
                [5, 0.5 + x[1] / 8][-family.numargs :],
                np.array([1, 3, -1, 1.5]),
                {},
            )
        else:
            shapes, at = (
                [1.6 + x[1] / 9, 2.5][: family.numargs],
                0.23 * x[0] + np.array([0.11, 0.63, 2.07]),
            )
            place = {"loc": x[2] / 7, "scale": 2 + x[1] / 3}
        names = [m.replace("pdf", "pmf") if is_discrete else m for m in methods]
        found = [getattr(family, m)(at, *shapes, **place) for m in names]
        found.append(getattr(family(*shapes, **place), names[0])(at))
        if law.ppf is not None:
            found.append(family.ppf(0.5 + x / 7, *shapes, **place))
        return np.maximum(found, -50)

    assert_follows(values, points=10)


def test_a_frozen_law_and_its_moments():
    frozen = stats.logistic(1, 2)
    assert_follows(
        lambda x: [frozen.cdf(x[0]), stats.t.ppf(0.9, 3, x[1]), stats.norm(x[0], 4 + x[1]).std()]
    )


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
