"""A call of each library function that has a version for traced values.

Each entry makes its arguments from a matrix `m` of two rows and three columns, whose entries come
in several kinds. It names the optional parameters that must be followed.
"""

import builtins
import math
import operator
import statistics
from typing import Any, NamedTuple

import numpy as np
import scipy
from scipy import linalg, spatial, special, stats
from scipy.spatial import distance

try:
    import pandas as pd
except ImportError:
    pd = None

ROW = np.array([0.0, 2.0, -1.5])
SPECIAL_ROW = np.array([np.inf, np.nan, -np.inf])
SQUARE = np.array([[9.0, 1.0, 2.0], [-2.0, 8.0, 1.0], [0.5, 3.0, 7.0]])
WEIGHTS = np.array([1.0, 0.5, 2.0])

VALUES = {
    "axis": [0, -1],
    "keepdims": [True],
    "ddof": [1, 7],
    "dtype": [float],
    "order": ["F"],
    "subok": [True],
    "casting": ["unsafe"],
    "k": [1, -1],
    "offset": [1],
    "shape": [(3, 2)],
    "decimals": [1, -1],
    "kind": ["stable"],
    "stable": [True],
    "rowvar": [False],
    "w": [WEIGHTS],
    "skipna": [False],
    "numeric_only": [True],
    "periods": [2, -1],
    "fill_value": [2.0],
    "inplace": [True],
}
"""Values to try for a parameter of this name, unless an entry has its own."""


class Entry(NamedTuple):
    name: str
    covers: Any
    """The key of the version in its registry."""
    real: Any
    """Its signature has the parameters to try."""
    run: Any
    operands: Any
    options: dict
    """The values that must be followed, by parameter."""
    may_refuse: str
    """The kinds of entry that need not be followed, besides those that no version must."""
    kinds: str = ""
    """If not all are tried, since the same code has another entry or takes floats of them."""


TABLE = []
FEW = "floats specials"
TYPES = "floats narrow booleans"
# Huge entries make these calls ill-conditioned.
MODERATE = f"{TYPES} integers specials tiny single empty"


def add(
    names, operands, handles="", *, within=np, tag="", may_refuse="", kinds="", run=None, **options
):
    """`within` is a module, or a class whose methods are called on the first operand."""
    for name in names.split():
        if (real := getattr(within, name, None)) is None:
            continue  # this version of the library lacks it
        is_method = isinstance(within, type)
        label = f"{within.__name__.removeprefix('scipy.')}.{name}"
        call = run or (_method(name) if is_method else real)
        wanted = {own: VALUES[own] for own in handles.split()} | options
        covers = label if is_method else real
        # These lead to the code of other entries.
        tried = kinds or (TYPES if within in (np.ndarray, operator) else "")
        TABLE.append(Entry(label + tag, covers, real, call, operands, wanted, may_refuse, tried))


def add_code(name, code, covers=None, may_refuse="", kinds=""):
    """For a call that has no parameters of its own to try."""
    TABLE.append(Entry(name, covers or name, None, code, whole, {}, may_refuse, kinds))


def _method(name):
    return lambda owner, *args, **keywords: getattr(owner, name)(*args, **keywords)


def whole(m):
    return (m,)


def flat(m):
    return (m.ravel(),)


def row(m):
    return (m[0],)


def rows(m):
    return m[0], m[-1]


def first(m):
    return (m[0, 0],)


def two(m):
    return m[0, 0], m[-1, -1]


def listed(m):
    return (list(m.ravel()[:4]),)


def square(m):
    return (np.vstack([m, m[0, ::-1]]) + 2 * SQUARE,)


def given(*others):
    return lambda m: (m, *others)


