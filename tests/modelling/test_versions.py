"""Each of our versions of a library's call does what the real call does, or is refused."""

import fnmatch
import inspect

import numpy as np
import pytest
from scipy import spatial
from scipy.spatial import distance
from support.tracing_helpers import traced
from support.version_table import TABLE, VALUES, pd

import cutspheres as cs
from cutspheres._core.tape import Clock
from cutspheres.model.evaluation import Functions
from cutspheres.modelling.agreement import Agreement
from cutspheres.modelling.following.data_frames import (
    labelled,
    row_sets,
    table_functions,
    table_methods,
)
from cutspheres.modelling.following.versions import (
    array_functions,
    laws,
    python_functions,
    scientific_functions,
)
from cutspheres.modelling.tracing import picking, protocols
from cutspheres.modelling.tracing.library import compounds, functions
from cutspheres.modelling.tracing.symbolic import TracedArray

pytestmark = pytest.mark.filterwarnings("ignore")

# Patterns of "entry | case | aspect".
# Here the library's own result is an accident of its code, and the trace has another special value.
QUIRKS = {
    "spatial.distance.cosine | [she]* | *",  # the integer 0 for NaN, in an older SciPy
    "special.gamma* | specials | values",  # -inf at -inf
    "special.beta* | booleans | values",  # inf, not NaN, at (0, 0)
    "stats.skewnorm.*pdf | specials | values",  # the normal law's value at inf, if a is 0
    "ndarray.astype(int8) | huge | values",  # C leaves a float that is out of range undefined
}
# Refused for values that may be infinite, for a divisor of 0, or where a type is not sure.
REFUSED = {
    "math.[dhlr]* | specials | refusal",
    "statistics.* | specials | refusal",
    "stats.norm.nnlf | [sn]* | refusal",
    "numpy.reciprocal | [inb]* | refusal",
    "DataFrame.sum of numbers | * | refusal",
    "*.where | [in]* | refusal",
    "*.mask | [in]* | refusal",
    "*groupby* | narrow | refusal",
}
# Here the form of a result differs, in a way that changes no value.
HARMLESS = {
    "Series.* | booleans | dtype",  # floats for objects
    "Series.diff | narrow | dtype",  # float64 for float32
    "numpy.partition | empty | dtype",
    "numpy.dot | out | 0-d",  # the array that it has written to, for a scalar
}

KINDS = {
    "floats": lambda x: x + 0.0,
    "specials": lambda x: np.select([x > 2.5, x < -2.5, x <= -2], [np.inf, -np.inf, np.nan], x),
    "integers": lambda x: np.floor(x).astype(int),
    "huge": lambda x: x * 2.0**30,
    "tiny": lambda x: x / 2.0**30,
    "narrow": lambda x: (np.floor(x) * 42).astype(np.int8),
    "booleans": lambda x: x > 0,
    "single": lambda x: x[:1, :1] + 0.0,
    "empty": lambda x: x[:, :0] + 0.0,
}
LEAST_FOLLOWED = {"narrow": 0.5, "booleans": 0.5, "single": 0.8, "empty": 0.5}
"""Any one entry may be refused on these kinds, but this share of them must be followed."""

_RNG = np.random.default_rng(5)
POINTS = np.vstack(
    [
        _RNG.uniform(-3, 3, (3, 6)),
        _RNG.uniform(0, 2, (2, 6)),
        _RNG.integers(-6, 7, (3, 6)) / 2,
        _RNG.integers(-3, 4, (8, 6)),
        _RNG.integers(0, 3, (3, 6)),
        np.outer([0, 1, 3, -3, -2], np.ones(6)),
    ]
)
TABLES = () if pd is None else (pd.Series, pd.DataFrame)
ASPECTS = ("shape", "dtype", "0-d")
ON_SPECIALS = {"skipna", "equal_nan", "nan", "posinf", "neginf", "copy", "min_periods"}
STAND_INS = {"nan": 11.25, "posinf": 12.25, "neginf": 13.25}


