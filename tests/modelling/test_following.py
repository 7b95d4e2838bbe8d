"""Python's constructs, followed along both sides of conditions, against Python itself."""

import collections
import contextlib
import dataclasses
import functools
import itertools
import logging
import math
import statistics
import threading
import types

import numpy as np
import pytest
from support.tracing_helpers import assert_follows, traced

import cutspheres as cs
from cutspheres.modelling.following import machine
from cutspheres.modelling.following.reading import bytecode, fusing

CASES = {}


def case(function):
    CASES[function.__name__] = function
    return function


@case
def chains_of_and_or_not(x):
    a, b, c = x
    if (a > 0 and b > 0) or not (c < 1 or a < b < c):
        return [a or b, a and c, 1]
    return [b if a else c, -1 <= a < b <= 2, not a]


@case
def the_second_operand_is_guarded(x):
    if x[0] > 0 and math.log(x[0]) < x[1] and x[2] != 0 and 1 / x[2] > 0.4:
        return math.sqrt(x[0])
    return x[1]


@case
def continue_break_and_else(x):
    total = 0
    for i in range(3):
        for j in range(3):
            if x[j] < -2:
                continue
            if x[i] > x[j] and x[j] > 0:
                break
            total += x[j] * (i + 1)
        else:
            total -= 1
    return total


@case
def many_early_returns(x):
    for k in range(40):
        if x[k % 3] > k / 10 and x[(k + 1) % 3] < -k / 20:
            return k + x[0]
    return -1


@case
def loops_that_the_bounds_end(x):
    v, steps = abs(x[0]) + 1, 0
    while True:
        if v < 1.25:
            break
        v, steps = v / 2, steps + 1
    return [v, steps, *range(2)]


@case
def exceptions(x):
    def check(v):
        if v > 1:
            raise KeyError(v)
        if v < -2:
            raise ValueError
        return v

    total = 0
    for v in x:
        try:
            total += check(v)
        except KeyError:
            total += 10
            continue
        except (TypeError, ValueError):
            total -= 7
        else:
            total += 0.5
        finally:
            total *= 2
    return total


@case
def what_raises_is_undefined(x):
    assert x[0] < 2, "too large"
    root = math.sqrt(x[1] + 2)
    with np.errstate(all="ignore"), contextlib.nullcontext(3) as three:
        return root if x[2] > 0 else three


@case
def catching_the_errors_of_math(x):
    a, b, _ = x.tolist()
    try:
        return math.log(a) / b
    except ZeroDivisionError:
        return 5
    except ValueError:
        return 6


@case
def lists_that_grow_on_some_paths(x):
    kept, signs = [1.0], []
    for v in x:
        if v > 0:
            kept.append(v)
            signs += [1]
        else:
            signs.append(-1)
    squares = [v * v for v in kept if v < 2]
    return [
        len(kept),
        sum(squares),
        max(kept),
        kept[-1],
        np.mean(kept),
        3 if squares else 4,
        *signs,
    ]


@case
def generators(x):
    def large():
        for v in x:
            if v < -2:
                return
            if v > 0:
                yield v
        yield from (-v for v in x if v > 2)

    first = next((v for v in x if v > 1), 9)
    flags = any(v > 2 for v in x), all(v > -1 for v in x)
    return [sum(large()), first, *flags, min(large(), default=7), sum(filter(lambda v: v < 0, x))]


@case
def dictionaries_and_strings(x):
    mode, totals = "high" if x[0] > 1 else "low" if x[0] < -1 else "mid", {"high": 0, "low": 1}
    if mode != "mid":
        totals[mode] += x[1]
    rates = {k: v * 2 for k, v in totals.items()}
    return [
        *rates.values(),
        mode == "low",
        len(mode),
        {1: 5, 2: 6}.get(round(x[2]), 0),
        x[1] in (1, 2),
    ]


@case
def choices_of_functions_and_none(x):
    function, found = np.sin if x[0] > 0 else math.cos, None
    for v in x:
        if v > 1:
            found = v
    return function(x[1]) + (0 if found is None else found)


@case
def aliases_and_views(x):
    table = np.zeros((2, 3))
    row, column = table[1], table.T[2]
    if x[0] > 0:
        row[:] = x
    else:
        column += x[1]
    left, right = [0.0], [1.0]
    (left if x[2] > 0 else right)[0] = x[2]
    return np.append(table, left + right)


@case
def arrays_of_whole_numbers_and_booleans(x):
    counts, flags = np.zeros(3, int), np.zeros(3, bool)
    for i, v in enumerate(x):
        counts[i], flags[i] = v, v > 0
    return [*counts, *~flags, (x[0] > 0) + (x[1] > 0), (float(x[0]) > 0) + (float(x[1]) > 0)]


@case
def positions_that_depend_on_x(x):
    k, hits = int(x[0]), np.zeros(4)
    hits[k] += x[1]
    rows = [[1, 2], [3, 4], [5, 6]]
    return [*hits, x[np.argmax(x)], x[: abs(k)].sum(), rows[k][0], np.arange(5.0)[k] ** 2]


@case
def sorting(x):
    pairs = sorted(enumerate(x), key=lambda pair: -pair[1])
    ordered = list(x)
    ordered.sort(reverse=True)
    return [
        *(k for k, _ in pairs),
        *ordered,
        *min((v, k) for k, v in enumerate(x)),
        statistics.median(x),
    ]


@case
def closures_and_arguments(x):
    total = 0

    def add(a, /, b=2, *rest, c, d=4, **more):
        nonlocal total
        if a > b:
            total += a + c + d + sum(rest) + sum(more.values())

    add(x[0], c=1)
    add(*x, **{"c": 2, "e": x[1]})
    functools.partial(add, c=0)(x[2], b=x[0])
    first, *others = x
    return [total, functools.reduce(lambda a, b: a if a > b else b, others, first)]