# Universal functions
add(
    """negative positive conjugate deg2rad radians rad2deg degrees square sqrt reciprocal cbrt
    absolute fabs exp exp2 expm1 log log2 log10 log1p sin cos tan arcsin arccos arctan sinh cosh
    tanh arcsinh arccosh arctanh logical_not floor ceil trunc rint sign isnan isinf isfinite""",
    row,
)
add(
    """expit log_expit logit log1p expm1 entr ndtr log_ndtr erf erfc exprel gamma gammaln""",
    row,
    within=special,
)
_ALL = "floats specials integers huge tiny"
for _within, _names, _may_refuse in [
    (np, "add subtract multiply divide maximum minimum fmax fmin hypot logaddexp heaviside", ""),
    (np, "less less_equal greater greater_equal equal not_equal arctan2", ""),
    (np, "logical_and logical_or logical_xor power float_power", ""),
    (np, "floor_divide remainder fmod", ""),
    (np, "copysign", "specials"),
    (special, "xlogy xlog1py", ""),
    (special, "rel_entr kl_div beta betaln", "specials"),
]:
    add(_names, rows, within=_within, may_refuse=_may_refuse)
    for _tag, _row, _excused in [
        ("constants", WEIGHTS, _may_refuse),
        ("any sign", ROW, _ALL),
        ("specials", SPECIAL_ROW, _ALL),
    ]:
        _kinds = FEW if _row is ROW and "xlogy" in _names else "floats"
        _common = {"within": _within, "may_refuse": _excused, "kinds": _kinds}
        add(_names, lambda m, c=_row: (m[0], c), tag=f" by {_tag}", **_common)
        add(_names, lambda m, c=_row: (c, m[0]), tag=f" of {_tag}", **_common)
add("bitwise_and bitwise_or bitwise_xor", lambda m: rows(m > 0))
add("bitwise_and bitwise_or bitwise_xor", rows, tag=" of numbers", may_refuse=_ALL)
add("invert", lambda m: (m > 0,))
add("invert", whole, tag=" of numbers", may_refuse=_ALL)
add("matmul", lambda m: (m, m.T))
for _names, _how in [
    ("add multiply maximum minimum logaddexp logical_or logical_and", "reduce"),
    ("add multiply maximum minimum", "accumulate"),
]:
    for _ufunc in map(np.__dict__.get, _names.split()):
        _real = getattr(_ufunc, _how)
        _options = {"axis": [-1]} | ({"keepdims": [True]} if _how == "reduce" else {})
        _name = f"numpy.{_ufunc.__name__}.{_how}"
        TABLE.append(Entry(_name, (_ufunc, _how), _real, _real, whole, _options, ""))
add_code("numpy.subtract.outer", lambda m: np.subtract.outer(m, m[0]))

# Along axes
add("sum mean prod max amax min amin ptp any all", whole, "keepdims", axis=[0, -1, (0, 1)])
add("nansum nanprod nanmax nanmin nanmean median", whole, "axis keepdims")
add("var std nanvar nanstd", whole, "axis keepdims ddof")
add("cumsum cumprod nancumsum nancumprod count_nonzero", whole, "axis")
add("argmax argmin nanargmax nanargmin", whole, "axis")
add("average", whole, "axis keepdims", weights=[SQUARE[:2]])
add_code("numpy.average by x", lambda m: np.average(SQUARE, 1, abs(m[0]) + 1))
add("quantile", given([0, 0.3, 0.5, 1]), "axis keepdims")
add("percentile", given(70), "axis keepdims")
add("nanmedian", whole, "axis", may_refuse="specials")
add("nanquantile nanpercentile", given([0.3, 1]), "axis", may_refuse="specials")
add_code("numpy.nanmedian of gaps", lambda m: np.nanmedian(m * [1, np.nan, 1], 1), None, "specials")
add("sort", whole, "kind stable", axis=[0, None])
add("argsort", whole, "kind stable", axis=[0], may_refuse="specials integers")
add_code(
    "numpy.argsort without ties",
    lambda m: np.argsort(m.ravel() + np.arange(6) / 61),
    kinds="floats",
)
add_code("numpy.argsort with ties", lambda m: np.argsort(np.floor(m.ravel())), may_refuse=_ALL)
add_code("numpy.argsort, stable", lambda m: np.argsort(m, None, "stable"))
add("diff", whole, "axis", n=[0, 2], prepend=[1.0], append=[[[1.0], [2.0]]])
add_code("numpy.diff of no order", lambda m: np.diff(m, 0, prepend=1.0))
add("trapz trapezoid", whole, "axis", x=[ROW], dx=[0.5])
add("trace diagonal", whole, "offset", axis1=[-2], axis2=[-1])
add("norm", flat, "axis keepdims", within=np.linalg, ord=[1, 3, 0.5, np.inf, -np.inf])
add("norm", whole, "axis keepdims", within=np.linalg, tag=" of rows", ord=["fro", 1, np.inf])
add("vector_norm", whole, "axis keepdims", within=np.linalg, ord=[1, np.inf])
add("cov", whole, "rowvar", kinds=MODERATE, y=[ROW], bias=[True], ddof=[0, 2])
add("corrcoef", lambda m: (m + SQUARE[:2] * 7,), "rowvar", y=[ROW])

