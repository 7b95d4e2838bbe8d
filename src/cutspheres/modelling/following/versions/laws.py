"""The common laws of `scipy.stats`, for traced arguments.

Each is given in its standard form, at a point z of its support, and then its shape parameters.
The logarithm of a probability near 1 is not given more digits than that probability has: SciPy has
no more, and a trace must agree with it.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from cutspheres.modelling.following.data_frames.labelled import Labelled
from cutspheres.modelling.tracing.elementwise import pi
from cutspheres.modelling.tracing.library.compounds import check_finite
from cutspheres.modelling.tracing.logic import guard
from cutspheres.modelling.tracing.recording import Untraceable, lifted
from cutspheres.modelling.tracing.symbolic import Traced, wrap
from cutspheres.modelling.tracing.types import dtypes
from cutspheres.modelling.tracing.types.casting import AS_FLOATS

Formula = Callable[..., Any]

# No base of a usual size overflows with this exponent.
_SAFE_EXPONENT = 32
# 1 - exp(-t) has ten digits from this t on.
_SMALL_TAIL = 1e-6


def _are_positive(*shapes: Any) -> Any:
    return functools.reduce(np.logical_and, (shape > 0 for shape in shapes), True)


class Law(NamedTuple):
    density: Formula
    """Gives the arguments of `_product`."""
    logcdf: Formula | None = None
    logsf: Formula | None = None
    """Either tail is made from the other's logarithm, if it is not given."""
    support: tuple[float, float] = (-np.inf, np.inf)
    pdf: Formula | None = None
    cdf: Formula | None = None
    sf: Formula | None = None
    ppf: Formula | None = None
    isf: Formula | None = None
    is_valid: Formula = _are_positive


class _Power(NamedTuple):
    """A factor of a density, whose base may be 0."""

    base: Any
    exponent: Any
    is_complement: bool = False
    """Whether it is a power of 1 - base."""

    def whole_base(self) -> Any:
        return 1 - self.base if self.is_complement else self.base

    def logarithm(self) -> Any:
        if self.is_complement:
            return special.xlog1py(self.exponent, -self.base)
        return special.xlogy(self.exponent, self.base)


def _logarithm(rest: Any, *powers: _Power) -> Any:
    return sum((power.logarithm() for power in powers), rest)


def _stay_in_range(rest: Any, powers: list[_Power]) -> bool:
    """Whether the factors of `_product` keep their digits wherever it is above about 1e-250."""
    ranges = rest.record.ranges
    exponents = [ranges(power.exponent.numbers)[1] for power in powers]
    if all((exponent <= _SAFE_EXPONENT).all() for exponent in exponents):
        return True
    sizes = [np.log(np.maximum(ranges(power.whole_base().numbers)[1], 1.0)) for power in powers]
    least, most = ranges(rest.numbers)
    growth = sum(map(np.multiply, exponents, sizes))
    return bool(np.all(growth < 700) and np.all((least > -700) & (most < 130)))


def _product(rest: Any, *powers: _Power) -> Any:
    """``exp(rest)`` times the powers. The factors may overflow where their product does not."""
    record, kept = rest.record, []
    for power in powers:
        if record.is_positive(power.whole_base().numbers):
            rest = rest + power.logarithm()
        else:
            kept.append(power)
    # The others have no logarithm at 0. As powers they need no condition.
    if not kept or _stay_in_range(rest, kept):
        return math.prod(
            (power.whole_base() ** power.exponent for power in kept), start=np.exp(rest)
        )
    found = np.exp(_logarithm(rest, *kept))
    for power in kept:
        found = np.where((power.whole_base() <= 0) & (power.exponent > 0), 0.0, found)[()]
    return found


def _other_tail(law: Law, logarithm: Any, as_logarithm: bool) -> Any:
    """``1 - exp(logarithm)``. That loses its digits near 0, but is easier to bound."""
    most = logarithm.record.ranges(logarithm.numbers)[1]
    is_plain = most < -_SMALL_TAIL
    if as_logarithm:
        plain = np.log(1 - np.exp(logarithm))
        exact = np.log(np.tanh(logarithm / -2)) - special.log_expit(-logarithm)
    else:
        # Next to an end of the support, a distribution function has its absolute accuracy only.
        is_plain |= (most >= 0) & np.isfinite(law.support[0])
        plain, exact = 1 - np.exp(logarithm), np.tanh(logarithm / -2) * (1 + np.exp(logarithm))
    return np.where(is_plain, plain, exact)[()]