@case
def recursion(x):
    def halvings(v):
        return 0 if v < 1 else 1 + halvings(v / 2)

    return halvings(x[0] + 4)


@dataclasses.dataclass
class Vector:
    a: float
    b: float = 0.0

    def __add__(self, other):
        return Vector(self.a + other.a, max(self.b, other.b))

    def __abs__(self):
        return math.hypot(self.a, self.b)

    def __getitem__(self, k):
        return (self.a, self.b)[k]

    @functools.cached_property
    def angle(self):
        return math.atan2(self.b, self.a)

    @staticmethod
    def unit():
        return Vector(1.0)


class Clipped(Vector):
    def __init__(self, a, b):
        super().__init__(a if a < 1 else 1, b)


Pair = collections.namedtuple("Pair", "left right")


@case
def classes(x):
    v = Clipped(x[0], x[1]) + Vector.unit()
    if x[2] > 0:
        v.a = -v.a - 0.5
    pair = Pair(x[0], 1) if x[1] > 0 else Pair(2, x[2])
    state = types.SimpleNamespace(level=0)
    if pair.left > 1:
        state.level += pair.right
    return [abs(v), v[0], v.angle, state.level]


@functools.lru_cache
def cached(v):
    return math.floor(v)


@case
@np.errstate(all="ignore")
def decorators_and_imports(x):
    import math as m
    from math import tanh

    match round(x[1]):
        case 0 | 1:
            extra = 5
        case _:
            extra = tanh(x[1])
    return (
        cached(x[0])
        + m.fabs(x[2])
        + extra
        + sum(itertools.starmap(max, zip(x, x[::-1], strict=True)))
    )


@case
def logging_and_types(x):
    logging.getLogger("user").debug("%.3f", x[0])
    print(f"{x[0]:.3f} {x!r:>9}", "%.2f" % x[1], np.linalg.eigvalsh(np.outer(x, x)))  # noqa: UP031
    if not isinstance(x, np.ndarray) or not isinstance(x[0], float) or x.dtype != float:
        raise TypeError
    return x[0] if np.isscalar(x[0]) and hasattr(x, "shape") else 0


@case
def infinities(x):
    best = -np.inf
    for v in x:
        if 0 < v < 2:
            best = max(best, v)
    cost = np.inf if x[0] > 2 else x[0]
    return [0 if best == -np.inf else best, min(cost + 1, 5), np.exp(-cost), np.isfinite(cost)]


@pytest.mark.parametrize("name", CASES)
def test_the_trace_is_the_function(name):
    assert_follows(CASES[name])


def test_code_without_a_source_file():
    names = {"math": math}
    exec("def f(x):\n    return math.exp(x[0]) if x[1] > 0 else max(x)", names)
    assert_follows(names["f"])


def test_a_helper_module(tmp_path, monkeypatch):
    (tmp_path / "their_helpers.py").write_text(
        "import math\n\ndef f(v):\n    return math.erf(v) if v > 0 else 1\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    helpers = __import__("their_helpers")
    assert_follows(lambda x: helpers.f(x[0]))


def test_code_that_looks_at_its_frame_runs_as_it_is():
    assert_follows(lambda x: eval("np.sin(x[0]) * x[1]"))


CALLS = 0


def test_the_users_objects_see_only_calls_on_numbers():
    class Model:
        count = 0

        def __call__(self, x):
            global CALLS
            CALLS, self.last, Model.count = CALLS + 1, x, Model.count + 1
            seen.append(x[0])
            cache["x"], buffer[:2] = x, x
            buffer[2] = len(seen) * 0
            return buffer @ buffer if x[0] > 0 else 1

    seen, cache, buffer, model, before = [], {}, np.zeros(3), Model(), CALLS
    traced(model, 2)
    assert len(seen) == Model.count == CALLS - before
    assert {type(value) for value in (*seen, cache["x"], model.last)} == {np.float64, np.ndarray}
    assert buffer.tolist() == [*model.last, 0]


def test_nothing_shared_changes_while_a_trace_runs():
    state, seen = types.SimpleNamespace(last=None), []

    def look():
        seen.append((math.sin.__module__, np.zeros.__module__, type(state.last)))

    class Probe(tuple):
        """It runs as it is when the trace drops it."""

        __slots__ = ()
        __del__ = staticmethod(look)

    def function(x):
        state.last = x
        tuple.__new__(Probe)
        return math.sin(x[0])

    traced(function, 1)
    assert seen[0] == ("math", "numpy", type(None))


def test_solves_in_threads():
    def solve(shift):
        found[shift] = cs.minimize(lambda x: abs(math.floor(x[0]) - shift) + shift, [(-9, 9)]).fun

    found = {}
    threads = [threading.Thread(target=solve, args=(shift,)) for shift in range(6)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    assert found == {shift: shift for shift in range(6)}


@pytest.mark.parametrize("name", CASES)
def test_fused_steps_do_what_the_single_ones_do(name, monkeypatch):
    def fused_flow(code):
        if (flow := bytecode.flow_of.__wrapped__(code)) is not None:
            fusing.fuse(flow)
        return flow

    monkeypatch.setattr(machine, "flow_of", fused_flow)
    assert_follows(CASES[name], points=10)


def test_a_long_loop_with_branches_and_a_handler():
    def function(x):
        total, weights = 0, np.linspace(0, 1, 150)
        for k in range(150):
            try:
                total += weights[k] * x[k % 3] / (1 / (k % 50)) if x[0] > k / 100 else -np.sin(x[1])
            except ZeroDivisionError:
                total -= 1
        return total

    assert_follows(function, points=10)
