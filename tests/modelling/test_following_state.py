"""Objects that change on some paths only: views, loops, libraries and attributes."""

import array
import bisect
import collections
import contextlib
import copy
import dataclasses
import heapq
import itertools
import math
import operator
import queue
import random
import types

import numpy as np
import pandas as pd
import pytest
from scipy import sparse
from support.following_cases import Cases
from support.tracing_helpers import traced

import cutspheres as cs

cases = Cases()
followed, refused = cases.followed, cases.refused


@followed
def any_and_all_stop_early(x):
    first = any(math.sqrt(v) > 1 if k else v < 0 for k, v in enumerate([x[0], x[0]]))
    second = all(test() for test in (lambda: x[1] > 0, lambda: math.log(x[1]) < 1))
    return [first, second, 0 in (math.floor(math.sqrt(v)) if k else int(v) for k, v in [(0, x[2])])]


@followed
def what_any_skips_has_no_effect(x):
    seen = []

    def is_large(v):
        seen.append(v)
        return v > 1

    return [any(is_large(v) for v in x), all(map(is_large, x)), len(seen), sum(seen)]


@followed
def a_filtered_generator_runs_no_further_than_it_is_asked(x):
    count = 0

    def positive():
        nonlocal count
        for v in x:
            count += 1
            if v > 0:
                yield v
            elif v < -2:
                return

    total = 0
    for v in positive():
        total += v * count
        if v > 2:
            break
    root = next((math.sqrt(x[0] if k == 0 else -x[0]) for k in range(2) if k or x[0] > 0), 0)
    return [total, count, root, max((v for v in x if v > 0), key=math.log, default=0)]


@followed
def a_generator_with_inner_loops_that_is_left_early(x):
    def pairs():
        for i, v in enumerate(x):
            if v < -2:
                return
            for j, w in enumerate(x):
                if w > v:
                    yield i + j

    total = 0
    for k in pairs():
        total += k
        if total > 4:
            break
    return total


@followed
def rows_and_views(x):
    found = []
    for start in (np.zeros((2, 3)), np.outer(x[:2], x), np.ones((2, 3), int)):
        for _ in range(3):
            row = start[0]
            row[1] = x[0]
            for own in start:
                if own[1] > 0:
                    own[2] += 1
            start.T[0][1] = x[2]
        found += [*start.ravel()]
    return found


@followed
def views_that_libraries_make(x):
    found = []
    for whole in (np.arange(6.0), np.append(x, x)):
        if x[0] > 0:
            whole[5] = 7
        np.reshape(whole, (2, 3))[0, 0] = x[1]
        np.split(whole, 2)[1][0] = x[2]
        np.ravel(whole)[1] += 1
        np.flip(whole)[1] *= 2
        np.asarray(whole)[2] -= x[0]
        np.atleast_2d(whole)[0, 2] += 3
        np.array(whole)[0] = whole.copy()[0] = whole.flatten()[1] = (+whole)[2] = 9
        whole.reshape(2, 3).flat[::4] += x[0]
        whole.view()[3] += 1
        found += [*whole]
    return found


@followed
def two_names_for_one_array_stay_together(x):
    if x[0] > 0:
        a = b = np.zeros(2)
        s = t = pd.Series([1.0, 2.0])
    else:
        a = b = np.ones(2)
        s = t = pd.Series([3.0, 4.0])
    a[0], s.iloc[0] = x[1], x[2]
    return [*b, *t]


@refused("changed through another name")
def a_merged_view_of_a_merged_array(x):
    whole = np.zeros((2, 2)) if x[0] > 0 else np.ones((2, 2))
    if x[1] > 0:
        row = whole[0]
    else:
        whole = np.eye(2)
        row = whole[1]
    row[0] = x[2]
    return whole.sum()


@refused("changed through another name")
def a_series_that_is_another_on_one_branch(x):
    first = pd.Series([1.0, 2.0])
    second = first if x[0] > 2.9 else first * 2
    second.iloc[0] = x[1]
    return first.sum()


@refused("changed through another name")
def a_row_that_x_chooses(x):
    table = np.zeros((4, 2))
    table[int(abs(x[0]))][0] = x[1]
    return table.sum()


@followed
def a_column_of_a_table(x):
    table = pd.DataFrame({"a": [1.0, 2.0], "b": [3.0, 4.0]})
    column = table["a"]
    if x[0] > 0:
        column.iloc[0] = 5.0
    table["b"] += x[1]
    return [*table["a"], *table["b"]]


