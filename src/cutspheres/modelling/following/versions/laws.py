"""The common laws of `scipy.stats`, for traced arguments.

Each is given in its standard form, at a point z of its support, and then its shape parameters.
"""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from cutspheres.modelling.following.versions.labelled import Labelled
from cutspheres.modelling.tracing.elementwise import pi
from cutspheres.modelling.tracing.logic import guard
from cutspheres.modelling.tracing.recording import lifted
from cutspheres.modelling.tracing.symbolic import Traced, wrap

Formula = Callable[..., Any]


def _are_positive(*shapes: Any) -> Any:
    return functools.reduce(np.logical_and, (shape > 0 for shape in shapes), True)


class Law(NamedTuple):
    logpdf: Formula
    cdf: Formula | None = None
    logsf: Formula | None = None
    """Given where it is the simpler of the two."""
    support: tuple[float, float] = (-np.inf, np.inf)
    ppf: Formula | None = None
    logcdf: Formula | None = None
    pdf: Formula | None = None
    """Given where it is finite at an end of the support, though its logarithm is not."""
    is_valid: Formula = _are_positive


def _pi(z: Any) -> Any:
    return wrap(z.record, pi(z.record))


def _log_normal(z: Any) -> Any:
    return -(z**2) / 2 - np.log(2 * _pi(z)) / 2


def _log_gamma(z: Any, a: Any) -> Any:
    return special.xlogy(a - 1, z) - z - special.gammaln(a)


def _gamma(z: Any, a: Any) -> Any:
    return z ** (a - 1) * np.exp(-z - special.gammaln(a))


def _log_student(z: Any, df: Any) -> Any:
    scale = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - np.log(df * _pi(z)) / 2
    return scale - (df + 1) / 2 * np.log1p(z**2 / df)


def _log_choose(n: Any, k: Any) -> Any:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def _laplace(z: Any) -> Any:
    return (np.exp(np.minimum(z, 0)) + 1 - np.exp(-np.maximum(z, 0))) / 2


def _is_share(p: Any) -> Any:
    return (p >= 0) & (p <= 1)


def _anything(*shapes: Any) -> bool:
    return True


_RIGHT = 0.0, np.inf
# The density is 0 at the end itself, and its formula is undefined there.
_OPEN_RIGHT = 5e-324, np.inf