@pytest.fixture(autouse=True)
def _without_the_tracers_own_check(monkeypatch):
    """It would turn a wrong version into a refusal."""
    monkeypatch.setattr(Agreement, "check", lambda *args: None)


def _parts(result):
    if isinstance(result, tuple | list):
        return [part for own in result for part in _parts(own)]
    if isinstance(result, TABLES):
        labels = [result.index] if result.ndim == 1 else [result.index, result.columns]
        return [result.values, *(np.array(own, float) for own in labels)]
    return [] if result is None else [result]


def _described(result, m):
    """A number for each of the `ASPECTS`, and then the values. Without any, those of `m`."""
    marks, values = [0.0, 0.0, 0.0], []
    for place, part in enumerate(_parts(result) or [m], 1):
        array = np.asarray(part)
        marks[0] += place * sum((size + 1) * 20**axis for axis, size in enumerate(array.shape))
        marks[1] += place * (ord(array.dtype.kind) + 1000 * array.dtype.itemsize)
        marks[2] += place * isinstance(part, np.ndarray)
        values.append(array.ravel())
    return np.concatenate([marks, *values])


def _last_value(result, m):
    """Nothing tests this one for NaN, so the trace has to find its domain."""
    return np.append(np.zeros(len(ASPECTS)), np.ravel(_parts(result)[0])[-1])


def _after_a_write(result, m):
    for part in result if isinstance(result, tuple | list) else [result]:
        if isinstance(part, TABLES):
            part.iloc[0] = 1
        else:
            part[...] = 1
    return np.append(np.zeros(len(ASPECTS)), m)


def _function(entry, kind, observe=_described, extra=(), keywords=None):
    def function(x):
        m = KINDS[kind](x.reshape(2, 3))
        return observe(entry.run(*entry.operands(m), *extra, **(keywords or {})), m)

    return function


def _real_values(function, points=POINTS):
    """By point. Where the real call raises, the solver's own call of it rules the point out."""
    found = {}
    for place, x in enumerate(points):
        try:
            found[place] = function(x.copy()).astype(float)
        except Exception:
            continue
    return found


def _compare(function, kind, points=POINTS, with_stand_ins=True):
    """What differs, as a dict from aspects to details. None if the real call always raises."""
    if not (expected := _real_values(function, points)):
        return None
    if with_stand_ins and not all(np.isfinite(real).all() for real in expected.values()):
        # One value that is not finite would hide the others.
        expected = {place: np.nan_to_num(real, **STAND_INS) for place, real in expected.items()}
        plain, function = function, lambda x: np.nan_to_num(plain(x), **STAND_INS)
    try:
        evaluator = Functions.of(traced(function, 6, -3.0, 3.0)).evaluator(Clock())
    except cs.TraceError as error:
        return {"values" if "traced wrongly" in str(error) else "refusal": str(error)}
    faults = {}
    # Differences of entries have the rounding of the entries.
    noise = {"huge": 1e-3, "tiny": 1e-14}.get(kind, 1e-11)
    for place, real in expected.items():
        own, x = evaluator.values(points[place])[1:], points[place]
        if kind == "huge" and np.isin(real, list(STAND_INS.values())).any():
            continue  # real numbers do not overflow
        if len(own) != len(real):
            faults.setdefault("shape", f"{len(own)} values for {len(real)}")
        elif not np.isfinite(real).all():
            if np.isfinite(own).all():
                faults.setdefault("values", f"{own[-1]} for {real[-1]} at {x}")
        else:
            for k in np.flatnonzero(~np.isclose(own, real, 1e-9, noise)):
                aspect = ASPECTS[k] if k < len(ASPECTS) and np.isfinite(own[k]) else "values"
                faults.setdefault(
                    aspect, f"entry {k - len(ASPECTS)}: {own[k]} for {real[k]} at {x}"
                )
    return faults