@refused("shares its entries")
def the_values_of_a_table_that_changes(x):
    series = pd.Series([1.0, 2.0])
    values = series.values
    if x[0] > 2.9:
        series.iloc[0] = 5.0
    return values[0]


@refused("shares its entries")
def windows_on_an_array_that_changes(x):
    values = np.zeros(4)
    windows = np.lib.stride_tricks.sliding_window_view(values, 2)
    values[1] = x[0]
    return windows.sum()


@followed
def a_carry_into_the_next_entry(x):
    found = []
    for stock in ([1.0, 2.0, 3.0], np.ones(3), x * 1, collections.deque([1.0, 2.0, 3.0])):
        for k, v in enumerate(stock):
            if k < 2 and v > x[k]:
                stock[k + 1] += v - x[k]
        found += [*stock]
        for k, (a, b) in enumerate(itertools.pairwise(stock)):
            stock[2] += a * x[k] + b
        for v in reversed(stock) if type(stock) is not collections.deque else ():
            stock[0] += v
        found += [*stock]
    return found


@followed
def a_worklist(x):
    work, total = [abs(x[0]), 1.5], 0
    for v in work:
        total += v
        if v > 1 and len(work) < 5:
            work.append(1 if total > 3 else 0.5)
    return total


@refused("loop that may not end")
def a_worklist_without_an_end(x):
    work = [0.0]
    for _ in work:
        if x[0] > 2.9:
            work.append(0.0)
    return len(work)


@followed
def the_views_of_a_dict(x):
    table = {"a": 1.0, "b": 2.0, "c": 3.0}
    values, total = table.values(), 0
    for name, value in table.items():
        total += value
        if x[0] > value:
            table["c" if name != "c" else "a"] += x[1]
    return [total, sum(values), max(values), *np.array(list(values))]


@followed
def dicts_whose_keys_depend_on_x(x):
    totals, counts, plain = collections.defaultdict(float), collections.Counter(), {}
    for k, v in enumerate(x):
        if v > 0:
            totals[k % 2] += v
            counts["up"] += 1
            plain[k] = v
    found = [len(totals), sum(totals.values()), counts["up"], 1 in plain, plain.get(2, 7)]
    return [*found, sum(k * v for k, v in plain.items()), plain.setdefault(0, 4), len(plain)]


@refused("later rows change")
def a_series_that_changes_ahead_of_its_loop(x):
    series, total = pd.Series([1.0, 2.0, 3.0]), 0
    for v in series:
        series.iloc[2] += v * (x[0] > 2.9)
        total += v
    return total


@followed
def a_table_that_changes_behind_its_loop(x):
    table = pd.DataFrame({"a": [1.0, 2.0], "b": [0.0, 0.0]})
    for k, row in table.iterrows():
        table.loc[k, "b"] = row["a"] * x[k]
    return table["b"].sum()


@refused("advanced on only some branches")
def an_iterator_that_one_branch_advances(x):
    numbers = iter([1, 2, 3])
    if x[0] > 2.9:
        next(numbers)
    return next(numbers)


@refused("advanced on only some branches")
def an_iterator_that_is_used_after_a_break(x):
    numbers = itertools.count()
    for k in itertools.islice(numbers, 3):
        if x[k] > 2.9:
            break
    return sum(itertools.islice(numbers, 2))


@refused("advanced on only some branches")
def a_seeded_generator_that_one_branch_draws_from(x):
    rng = np.random.default_rng(0)
    return (rng.normal() if x[0] > 2.9 else 0) + rng.normal()


@followed
def seeded_generators_on_one_path(x):
    rng, own = np.random.default_rng(0), random.Random(1)
    order, values = [0, 1, 2], np.arange(3.0)
    total = rng.normal() * x[0]
    if x[1] > 0:
        own.shuffle(order)
        rng.shuffle(values)
    return [total, *order, *values]


class Countdown:
    def __init__(self, start):
        self.left = start

    def __iter__(self):
        return self

    def __next__(self):
        if self.left <= 0:
            raise StopIteration
        self.left -= 1
        return self.left


@followed
def an_iterator_of_the_users(x):
    numbers = Countdown(3)
    if x[0] > 0:
        next(numbers)
    return [next(numbers), sum(itertools.islice(Countdown(2), 5)), next(Countdown(x[1]), 9)]