_CONTINUOUS = {
    "norm": Law(_log_normal, special.ndtr, lambda z: special.log_ndtr(-z), logcdf=special.log_ndtr),
    "lognorm": Law(
        lambda z, s: _log_normal(np.log(z) / s) - np.log(z) - np.log(s),
        lambda z, s: special.ndtr(np.log(z) / s),
        lambda z, s: special.log_ndtr(-np.log(z) / s),
        _OPEN_RIGHT,
        logcdf=lambda z, s: special.log_ndtr(np.log(z) / s),
    ),
    "halfnorm": Law(
        lambda z: _log_normal(z) + np.log(z.lift(2.0)),
        lambda z: 2 * special.ndtr(z) - 1,
        support=_RIGHT,
    ),
    "skewnorm": Law(
        lambda z, a: _log_normal(z) + special.log_ndtr(a * z) + np.log(z.lift(2.0)),
        is_valid=_anything,
    ),
    "expon": Law(lambda z: -z, None, lambda z: -z, _RIGHT, lambda q: -np.log1p(-q)),
    "uniform": Law(lambda z: 0 * z, lambda z: z, None, (0.0, 1.0), lambda q: q),
    "laplace": Law(lambda z: -abs(z) - np.log(z.lift(2.0)), _laplace),
    "logistic": Law(
        lambda z: special.log_expit(z) + special.log_expit(-z),
        special.expit,
        lambda z: special.log_expit(-z),
        ppf=special.logit,
        logcdf=special.log_expit,
    ),
    "cauchy": Law(
        lambda z: -np.log1p(z**2) - np.log(_pi(z)),
        lambda z: 0.5 + np.arctan(z) / _pi(z),
        ppf=lambda q: np.tan(_pi(q) * (q - 0.5)),
    ),
    "gumbel_r": Law(
        lambda z: -z - np.exp(-z), ppf=lambda q: -np.log(-np.log(q)), logcdf=lambda z: -np.exp(-z)
    ),
    "gumbel_l": Law(
        lambda z: z - np.exp(z), logsf=lambda z: -np.exp(z), ppf=lambda q: np.log(-np.log1p(-q))
    ),
    "rayleigh": Law(
        lambda z: np.log(z) - z**2 / 2,
        logsf=lambda z: -(z**2) / 2,
        support=_RIGHT,
        ppf=lambda q: np.sqrt(-2 * np.log1p(-q)),
        pdf=lambda z: z * np.exp(-(z**2) / 2),
    ),
    "weibull_min": Law(
        lambda z, c: np.log(c) + special.xlogy(c - 1, z) - z**c,
        logsf=lambda z, c: -(z**c),
        support=_RIGHT,
        ppf=lambda q, c: (-np.log1p(-q)) ** (1 / c),
        pdf=lambda z, c: c * z ** (c - 1) * np.exp(-(z**c)),
    ),
    "pareto": Law(
        lambda z, b: np.log(b) - (b + 1) * np.log(z),
        logsf=lambda z, b: -b * np.log(z),
        support=(1.0, np.inf),
        ppf=lambda q, b: (1 - q) ** (-1 / b),
    ),
    "gamma": Law(_log_gamma, support=_RIGHT, pdf=_gamma),
    "chi2": Law(
        lambda z, df: _log_gamma(z / 2, df / 2) - np.log(z.lift(2.0)),
        support=_RIGHT,
        pdf=lambda z, df: _gamma(z / 2, df / 2) / 2,
    ),
    "invgamma": Law(
        lambda z, a: -(a + 1) * np.log(z) - 1 / z - special.gammaln(a), support=_OPEN_RIGHT
    ),
    "beta": Law(
        lambda z, a, b: special.xlogy(a - 1, z) + special.xlog1py(b - 1, -z) - special.betaln(a, b),
        support=(0.0, 1.0),
        pdf=lambda z, a, b: z ** (a - 1) * (1 - z) ** (b - 1) * np.exp(-special.betaln(a, b)),
    ),
    "t": Law(_log_student),
}
_DISCRETE = {
    "poisson": Law(
        lambda k, mu: special.xlogy(k, mu) - special.gammaln(k + 1) - mu,
        support=_RIGHT,
        pdf=lambda k, mu: mu**k * np.exp(-special.gammaln(k + 1) - mu),
        is_valid=lambda mu: mu >= 0,
    ),
    "binom": Law(
        lambda k, n, p: np.where(
            k <= n, _log_choose(n, k) + special.xlogy(k, p) + special.xlog1py(n - k, -p), -np.inf
        ),
        support=_RIGHT,
        pdf=lambda k, n, p: np.where(
            k <= n, np.exp(_log_choose(n, k)) * p**k * (1 - p) ** (n - k), 0.0
        ),
        is_valid=lambda n, p: (n >= 0) & (n == np.floor(n)) & _is_share(p),
    ),
    "bernoulli": Law(
        lambda k, p: special.xlogy(k, p) + special.xlog1py(1 - k, -p),
        support=(0.0, 1.0),
        pdf=lambda k, p: k * p + (1 - k) * (1 - p),
        is_valid=_is_share,
    ),
    "nbinom": Law(
        lambda k, n, p: _log_choose(n + k - 1, k) + n * np.log(p) + special.xlog1py(k, -p),
        support=_RIGHT,
        pdf=lambda k, n, p: np.exp(_log_choose(n + k - 1, k)) * p**n * (1 - p) ** k,
        is_valid=lambda n, p: (n > 0) & (p > 0) & (p <= 1),
    ),
    "geom": Law(
        lambda k, p: special.xlog1py(k - 1, -p) + np.log(p),
        logsf=lambda k, p: special.xlog1py(np.floor(k), -p),
        support=(1.0, np.inf),
        pdf=lambda k, p: (1 - p) ** (k - 1) * p,
        is_valid=lambda p: (p > 0) & (p <= 1),
    ),
}
# For each method, its values below the support and above it.
_OUTSIDE = {
    "pdf": (0.0, 0.0),
    "logpdf": (-np.inf, -np.inf),
    "cdf": (0.0, 1.0),
    "logcdf": (-np.inf, 0.0),
    "sf": (1.0, 0.0),
    "logsf": (0.0, -np.inf),
}


def _formula(law: Law, method: str) -> Formula | None:
    """The one given, or else one made from another."""
    given: Formula | None = getattr(law, method, None)
    if given is not None:
        return given
    if method in ("pdf", "sf", "cdf") and (logarithm := getattr(law, f"log{method}")) is not None:
        return lambda *args: np.exp(logarithm(*args))
    if method == "ppf" or not (law.cdf or law.logsf or law.logcdf):
        return None
    other: Any = _formula(
        law, method[3:] if method.startswith("log") else "sf" if method == "cdf" else "cdf"
    )
    return lambda *args: np.log(other(*args)) if method.startswith("log") else 1 - other(*args)