# Products and matrices
add("dot inner vdot outer kron cross", rows)
add("dot", lambda m: (m, SQUARE), tag=" of matrices")
add("inner kron", lambda m: (SQUARE, m), tag=" of matrices")
add("tensordot", lambda m: (m, m), axes=[0, ([1], [1])])
add("polyval", rows, may_refuse="specials")
add("polyval", lambda m: (ROW, m), tag=" of constants", may_refuse="specials")
add("polyval", lambda m: (m[0], ROW), tag=" at constants")
add("einsum", lambda m: ("ij,kj,k->i", m, SQUARE, m[0]), may_refuse="specials", optimize=[True])
add("einsum", lambda m: ("ij->ji", m), tag=" as a view", optimize=[True])
add("det inv", square, kinds=MODERATE, within=np.linalg, may_refuse="specials")
add("solve", lambda m: (*square(m), m[0]), kinds=MODERATE, within=np.linalg, may_refuse="specials")
add("solve", lambda m: (SQUARE, m.T), within=np.linalg, tag=" by constants", may_refuse="specials")
add_code(
    "numpy.linalg.solve of a stack",
    lambda m: np.linalg.solve(np.stack([SQUARE[1:, 1:], SQUARE[:2, :2]]), m[:, :2]),
    may_refuse="specials",
)

# Choosing
add("where", lambda m: (m[0], m, ROW))
add("select", lambda m: ([m < -1, m < 1], [m, 2 * m]), default=[7])
add("clip", given(-1, 2), min=[], max=[])
add("clip", lambda m: (m, m[0, ::-1], 1.0), tag=" by x", min=[], max=[])
if np.lib.NumpyVersion(np.__version__) >= "2.1.0":
    add_code("numpy.clip by keywords", lambda m: [np.clip(m, min=-1), np.clip(m, max=1)])
add("round around", whole, "decimals")
add("fix sinc", whole)
add("isclose allclose", rows, rtol=[0.45], atol=[1.2], equal_nan=[True])
add("nan_to_num", whole, copy=[False], nan=[4.0], posinf=[5.0], neginf=[6.0])
add("interp", given([-2, 0, 1], [1, 4, 2]), left=[5], right=[6])
add(
    "interp",
    lambda m: ([-1, 0, 0.3, 2], [0, 1, 2], m[0]),
    tag=" of x",
    may_refuse="specials",
    left=[5],
    right=[6],
)
add_code(
    "numpy.interp of a huge entry",
    lambda m: np.interp(m, [-2, 0, 1, 2], [1e15, 3.1, 2, 1e15]),
    kinds=FEW,
)
add("searchsorted", lambda m: ([-1, 0, 0, 2], m), side=["right"])
add("searchsorted", lambda m: (np.sort(m[0]), m), tag=" in x", side=["right"])
add_code("numpy.searchsorted, unsorted", lambda m: np.searchsorted([2, 0, 1, -1], m), None, _ALL)
add_code("numpy.searchsorted in any x", lambda m: np.searchsorted(m.ravel(), 0.0), None, _ALL)
add("digitize", given([-1, 0, 2]), right=[True])
add("digitize", given([2, 0, -1]), tag=" downwards", right=[True])
add("piecewise", lambda m: (m, [m < 0, m > 1], [np.negative, lambda v: 2 * v, 3]))
add("apply_along_axis", lambda m: (np.cumsum, 0, m))
add_code("numpy.vectorize", lambda m: np.vectorize(lambda v: 0.5 * v, otypes=[float])(m))
for _name, _table in {
    "numbers": np.array([0.1, 0.7, 1e-4, -2.5]),
    "a huge entry": np.array([1e15, 3.1, -1e18, 1.1]),
    "tiny entries": np.array([[1, 3], [1e-30, 2], [2e-30, 1e20], [0.3, 1]]),
    "specials": np.array([np.inf, 1, np.nan, 2]),
}.items():
    add_code(f"a table of {_name}", lambda m, t=_table: np.log(abs(t[(m > 0).sum(axis=1)])))