@followed
def libraries_that_change_a_container(x):
    heap, ordered, counts, items = [1, 3], [1, 3], collections.Counter(a=2), [0, 0]
    if x[0] > 0:
        heapq.heappush(heap, 2)
        bisect.insort(ordered, 2)
        counts.subtract(a=1)
        operator.setitem(items, 0, x[1])
        list.append(items, 4)
        operator.iadd(items, [5])
    return [sum(heap), len(ordered), counts["a"], sum(items), len(items)]


@followed
def libraries_that_change_an_array(x):
    a, b, c, d, e = np.zeros(3), np.zeros(3), np.array([np.nan, 1.0]), x * 1, np.zeros(3)
    f, g = np.array([3.0, 1.0]), np.zeros(3)
    if x[0] > 0:
        np.add.at(a, [0, 0, 1], 1.0)
        np.add.at(a, [2, 2], x[:2])
        np.exp(x, b)
        np.multiply(b, 2, out=(b,))
        np.nan_to_num(c, copy=False)
        np.negative(d, d)
        np.cumsum([1.0, 2.0, 3.0], 0, None, e)
        f.sort()
        np.ndarray.fill(g, 2)
    return [*a, *b, np.isnan(c[0]), *d, *e, *f, *g]


@followed
def traced_values_that_libraries_put_in_place(x):
    a, b, c, d = np.zeros(3), x * 2, np.zeros((2, 2)), np.fromiter(map(abs, x), float)
    if x[0] > 0:
        a.put([0], [x[1]])
        np.copyto(b, 1.5)
        np.putmask(d, [True, False, True], x)
        np.fill_diagonal(c, x[:2])
    return [*a, *b, *c.flat, *d, math.fsum(map(abs, x))]


@followed
def pandas_in_place(x):
    series, table = pd.Series([1.0, np.nan]), pd.DataFrame({"a": [1.0, np.nan]})
    table.insert(0, "b", x[:2])
    other = pd.DataFrame({"a": [1.0, np.nan], "c": [0.0, 1.0]})
    other.pop("c")
    if x[0] > 0:
        series.fillna(5.0, inplace=True)
        pd.DataFrame.fillna(other, 2.0, inplace=True)
        table.fillna(3.0, inplace=True)
    return [series.sum(), table.sum().sum(), other.sum().sum()]


@refused("table that is changed on only some branches")
def a_column_that_one_branch_inserts(x):
    table = pd.DataFrame({"a": [1.0, 2.0]})
    if x[0] > 2.9:
        table.insert(0, "b", [3.0, 4.0])
    return table.values.sum()


@refused("set that is changed on only some branches")
def a_set_that_one_branch_changes(x):
    members = {1, 2}
    if x[0] > 2.9:
        members.difference_update([1])
    return len(members)


@refused("buffer that is changed on only some branches")
def a_standard_array_that_one_branch_changes(x):
    numbers = array.array("d", [1.0])
    if x[0] > 2.9:
        numbers[0] = 2.0
    return numbers[0]


@pytest.mark.parametrize("kind", [sparse.lil_array, sparse.csr_array, sparse.dok_array])
def test_a_sparse_matrix_changes_on_its_own_path(kind):
    def function(x):
        if x[0] > 0:
            matrix[0, 0] = 5.0
            found = matrix @ x
            matrix[0, 0] = 1.0
            return found
        return matrix @ x

    def merging(x):
        own = matrix.copy()
        if x[0] > 2.9:
            own[0, 0] = 5.0
        return own @ x

    matrix = kind(np.eye(3))
    cases.check(function)
    with pytest.raises(cs.TraceError, match="it uses"):
        traced(merging, 3, -3, 3)


class Stack(list):
    def __init__(self, items):
        super().__init__(items)
        self.pushes = 0

    def push(self, value):
        self.pushes += 1
        super().append(value)


class Scaled(dict):
    def __setitem__(self, key, value):
        super().__setitem__(key, 2 * value)


@followed
def subclasses_of_containers(x):
    stack, scaled = Stack([1.0]), Scaled(a=1.0)
    if x[0] > 0:
        stack.push(x[1])
        stack.append(2)
        scaled["a"] = x[2]
    return [sum(stack), len(stack), stack.pushes, scaled["a"]]


@dataclasses.dataclass
class Tank:
    level: float
    history: list = dataclasses.field(default_factory=list)

    def __post_init__(self):
        self.level = max(self.level, 0)

    def __float__(self):
        return float(self.level)


@followed
def match_statements(x):
    tank, found = Tank(1.0), []
    for event in (Tank(x[0]), {"add": x[1]}, [x[2], 1], 2.5):
        match event:
            case Tank(level, history=[]) if level > 1:
                tank.level += level
            case {"add": amount} if amount > 0:
                found.append(amount)
            case [first, *_] if first > 0:
                tank.level *= 2
            case float(number):
                found.append(number)
    return [tank.level, sum(found)]