class Faults(list):
    def note(self, entry, case, faults, may_refuse=False):
        for aspect, detail in (faults or {}).items():
            key = f"{entry.name} | {case} | {aspect}"
            is_expected = any(fnmatch.fnmatchcase(key, own) for own in QUIRKS | REFUSED | HARMLESS)
            if not (is_expected or (may_refuse and aspect == "refusal")):
                self.append(f"{key}: {detail}")

    def check(self):
        if self:
            pytest.fail("\n".join(self), pytrace=False)


@pytest.mark.parametrize("kind", KINDS)
def test_values_shapes_and_types(kind):
    faults, are_followed = Faults(), []
    for entry in TABLE:
        is_entrywise = isinstance(entry.real, np.ufunc) or entry.name.startswith("math.")
        if kind not in (entry.kinds or KINDS) or (is_entrywise and kind in ("single", "empty")):
            continue
        if (found := _compare(_function(entry, kind), kind)) is not None:
            faults.note(entry, kind, found, kind in LEAST_FOLLOWED or kind in entry.may_refuse)
            are_followed.append("refusal" not in found)
        elif kind == "floats" and kind not in entry.may_refuse:
            faults.note(entry, kind, {"table": "the real call always raises"})
    faults.check()
    assert np.mean(are_followed) >= LEAST_FOLLOWED.get(kind, 0.8)


def test_domains():
    faults = Faults()
    for entry in TABLE:
        values = _real_values(_function(entry, "floats", _last_value), POINTS[::2]).values()
        if all(np.isfinite(own).all() for own in values):
            continue
        found = _compare(_function(entry, "floats", _last_value), "floats", with_stand_ins=False)
        is_never_finite = "infinite or NaN" in (found or {}).get("refusal", "")
        faults.note(entry, "domain", found, is_never_finite or "floats" in entry.may_refuse)
    faults.check()


def test_whether_a_write_to_the_result_reaches_the_argument():
    faults, compared = Faults(), 0
    for entry in TABLE:
        if isinstance(entry.real, np.ufunc) and entry.kinds:
            continue  # the same function has another entry
        found = _compare(_function(entry, "floats", _after_a_write), "floats", POINTS[:2])
        faults.note(entry, "aliasing", found, may_refuse=True)
        compared += found is not None and "refusal" not in found
    faults.check()
    assert compared > len(TABLE) / 3


def _further_parameters(entry):
    """Those of the real call that the entry's operands leave out."""
    try:
        parameters = list(inspect.signature(entry.real).parameters.values())
    except (TypeError, ValueError):
        return [inspect.Parameter(name, inspect.Parameter.KEYWORD_ONLY) for name in entry.options]
    count = len(entry.operands(np.ones((2, 3))))
    further = [
        own
        for place, own in enumerate(parameters)
        if own.kind == own.KEYWORD_ONLY
        or (place >= count and own.kind == own.POSITIONAL_OR_KEYWORD)
    ]
    if any(own.kind == own.VAR_KEYWORD for own in parameters) and "distance" in entry.name:
        further += [inspect.Parameter("w", inspect.Parameter.KEYWORD_ONLY)]
    return further


def _refusal_of(entry, name):
    """Of a value that no version knows. The real call may then fail too, with its own error."""
    try:
        traced(_function(entry, "floats", keywords={name: "unknown"}), 6, -3.0, 3.0)
    except Exception as error:
        reasons = [error, error.__context__]
        return " ".join(str(own) for own in reasons if "it uses" in str(own))
    return ""


def _into_a_target(entry):
    def run(*operands):
        target = np.array(entry.run(*operands))
        return entry.run(*operands, out=target), target

    return entry._replace(run=run)


def _cases_of(entry, further, parameter):
    """The calls that give this parameter a value: by name, and by its place."""
    name = parameter.name
    if name == "out":
        yield "out", _function(_into_a_target(entry), "floats")
    if name == "inplace":
        entry = entry._replace(
            run=lambda table, *a, run=entry.run, **k: (run(table, *a, **k), table)[1]
        )
    for place, value in enumerate(entry.options.get(name, VALUES.get(name, []))):
        case = f"{name}={value!r:.20}"
        yield case, _function(entry, "floats", keywords={name: value})
        if name in ON_SPECIALS and "specials" not in entry.may_refuse:
            yield f"{case}, specials", _function(entry, "specials", keywords={name: value})
        if parameter.kind == parameter.POSITIONAL_OR_KEYWORD and not place and name != "dtype":
            before = [own.default for own in further[: further.index(parameter)]]
            yield f"{case}, by place", _function(entry, "floats", extra=[*before, value])