# Making and moving
add("zeros_like ones_like", whole, "shape")
add("empty_like", whole, "shape", run=lambda *a, **k: np.ones_like(np.empty_like(*a, **k)))
add("full_like", lambda m: (m, m[0, 0]), "shape")
add("full", lambda m: ((2, 2), m[0, 0]), "dtype")
add("array", whole, "dtype", copy=[False], ndmin=[3])
add("asarray asanyarray ascontiguousarray asarray_chkfinite", whole, "dtype", copy=[True])
add("array asarray", first, "dtype", tag=" of a number", copy=[True], ndmin=[1])
add("fromiter", lambda m: (m[0], float), count=[2])
add("float64", first)
add("int64", first, may_refuse="specials")
for _type in {np.bool_, *(np.dtype(code).type for code in np.typecodes["AllInteger"])} - {np.int64}:
    _code = lambda m, t=_type: t(abs(m[0, 0]) * 40)  # noqa: E731
    add_code(f"numpy.{_type.__name__}", _code, _type, kinds="floats integers")
add("linspace", two, may_refuse="specials", num=[1, 4])
add("pad", given(2), mode=["edge", "wrap", "reflect", "symmetric"])
add("append", given(SQUARE[:2]), "axis")
add("insert", lambda m: (m, 1, m[0, 0]), "axis")
add("fill_diagonal", lambda m: (m, m[1, 2]), wrap=[True])
add("diag diagflat tril triu", whole, "k")
add("diag", lambda m: (m[0],), "k", tag=" of a vector")
add("reshape", given((3, 2)), "order", copy=[True], newshape=[])
add("ravel copy", whole, "order")
add("squeeze", lambda m: (m[:1, :, None],), "axis")
add("expand_dims", given(1))
add("broadcast_to", given((2, 2, 3)), "subok")
add("real fliplr flipud atleast_1d atleast_2d atleast_3d shape ndim iscomplexobj isrealobj", whole)
add("transpose", whole, axes=[(0, 1)])
add("swapaxes moveaxis", given(0, 1))
add("flip size", whole, "axis")
add("roll repeat", given(2), "axis")
add("tile", given(2))
add("take", given([1, -1]), "axis", mode=["clip", "wrap"])
add("take_along_axis", given(np.array([[1, 0, 1]]), 0))
add("delete", given(1), "axis")
add("split array_split", given([1]), "axis")
add("hsplit vsplit", given([1]))
add("concatenate stack", lambda m: ([m, SQUARE[:2]],), "axis casting")
add("hstack vstack dstack column_stack", lambda m: ([m[0], m[-1]],))
add("array_equal", rows)
add("result_type", whole, run=lambda m: np.zeros(1, np.result_type(m)) + m)

# SciPy
add("logsumexp", whole, "axis keepdims", within=special, b=[WEIGHTS, [1, 0, 2]])
add("softmax log_softmax", whole, "axis", within=special)
add("sinc factorial", whole, within=special)
add("norm", flat, "axis keepdims", within=linalg, ord=[1, np.inf])
add("det inv", square, kinds=MODERATE, within=linalg, may_refuse="specials")
_STRUCTURES = ["gen", "sym", "pos", "her"]
if np.lib.NumpyVersion(scipy.__version__) >= "1.15.0":
    _STRUCTURES += ["diagonal", "tridiagonal", "banded", "upper triangular", "lower triangular"]
for _tag, _operands in (
    ("", lambda m: (*square(m), m[0])),
    (" by constants", lambda m: (SQUARE, m.T)),
):
    add(
        "solve",
        _operands,
        within=linalg,
        tag=_tag,
        kinds=MODERATE,
        may_refuse="specials",
        assume_a=_STRUCTURES,
        lower=[True],
        check_finite=[False],
    )