def _pi(z: Any) -> Any:
    return wrap(z.record, pi(z.record))


def _log_two(z: Any) -> Any:
    return np.log(z.lift(2.0))


def _log_normal(z: Any) -> Any:
    return -(z**2) / 2 - np.log(2 * _pi(z)) / 2


def _log_student(z: Any, df: Any) -> Any:
    scale = special.gammaln((df + 1) / 2) - special.gammaln(df / 2) - np.log(df * _pi(z)) / 2
    return scale - (df + 1) / 2 * np.log1p(z**2 / df)


def _log_choose(n: Any, k: Any) -> Any:
    return special.gammaln(n + 1) - special.gammaln(k + 1) - special.gammaln(n - k + 1)


def _symmetric(density: Formula, cdf: Formula, logcdf: Formula, ppf: Formula | None = None) -> Law:
    return Law(
        density,
        logcdf,
        lambda z: logcdf(-z),
        cdf=cdf,
        sf=lambda z: cdf(-z),
        ppf=ppf,
        isf=ppf and (lambda q: -ppf(q)),
    )


def _by_hazard(density: Formula, logsf: Formula, inverse: Formula, support: Any) -> Law:
    """The `inverse` gives z from minus its `logsf`."""
    return Law(
        density,
        logsf=logsf,
        support=support,
        ppf=lambda q, *shapes: inverse(-np.log1p(-q), *shapes),
        isf=lambda q, *shapes: inverse(-np.log(q), *shapes),
    )


def _cauchy(z: Any) -> Any:
    """By the half angle, since 1 / 2 + arctan(z) / pi cancels in the tail."""
    return 2 * np.arctan(np.exp(np.arcsinh(z))) / _pi(z)


def _is_share(p: Any) -> Any:
    return (p >= 0) & (p <= 1)


def _anything(*shapes: Any) -> bool:
    return True


_RIGHT = 0.0, np.inf
# The density is 0 at the end itself, and its formula is undefined there.
_OPEN_RIGHT = 5e-324, np.inf