def test_each_argument_is_followed_or_refused_by_name():
    faults, seen = Faults(), set()
    for entry in TABLE:
        # All universal functions share the code for their optional arguments.
        is_shared = isinstance(entry.real, np.ufunc) and entry.name not in (
            "numpy.exp",
            "numpy.add",
        )
        if is_shared or "floats" in entry.may_refuse:
            continue
        for parameter in (further := _further_parameters(entry)):
            name, is_tried = parameter.name, parameter.name in entry.options
            if (entry.real, name) in seen and not is_tried:
                continue
            seen.add((entry.real, name))
            for case, function in _cases_of(entry, further, parameter):
                found = _compare(function, "floats", POINTS[::4])
                is_named = name in (found or {}).get("refusal", "")
                may_refuse = "by place" in case or (is_named and name not in entry.options)
                faults.note(entry, case, found, may_refuse)
                is_tried |= found is not None
            is_common = name in ("dtype", "order")  # the real call may refuse each value
            if not (is_tried or is_common) and name not in _refusal_of(entry, name):
                faults.note(entry, name, {"argument": "is accepted, but the table has no value"})
    faults.check()


def _versions():
    """The keys of all registries, as the entries give them."""
    yield from functions.UFUNCS | functions.FUNCTIONS | functions.STACKING | functions.UFUNC_METHODS
    yield from compounds.COMPOUNDS | protocols._DIRECT
    yield from array_functions.CONVERTERS | array_functions.ON_CALLABLES
    yield from python_functions.ALWAYS | python_functions.FOR_TRACED
    yield from scientific_functions._VERSIONS
    for name in scientific_functions._SPATIAL:
        yield getattr(distance, name, None) or getattr(spatial, name)
    for name, law in (laws._CONTINUOUS | laws._DISCRETE).items():
        yield from ((name, own) for own in laws._OUTSIDE if laws._formula(law, own))
        yield from ((name, own) for own in ("ppf", "isf") if getattr(law, own))
    for name in set(dir(TracedArray)) & set(dir(np.ndarray)):
        if not name.startswith("_"):
            yield f"ndarray.{name}"
    yield from (f"masked {name}" for name in (*picking._ENTRYWISE, *picking._REDUCTIONS))
    if pd is not None:
        for kind in TABLES:
            yield from (
                f"{kind.__name__}.{own}" for own in table_methods.METHODS if hasattr(kind, own)
            )
        yield from (f"groups {name}" for name in row_sets.REDUCTIONS)
        yield from (f"pandas {name}" for name in labelled._MOVING | table_functions._MOVING)


def test_the_table_covers_every_version():
    assert not set(_versions()) - {entry.covers for entry in TABLE}


@pytest.mark.parametrize("kind", [None, "quicksort", "heapsort"])
def test_an_unstable_order_of_whole_numbers_is_refused(kind):
    def score(x, kind=kind):
        return np.argsort(x, kind=kind) @ np.arange(7.0) ** 2

    with pytest.raises(cs.TraceError, match="kind='stable'"):
        cs.minimize(score, [(0, 1)] * 7, integrality=True)
    apart = [(2 * k, 2 * k + 1) for k in range(7)]
    assert cs.minimize(score, apart, integrality=True).fun == score(np.arange(7))


def test_the_least_entry_beside_a_huge_one_is_proved():
    costs = np.array([1e12, 3.1, 2.1, 1.1, 7.0])
    result = cs.minimize(lambda x: costs[int(x[0])], [(0, 4)], integrality=True)
    assert result.success
    assert result.lower_bound <= result.fun == 1.1