add_code(
    "linalg.solve, lower",
    lambda m: linalg.solve(SQUARE, m[0], lower=True, assume_a="sym"),
    kinds="floats",
)
_METRICS = ["sqeuclidean", "cityblock", "chebyshev", "minkowski", lambda u, v: u @ v]
add("cdist", given(SQUARE), "w", within=distance, may_refuse="specials", metric=_METRICS)
add("pdist", square, "w", within=distance, may_refuse="specials", metric=[*_METRICS, "cosine"])
add_code("distance.cdist, cubic", lambda m: distance.cdist(m, SQUARE, "minkowski", p=3))
add("distance_matrix", given(SQUARE), within=spatial, p=[1, 3])
add("squareform", flat, within=distance, force=["tomatrix"], checks=[False])
add_code("distance.squareform, back", lambda m: distance.squareform(square(m)[0], checks=False))
add("euclidean sqeuclidean cityblock", rows, "w", within=distance)
add("minkowski", rows, "w", within=distance, p=[1, 3])
add("chebyshev", rows, within=distance, may_refuse="specials")
add("cosine", lambda m: (m[0] + 5, m[1] - 4), within=distance)

TAILS = "cdf logcdf sf logsf"
LAWS = {
    **dict.fromkeys(("norm", "lognorm", "halfnorm", "laplace", "geom"), TAILS),
    **dict.fromkeys(("expon", "uniform", "logistic", "cauchy", "gumbel_r"), f"{TAILS} ppf isf"),
    **dict.fromkeys(("gumbel_l", "rayleigh", "weibull_min", "pareto"), f"{TAILS} ppf isf"),
    **dict.fromkeys(("skewnorm", "gamma", "chi2", "invgamma", "beta", "t"), ""),
    **dict.fromkeys(("poisson", "binom", "bernoulli", "nbinom"), ""),
}
"""The methods of each law, besides its density and the logarithm of that."""


def _law(family, method):
    """At an edge of the support and beyond, with parameters that are valid or not."""
    function, count = getattr(family, method), family.numargs
    is_discrete = hasattr(family, "pmf")

    def call(m):
        at = m[0, 0] / 2 if method in ("ppf", "isf") else m[0, 0]
        shapes = np.clip(m[1, :count], -2, 3)
        if is_discrete:
            shapes = shapes / [1, 2][-count:]
            return function(at, *shapes, loc=-1)
        return function(at, *shapes, loc=-1, scale=2)

    return call


for _name, _methods in LAWS.items():
    _family = getattr(stats, _name)
    _density = "pmf" if hasattr(_family, "pmf") else "pdf"
    for _own in (_density, f"log{_density}", *_methods.split()):
        _covers = _name, _own.replace("pmf", "pdf")
        _kinds = FEW if _own in (f"log{_density}", "cdf", "logsf") else "floats"
        add_code(f"stats.{_name}.{_own}", _law(_family, _own), _covers, kinds=_kinds)
for _own in ("mean", "median", "std", "var"):
    add_code(f"stats.gamma.{_own}", lambda m, f=_own: getattr(stats.gamma, f)(2.5, m[0], m[1]))
add_code("stats.t.ppf of a constant", lambda m: stats.t(3, m[0], m[1]).ppf(q=0.9))
add_code("stats.norm frozen", lambda m: stats.norm(1, 2).cdf(m))
add_code("stats.norm.nnlf", lambda m: stats.norm.nnlf((m[0, 0], m[0, 1]), ROW))
add_code(
    "stats.poisson of a sample",
    lambda m: stats.poisson.pmf([[3, 1, 3]] * 2, m[0, 0]),
    kinds="floats",
)