@followed
def libraries_see_what_was_written(x):
    tank, rows = Tank(1.0, [0.0]), [[1.0], [2.0]]
    if x[0] > 0:
        tank.level, tank.history[0], rows[0][0] = x[1], x[2], 2.0
    twin, shallow = copy.deepcopy(tank), copy.copy(tank)
    twin.history[0] += 1
    shallow.history[0] += 2
    return [
        *(twin.level, twin.history[0], tank.history[0], float(tank)),
        dataclasses.replace(tank, history=[]).level,
        dataclasses.asdict(tank)["history"][0],
        operator.attrgetter("level")(tank),
        collections.deque(rows)[0][0],
        rows.count([2.0]),
        [v > 0 for v in x].count(True),
        [1, 2, x[0] > 0].index(1),
        vars(tank)["level"],
    ]


RATES = [1.0]


class Priced:
    def __array__(self, dtype=None, copy=None):
        return np.array(RATES)


@refused("whose methods read data that has changed")
def a_library_that_calls_back_into_a_class(x):
    RATES[0] = 2.0 if x[0] > 2.9 else 1.0
    return np.asarray(Priced())[0]


def _evaluates():
    return eval("RATES[0]")


@refused("_evaluates, which cannot be followed")
def code_that_is_not_followed_would_miss_a_write(x):
    RATES[0] = 2.0 if x[0] > 2.9 else 1.0
    return _evaluates()


class Options:
    level = 5


@followed
def attributes_that_one_branch_sets(x):
    own, space = Options(), types.SimpleNamespace()
    if x[0] > 0:
        own.extra = own.level = space.extra = x[1]
    found = [getattr(own, "extra", 7), hasattr(own, "extra"), own.level, getattr(space, "extra", 8)]
    if x[2] > 0 and hasattr(own, "extra"):
        del own.extra
    try:
        return [*found, own.extra]
    except AttributeError:
        return [*found, -1]


class Positive:
    def __set_name__(self, owner, name):
        self.name = f"_{name}"

    def __get__(self, instance, owner):
        return getattr(instance, self.name)

    def __set__(self, instance, value):
        setattr(instance, self.name, abs(value))


class Clamped:
    size = Positive()

    def __setattr__(self, name, value):
        super().__setattr__(name, min(value, 2))

    def __getattr__(self, name):
        if name != "spare":
            raise AttributeError(name)
        return 9


@dataclasses.dataclass(frozen=True, slots=True)
class Frozen:
    value: float


@followed
def special_ways_to_set_an_attribute(x):
    own = Clamped()
    own.a, own.size = 0, 1
    if x[0] > 0:
        own.a, own.size = x[1], x[2]
        own.__dict__["spare"] = x[2]
        vars(own).update(b=1)
    return [own.a, own.size, own.spare, own.__dict__.get("b", 0), Frozen(x[0]).value]


@contextlib.contextmanager
def _raised(options, level):
    before, options.level = options.level, level
    try:
        yield
    except KeyError:
        before += 1
    finally:
        options.level = before


@followed
def a_context_manager_that_paths_leave_apart(x):
    def inner():
        with _raised(options, x[1]):
            if x[0] > 1:
                return options.level
            if x[0] < -1:
                raise KeyError
            return 2 * options.level
        return 0

    options = Options()
    return [inner(), options.level]


@pytest.mark.parametrize("name", cases)
def test_the_trace_is_the_function_or_is_refused(name):
    cases.check(cases[name])


def test_libraries_leave_no_traced_value_in_the_users_objects():
    def function(x):
        heapq.heappush(heap, x[0])
        jobs.put(x[1])
        own.__dict__["last"] = x[0]
        return heap[0] * 0 + (jobs.qsize() > 0) + x[0]

    heap, jobs, own = [], queue.Queue(), Options()
    with contextlib.suppress(cs.TraceError):
        traced(function, 2)
    assert {type(value) for value in (*heap, *jobs.queue, own.last)} == {np.float64}


def test_a_traced_value_that_the_function_has_kept():
    def keeping(x):
        eval("KEPT.append(x[0])", globals(), {"x": x})
        return 0.0 if len(KEPT) == 1 else float(KEPT[0])

    with pytest.raises(cs.TraceError, match="kept from an earlier call"):
        traced(keeping, 1)


KEPT = []