_CONTINUOUS = {
    "norm": _symmetric(lambda z: [_log_normal(z)], special.ndtr, special.log_ndtr),
    "lognorm": Law(
        lambda z, s: [_log_normal(np.log(z) / s) - np.log(z) - np.log(s)],
        lambda z, s: special.log_ndtr(np.log(z) / s),
        lambda z, s: special.log_ndtr(-np.log(z) / s),
        _OPEN_RIGHT,
        cdf=lambda z, s: special.ndtr(np.log(z) / s),
    ),
    "halfnorm": Law(
        lambda z: [_log_normal(z) + _log_two(z)],
        lambda z: np.log(2 * special.ndtr(z) - 1),
        lambda z: special.log_ndtr(-z) + _log_two(z),
        _RIGHT,
        cdf=lambda z: 2 * special.ndtr(z) - 1,
    ),
    "skewnorm": Law(
        lambda z, a: [_log_normal(z) + special.log_ndtr(a * z) + _log_two(z)], is_valid=_anything
    ),
    "expon": _by_hazard(lambda z: [-z], lambda z: -z, lambda t: t, _RIGHT),
    "uniform": Law(
        lambda z: [0 * z],
        np.log,
        lambda z: np.log(1 - z),
        (0.0, 1.0),
        cdf=lambda z: z,
        sf=lambda z: 1 - z,
        ppf=lambda q: q,
        isf=lambda q: 1 - q,
    ),
    "laplace": _symmetric(
        lambda z: [-abs(z) - _log_two(z)],
        lambda z: np.exp(np.minimum(z, 0)) * (1 - np.exp(-np.maximum(z, 0)) / 2),
        lambda z: np.minimum(z, 0) + np.log(1 - np.exp(-np.maximum(z, 0)) / 2),
    ),
    "logistic": _symmetric(
        lambda z: [special.log_expit(z) + special.log_expit(-z)],
        special.expit,
        special.log_expit,
        special.logit,
    ),
    "cauchy": _symmetric(
        lambda z: [-np.log1p(z**2) - np.log(_pi(z))],
        _cauchy,
        lambda z: np.log(_cauchy(z)),
        lambda q: np.sin(_pi(q) * (q - 0.5)) / np.sin(_pi(q) * np.minimum(q, 1 - q)),
    ),
    "gumbel_r": Law(
        lambda z: [-z - np.exp(-z)],
        lambda z: -np.exp(-z),
        ppf=lambda q: -np.log(-np.log(q)),
        isf=lambda q: -np.log(-np.log1p(-q)),
    ),
    "gumbel_l": _by_hazard(
        lambda z: [z - np.exp(z)], lambda z: -np.exp(z), np.log, (-np.inf, np.inf)
    ),
    "rayleigh": _by_hazard(
        lambda z: [-(z**2) / 2, _Power(z, z.lift(1.0))],
        lambda z: -(z**2) / 2,
        lambda t: np.sqrt(2 * t),
        _RIGHT,
    ),
    "weibull_min": _by_hazard(
        lambda z, c: [np.log(c) - z**c, _Power(z, c - 1)],
        lambda z, c: -(z**c),
        lambda t, c: t ** (1 / c),
        _RIGHT,
    ),
    "pareto": Law(
        lambda z, b: [np.log(b) - (b + 1) * np.log(z)],
        logsf=lambda z, b: -b * np.log(z),
        support=(1.0, np.inf),
        ppf=lambda q, b: (1 - q) ** (-1 / b),
        isf=lambda q, b: q ** (-1 / b),
    ),
    "gamma": Law(lambda z, a: [-z - special.gammaln(a), _Power(z, a - 1)], support=_RIGHT),
    "chi2": Law(
        lambda z, df: [-z / 2 - special.gammaln(df / 2) - _log_two(z), _Power(z / 2, df / 2 - 1)],
        support=_RIGHT,
    ),
    "invgamma": Law(
        lambda z, a: [-(a + 1) * np.log(z) - 1 / z - special.gammaln(a)], support=_OPEN_RIGHT
    ),
    "beta": Law(
        lambda z, a, b: [-special.betaln(a, b), _Power(z, a - 1), _Power(z, b - 1, True)],
        support=(0.0, 1.0),
    ),
    "t": Law(lambda z, df: [_log_student(z, df)]),
}
_DISCRETE = {
    "poisson": Law(
        lambda k, mu: [-special.gammaln(k + 1) - mu, _Power(mu, k)],
        support=_RIGHT,
        is_valid=lambda mu: mu >= 0,
    ),
    "binom": Law(
        lambda k, n, p: [_log_choose(n, k), _Power(p, k), _Power(p, n - k, True)],
        support=_RIGHT,
        is_valid=lambda n, p: (n >= 0) & (n == np.floor(n)) & _is_share(p),
    ),
    "bernoulli": Law(
        lambda k, p: [p.lift(0.0), _Power(p, k), _Power(p, 1 - k, True)],
        support=(0.0, 1.0),
        pdf=lambda k, p: k * p + (1 - k) * (1 - p),
        is_valid=_is_share,
    ),
    "nbinom": Law(
        lambda k, n, p: [_log_choose(n + k - 1, k) + n * np.log(p), _Power(p, k, True)],
        support=_RIGHT,
        is_valid=lambda n, p: (n > 0) & (p > 0) & (p <= 1),
    ),
    "geom": Law(
        lambda k, p: [np.log(p), _Power(p, k - 1, True)],
        logsf=lambda k, p: special.xlog1py(np.floor(k), -p),
        support=(1.0, np.inf),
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
    if method.endswith("pdf"):
        return lambda *args: (_product if method == "pdf" else _logarithm)(*law.density(*args))
    own, other = (law.logsf, law.logcdf) if method.endswith("sf") else (law.logcdf, law.logsf)
    if own is not None:
        return lambda *args: np.exp(own(*args))
    return other and (lambda *args: _other_tail(law, other(*args), method.startswith("log")))


STATE = ("args", "kwds", "dist", "a", "b")
"""The attributes of SciPy's frozen law that its values rest on."""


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
        self._given = tuple(given.values())  # so that a later write to a table among them is seen

    def __setattr__(self, name: str, value: Any) -> None:
        if name in STATE:
            raise Untraceable("a change to a frozen law", "Make a new one.")
        super().__setattr__(name, value)

    def __getattr__(self, method: str) -> Any:
        if method.startswith("_") or not hasattr(self._family, method):
            raise AttributeError(method)
        return _Method(self, method)

    def evaluate(self, method: str, x: Any = 0.0, *, invalid: float = np.nan) -> Any:
        """With the value `invalid` for parameters that the law does not allow."""
        x, parameters = _values(x), (self._loc, self._scale, *self._shapes)
        if type(x) is np.ndarray and not any(map(np.ndim, parameters)):
            # A large sample of counts has few different ones.
            different, places = np.unique(x, return_inverse=True)
            if 2 * len(different) < x.size:
                return self.evaluate(method, different, invalid=invalid)[places.reshape(x.shape)]
        x, loc, scale, *shapes = lifted(x, *parameters)
        law = (_CONTINUOUS | _DISCRETE).get(type(self._family).__name__.removesuffix("_gen"))
        if shapes:
            check_finite(f"scipy.stats.{self._family.name} with a shape", *shapes)
        kind = method.replace("pmf", "pdf")
        if law is None or kind not in _OUTSIDE or (formula := _formula(law, kind)) is None:
            return _where(scale > 0, self._by_scaling(law, method, x, loc, scale, shapes), np.nan)
        is_valid, scale = law.is_valid(*shapes) & (scale > 0), _positive(scale)
        found = self._at(law, kind, formula, (x - loc) / scale, shapes)
        if kind.endswith("pdf"):
            found = found / scale if kind == "pdf" else found - np.log(scale)
        return _where(is_valid, found, invalid)

    def _at(self, law: Law, kind: str, formula: Formula, z: Any, shapes: list[Any]) -> Any:
        if kind == "sf" and law.sf is None and law.logsf is not None:
            # Outside the exponential, the 1 below the support would swallow the far tail.
            return np.exp(self._at(law, "logsf", law.logsf, z, shapes))
        (low, high), (below, above), found = law.support, _OUTSIDE[kind], formula(z, *shapes)
        if self._is_discrete and kind.endswith("pdf"):
            found = _where(z == np.floor(z), found, below)
        if self._family.name == "binom":
            found = _where(z <= shapes[0], found, above)
        if self._family.name == "rayleigh" and kind.endswith("pdf"):
            found = _where(~np.isinf(z), found, above)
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
            if method in ("mean", "median"):
                return loc + scale * standard
            return _where(~np.isnan(loc), scale ** (1 + (method == "var")) * standard, np.nan)
        if method in ("ppf", "isf"):
            least, most = q.record.ranges(q.numbers)
            if is_fixed and (least == most).all():
                return loc + scale * getattr(self._family, method)(least, *self._shapes)
            if law is not None and (formula := getattr(law, method)) is not None:
                found = loc + scale * formula(q, *shapes)
                return _where(law.is_valid(*shapes) & (q >= 0) & (q <= 1), found, np.nan)
        raise q.record.refuse(
            f"scipy.stats.{self._family.name}.{method}, which has no closed form here"
        )


class _Method:
    def __init__(self, law: Frozen, name: str) -> None:
        self.__self__, self.__name__ = law, name

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.__self__.evaluate(self.__name__, *[*args, *keywords.values()][:1])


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
        theta, x = (*args, *(keywords[name] for name in ("theta", "x")[len(args) :]))
        for value in (x, *theta):
            if isinstance(value, Traced):
                check_finite("nnlf", value)
                if value.types.mapped(dtypes.widened).members != value.types.members:
                    raise value.record.refuse("nnlf of narrow integers", AS_FLOATS)
        return -np.sum(Frozen(family, *theta).evaluate("logpdf", x, invalid=-np.inf))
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