# Python
add(
    """tanh fabs degrees radians isnan isinf isfinite cbrt sin cos tan exp expm1 exp2 sinh cosh sqrt
    log log2 log10 log1p asin acos acosh atanh atan asinh erf erfc gamma lgamma floor ceil trunc
    modf""",
    first,
    within=math,
)
add("pow atan2 hypot", two, within=math)
add("log", two, within=math, tag=" to a base")
add("copysign fmod remainder", two, within=math, may_refuse="specials")
add("isclose", two, within=math, rel_tol=[0.45], abs_tol=[1.2])
add("dist", rows, within=math)
add("factorial", lambda m: (int((m > 0).sum()),), within=math)
add("fsum", listed, within=math)
add("prod", listed, within=math, start=[2.5])
add("fmean pstdev stdev", listed, within=statistics)
add("mean pvariance variance", listed, within=statistics, may_refuse="integers")
add("median", listed, within=statistics, may_refuse="specials")
add("float int bool abs", first, within=builtins)
add("round", first, within=builtins, ndigits=[1])
add("divmod", two, within=builtins, may_refuse="specials")
add("sum", listed, within=builtins, start=[2.5])
add("any all max min list tuple len", listed, within=builtins)
add("sorted", listed, within=builtins, may_refuse="specials", key=[abs], reverse=[True])
add("range", lambda m: (int((m > 0).sum()),), within=builtins, run=lambda n: sum(range(n)))

# The methods and operators of arrays
add("sum mean prod max min all any", whole, "axis keepdims", within=np.ndarray)
add("var std", whole, "axis keepdims ddof", within=np.ndarray)
add("cumsum cumprod argmax argmin sort", whole, "axis", within=np.ndarray)
add("argsort", whole, "axis kind", within=np.ndarray, may_refuse="specials integers")
add("trace diagonal", whole, "offset", within=np.ndarray, axis1=[-2], axis2=[-1])
add("copy ravel flatten", whole, "order", within=np.ndarray)
add("conj transpose tolist", whole, within=np.ndarray)
add("squeeze", lambda m: (m[:1, :, None],), "axis", within=np.ndarray)
add("round", whole, "decimals", within=np.ndarray)
add("dot", given(ROW), within=np.ndarray)
add("swapaxes", given(0, 1), within=np.ndarray)
add("repeat", given(2), "axis", within=np.ndarray)
add("take", given([1, -1]), "axis", within=np.ndarray, mode=["clip"])
add("reshape", given(3, 2), "order", within=np.ndarray, copy=[True])
add("item fill", given(1), within=np.ndarray)
add("clip", given(-1, 2), within=np.ndarray)
add("astype", given(float), within=np.ndarray, copy=[False])
for _type in (int, bool, np.int8, np.float32):
    _may_refuse = {int: "specials", bool: ""}.get(_type, _ALL)
    add_code(f"ndarray.astype({_type.__name__})", lambda m, t=_type: m.astype(t), None, _may_refuse)
add("searchsorted", lambda m: (np.sort(m[0]), 0.0), within=np.ndarray, side=["right"])
add("nonzero", whole, within=np.ndarray, may_refuse=_ALL)
for _name in ("T", "real", "shape", "ndim", "size"):
    add_code(f"ndarray.{_name}", operator.attrgetter(_name))
add_code("ndarray.flat", lambda m: m.flat[1:4])
add_code("ndarray.dtype", lambda m: m.dtype.itemsize)
add("floordiv mod ifloordiv imod", rows, within=operator, may_refuse="specials")
add("add sub mul truediv pow matmul lt le gt ge eq ne", rows, within=operator)
add("iadd isub imul itruediv ipow", rows, within=operator)
add("neg pos abs", whole, within=operator)

# What a mask picks
for _name in ("sum", "prod", "mean", "var", "std", "max", "min", "any", "all"):
    add_code(f"masked {_name}", lambda m, f=_name: getattr(m[m > -1], f)())
    add_code(
        f"masked {_name} down",
        lambda m, f=_name: getattr(np, f)(m.T[m[0] > -1], axis=0),
        kinds=TYPES,
    )
for _name, _code in {
    "where": lambda k: np.where(k > 1, k, 5),
    "clip": lambda k: k.clip(0, 1),
    "round": lambda k: k.round(1),
    "zeros_like": np.zeros_like,
    "ones_like": np.ones_like,
    "full_like": lambda k: np.full_like(k, 2),
    "sinc": np.sinc,
    "copy": np.copy,
    "norm along rows": lambda k: np.linalg.norm(k, axis=1) + 1,
    "nansum along rows": lambda k: np.nansum(k, 1) + 1,
    "count_nonzero along rows": lambda k: np.count_nonzero(k, axis=-1) + 1,
    "dot": lambda k: k.dot(WEIGHTS[:2]),
}.items():
    add_code(f"masked {_name}", lambda m, f=_code: f(m.T[m[0] > -1]).sum(), kinds=TYPES)