class Frozen:
    """A law with its parameters, of which some may be traced."""

    def __init__(self, family: Any, /, *args: Any, **keywords: Any) -> None:
        self._family, self._is_discrete = family, hasattr(family, "pmf")
        shapes = (family.shapes or "").replace(",", " ").split()
        names = [*shapes, "loc", *["scale"] * (not self._is_discrete)]
        given = {"loc": 0.0, "scale": 1.0, **dict(zip(names, args, strict=False)), **keywords}
        if len(args) > len(names) or given.keys() != {*names, "scale"}:
            raise TypeError(f"the law {family.name} takes {', '.join(names)}")
        self._shapes = [_values(given[name]) for name in shapes]
        self._loc, self._scale = _values(given["loc"]), _values(given["scale"])

    def __getattr__(self, method: str) -> Any:
        if not hasattr(self._family, method):
            raise AttributeError(method)
        return _Method(self, method)

    def evaluate(self, method: str, x: Any = 0.0, **keywords: Any) -> Any:
        (x,) = keywords.values() if keywords else (x,)
        x, loc, scale, *shapes = lifted(_values(x), self._loc, self._scale, *self._shapes)
        law = (_DISCRETE if self._is_discrete else _CONTINUOUS).get(self._family.name)
        kind = method.replace("pmf", "pdf")
        if law is None or kind not in _OUTSIDE or (formula := _formula(law, kind)) is None:
            return _where(scale > 0, self._by_scaling(law, method, x, loc, scale, shapes), np.nan)
        is_valid, scale = law.is_valid(*shapes) & (scale > 0), _positive(scale)
        found = self._at(law, kind, formula, (x - loc) / scale, shapes)
        if kind.endswith("pdf"):
            found = found / scale if kind == "pdf" else found - np.log(scale)
        return _where(is_valid, found, np.nan)

    def _at(self, law: Law, kind: str, formula: Formula, z: Any, shapes: list[Any]) -> Any:
        (low, high), (below, above), found = law.support, _OUTSIDE[kind], formula(z, *shapes)
        if self._is_discrete and kind.endswith("pdf"):
            found = _where(z == np.floor(z), found, below)
        if high < np.inf:
            found = _where(z <= high, found, above)
        if low > -np.inf:
            found = _where(z > 0 if law.support is _OPEN_RIGHT else z >= low, found, below)
        return found if low == -np.inf else _where(~np.isnan(z), found, np.nan)

    def _by_scaling(
        self, law: Law | None, method: str, q: Any, loc: Any, scale: Any, shapes: list[Any]
    ) -> Any:
        """Quantiles and moments."""
        is_fixed = not any(isinstance(shape, Traced) for shape in self._shapes)
        if is_fixed and method in ("mean", "median", "std", "var"):
            standard = getattr(self._family, method)(*self._shapes)
            return (
                loc * (method in ("mean", "median")) + scale ** (1 + (method == "var")) * standard
            )
        if method in ("ppf", "isf"):
            least, most = q.record.ranges(q.numbers)
            if is_fixed and (least == most).all():
                return loc + scale * getattr(self._family, method)(least, *self._shapes)
            if law is not None and law.ppf is not None:
                found = loc + scale * law.ppf(q if method == "ppf" else 1 - q, *shapes)
                return _where(law.is_valid(*shapes) & (q >= 0) & (q <= 1), found, np.nan)
        raise q.record.refuse(
            f"scipy.stats.{self._family.name}.{method}, which has no closed form here"
        )


class _Method:
    def __init__(self, law: Frozen, name: str) -> None:
        self.__self__, self.__name__ = law, name

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.__self__.evaluate(self.__name__, *args, **keywords)


def _values(value: Any) -> Any:
    return (
        value.values
        if isinstance(value, Labelled)
        else value
        if isinstance(value, Traced)
        else np.asarray(value, float)
    )


def _positive(scale: Any) -> Any:
    """1 where it is not, so that no condition on a quotient has to allow for a division by zero."""
    if np.all(is_positive := scale > 0) is np.True_:
        return scale
    return wrap(scale.record, guard(scale.record, scale.lift(is_positive).numbers, scale.numbers))


def _where(condition: Any, value: Any, otherwise: float) -> Any:
    return value if np.all(condition) is np.True_ else np.where(condition, value, otherwise)


def _is_family(value: Any) -> bool:
    return type(value).__module__.startswith("scipy.stats") and hasattr(value, "shapes")


def _unfrozen(family: Any, method: str, *args: Any, **keywords: Any) -> Any:
    if method == "nnlf":
        return -np.sum(Frozen(family, *args[0]).evaluate("logpdf", args[1]))
    if method in ("mean", "median", "std", "var"):
        return Frozen(family, *args, **keywords).evaluate(method)
    x, *rest = args or [keywords.pop(next(name for name in "xkq" if name in keywords))]
    return Frozen(family, *rest, **keywords).evaluate(method, x)


def version_of(function: Any) -> Formula | None:
    """For a law, or a method of one, if an argument is traced."""
    owner: Any = getattr(function, "__self__", None)
    if _is_family(function):
        return functools.partial(Frozen, function)
    if _is_family(owner):
        return functools.partial(_unfrozen, owner, function.__name__)
    if _is_family(family := getattr(owner, "dist", None)):
        return _Method(Frozen(family, *owner.args, **owner.kwds), function.__name__)
    return None