add_code("masked size", lambda m: np.size(m.T[m[0] > -1], 0), None, _ALL)
add_code("masked least norm", lambda m: np.linalg.norm(m[m > -1], -np.inf), None, _ALL)

# These have no version, since ties leave their results open.
add_code("numpy.argpartition", lambda m: np.argpartition(m.ravel(), 2), None, _ALL)
add_code("numpy.partition", lambda m: np.partition(m.ravel(), 2), None, _ALL)


def series(m):
    return (pd.Series(m.ravel(), [5, 3, 1, 0, 2, 4][: m.size]),)


def frame(m):
    return (pd.DataFrame(m.T, [2, 0, 1][: m.shape[1]]),)


def _add_both(names, others=(), handles="", **options):
    add(names, lambda m: (*series(m), *others), handles, within=pd.Series, **options)
    add(
        names,
        lambda m: (*frame(m), *others),
        handles,
        within=pd.DataFrame,
        kinds="floats",
        **options,
    )


def _add_pandas():
    other, axes = pd.Series([2.0, np.nan, 0.5, 1.5], [1, 2, 0, 9]), [0, 1, "columns"]
    add("sum prod mean min max any all count", series, "skipna", within=pd.Series)
    add("sum prod mean min max any all count", frame, "skipna", within=pd.DataFrame, axis=axes)
    _add_both("var std", (), "skipna ddof numeric_only")
    _add_both("median", (), "skipna", may_refuse="specials")
    _add_both("quantile", q=[0.3, [0.1, 0.8]], may_refuse="specials")
    _add_both("cumsum cumprod cummax cummin abs isna notna")
    _add_both("dropna", may_refuse="specials")
    for names, kinds in [
        ("add truediv pow eq", "floats specials integers"),
        ("sub mul lt", "floats"),
        ("floordiv mod rfloordiv rmod subtract multiply div divide le gt ge ne", "floats"),
        ("radd rsub rmul rtruediv rpow rdiv", "floats"),
    ]:
        add(names, lambda m: (*series(m), other), "fill_value", within=pd.Series, kinds=kinds)
        add(
            names,
            lambda m: (*frame(m), other),
            within=pd.DataFrame,
            kinds="floats",
            axis=[0],
            fill_value=[],  # with a series, pandas 2 takes none
        )
    add(
        "add rsub",
        lambda m: (*frame(m), other.to_frame()),
        "fill_value",
        within=pd.DataFrame,
        tag=" with a table",
        kinds=FEW,
    )
    _add_both("astype", [float])
    _add_both("round", (), "decimals")
    _add_both("clip", lower=[-1], upper=[1, np.nan])
    _add_both("where mask", [lambda t: t > 0], other=[2.0])
    _add_both("fillna", [2.0])
    _add_both("diff", (), "periods")
    _add_both("pct_change", (), "periods", may_refuse="specials", fill_method=[None])
    _add_both("map", [lambda v: 2 * v])
    add("apply", lambda m: (*series(m), lambda v, c=1: c * v), within=pd.Series, args=[(2,)])
    add(
        "apply",
        lambda m: (*frame(m), lambda v, c=1: c * v.sum()),
        within=pd.DataFrame,
        axis=axes,
        args=[(2,)],
    )
    add(
        "cov corr",
        lambda m: (series(m)[0] + 7 * other, other),
        within=pd.Series,
        may_refuse="specials",
    )
    add(
        "cov corr",
        lambda m: frame(m + 7 * SQUARE[:2]),
        kinds=MODERATE,
        within=pd.DataFrame,
        may_refuse="specials",
    )
    add_code("DataFrame.assign", lambda m: frame(m)[0].assign(b=m[0]).b)
    add_code("DataFrame.dot", lambda m: frame(m)[0].dot(m[:, 0]))
    add_code(
        "DataFrame.sum of numbers",
        lambda m: (
            frame(m)[0].assign(b=list("uvw"), c=[True, False, True]).sum(axis=1, numeric_only=True)
        ),
    )
    for name in (
        "sum",
        "prod",
        "mean",
        "median",
        "min",
        "max",
        "var",
        "std",
        "any",
        "all",
        "count",
    ):
        may_refuse = "specials" * (name == "median")
        for kind, group in {
            "groupby": lambda m: frame(m)[0].groupby(np.array([7, 4, 7])),
            "rolling": lambda m: series(m)[0].rolling(3, min_periods=2),
        }.items():
            if (real := getattr(type(group(SQUARE[:2])), name, None)) is not None:
                options = {"ddof": [0]} if name in ("var", "std") else {}
                operands, run = lambda m, g=group: (g(m),), _method(name)
                TABLE.append(
                    Entry(
                        f"{kind}.{name}", f"groups {name}", real, run, operands, options, may_refuse
                    )
                )
    _add_both("rolling", [2], run=lambda t, *a, **k: t.rolling(*a, **k).sum(), min_periods=[0, 1])
    add(
        "groupby",
        lambda m: (*frame(m), np.array([7, 4, 7])),
        within=pd.DataFrame,
        run=lambda t, *a, **k: t.groupby(*a, **k).sum(),
    )
    add_code("Series.groupby", lambda m: series(m)[0].groupby(np.arange(6) % 2).sum())
    for name in ("sort_values", "rank", "nlargest", "nsmallest", "argsort", "idxmax", "idxmin"):
        add_code(f"Series.{name}", lambda m, f=name: getattr(series(m)[0], f)(), None, _ALL)

    # pandas itself runs these, with whatever arguments, on codes that stand for the entries.
    for name, code in {
        "transpose": lambda t: t.transpose(),
        "copy": lambda t: t.copy(),
        "head": lambda t: t.head(2),
        "tail": lambda t: t.tail(1),
        "shift": lambda t: t.shift(1),
        "reindex": lambda t: t.reindex([1, 7, 2]),
        "reset_index": lambda t: t.reset_index(drop=True),
        "set_index": lambda t: t.set_index(np.array([4, 5, 6])),
        "rename": lambda t: t.rename(columns={0: 5}),
        "drop": lambda t: t.drop(1),
        "sort_index": lambda t: t.sort_index(),
        "to_frame": lambda t: t[0].to_frame(),
        "squeeze": lambda t: t[[1]].squeeze(),
        "get": lambda t: t.get(1),
        "take": lambda t: t.take([2, 0]),
        "to_dict": lambda t: t[1].to_dict()[2],
        "tolist": lambda t: t[0].tolist(),
        "to_list": lambda t: t[0].to_list(),
        "item": lambda t: t[0].head(1).item(),
        "items": lambda t: [column for _, column in t.items()],
        "iterrows": lambda t: [row for _, row in t.iterrows()],
        "filter": lambda t: t.filter([1]),
        "stack": lambda t: t.stack().values,
        "unstack": lambda t: t.unstack().values,
        "keys": lambda t: list(t.keys()),
        "set_axis": lambda t: t.set_axis([7, 8, 9]),
        "join": lambda t: t.join(other.rename(5)),
        "concat": lambda t: pd.concat([t[0], other]),
        "from_dict": lambda t: pd.DataFrame.from_dict({3: t[0]}, dtype=float),
        "from_records": lambda t: pd.DataFrame.from_records([tuple(t[0])]),
        "melt": lambda t: pd.melt(t).value,
        "merge": lambda t: pd.merge(t.assign(k=[1, 2, 1]), pd.DataFrame({"k": [1, 1]}))[0],
        "to_numeric": lambda t: pd.to_numeric(t[0]),
        "isna": lambda t: [pd.isna(t), pd.notna(t)],
    }.items():
        add_code(f"pandas {name}", lambda m, f=code: f(*frame(m)), kinds="floats")
    add_code("pandas downcast", lambda m: pd.to_numeric(*series(m), downcast="float"), None, _ALL)


if pd is not None:
    _add_pandas()
