"""When code runs: generators item by item, cached functions once, endless loops not for long."""

import builtins
import collections
import concurrent.futures
import dataclasses
import functools
import itertools
import sys
import weakref

import numpy as np
import pytest
from support.following_cases import Cases
from support.tracing_helpers import assert_follows, traced

import cutspheres as cs
from cutspheres.modelling.following.reading import bytecode

cases = Cases()
followed, refused = cases.followed, cases.refused


@followed
def each_item_of_an_extension_sees_those_before_it(x):
    levels, queue, table, seen = [x[0]], collections.deque([x[1]]), {0: x[2]}, {0}
    levels.extend(levels[-1] + 1 for _ in range(2))
    levels += (levels[-1] * v for v in x if v > 0)
    queue.extendleft(queue[0] * 2 for _ in range(2))
    table.update((k + 1, table[k] * 2) for k in range(2))
    seen.update(max(seen) + 1 for _ in range(2))
    return [levels[-1], *queue, table[2], len(seen)]


@followed
def a_sum_takes_each_item_as_it_is_then(x):
    def states():
        state = x * 1
        for _ in range(3):
            state += 1
            yield state

    return sum(states())


@followed
def a_key_is_taken_before_the_next_item(x):
    weight = [1]

    def items():
        for v in x:
            weight[0] = -weight[0]
            yield v

    return max(items(), key=lambda v: v * weight[0])


@followed
def a_cache_keeps_its_results(x):
    rate = [x[0]]

    @functools.cache
    def price(k):
        return [rate[0] * k]

    if x[1] > 0:
        price(1)
    price(2).append(5)
    price(first := x[2])
    rate[0] = 0.5
    return [sum(price(1)), sum(price(2)), sum(price(first))]


@followed
def a_cache_is_asked_for_what_depends_on_x(x):
    rate = 2.0
    price = functools.cache(lambda k: rate + k)
    if x[0] < 1:
        price(1)
    rate += 1
    return price(round(x[2])) + price(int(x[1]))


@refused("changes on the way")
def an_iterator_over_one_of_two_lists(x):
    values = list(x) if x[0] < 1 else [1, 2, 3]
    items = iter(values)
    values[0] = x[2]
    return sum(items)


@followed
def a_cache_forgets(x):
    rate = [x[0]]

    @functools.lru_cache(maxsize=1)
    def price(k):
        return rate[0] * k

    found = [price(1), price(2)]
    rate[0] = x[1]
    found += [price(2), price(1)]
    rate[0] = x[2]
    price.cache_clear()
    return [*found, price(1)]


@refused("loop that may not end")
def a_level_that_need_not_rise(x):
    level = x[0]
    while level < 1e9:
        level = level + x[1] ** 2
    return level


@refused("loop that may not end")
def a_count_that_only_x_can_stop(x):
    level = 0.0
    for _ in itertools.count():
        level += abs(float(x[0]))
        if level >= 1e9:
            break
    return level


@followed
def a_long_loop_with_a_limit_of_its_own(x):
    level, passes = x[0], 0
    while level < 1e9 and passes < 1500:
        level, passes = level + x[1] ** 2, passes + 1
    return level


@followed
def a_long_loop_that_gets_there(x):
    level = x[0] / 10
    while level < 1500:
        level = level + 1
    return level


@followed
def short_loops_inside_a_long_one(x):
    total = 0
    for _ in range(200):
        count = 0
        while count < x[0]:
            count += 1
        total += count
    return total


@followed
def a_level_that_rises_before_it_falls(x):
    height, speed = 0.1 + x[0] / 1e5, 1.0
    while height >= 0:
        height, speed = height + speed / 1024, speed - 1 / 1024
    return speed


@followed
def a_reversed_list_starts_where_it_ended_then(x):
    values = list(x)
    items = reversed(values)
    values.append(4)
    return next(items)


def _noting(log):
    try:
        yield 1
    finally:
        log.append(2)


def test_a_generator_that_writes_when_it_is_dropped():
    def function(x):
        log = [x[0]]
        return next(_noting(log)) + sum(log)

    with pytest.raises(cs.TraceError, match="writes when it is dropped"):
        traced(function, 1)


@followed
def equal_keys_share_a_result_that_changes(x):
    row = functools.cache(lambda k: [k])
    row(x[0] + 1).append(5.0)
    return sum(row(x[1]))


@followed
def equal_objects_are_one_key(x):
    rate = [x[0]]
    price = functools.cache(lambda key: rate[0] * key.size)
    price(_Key(2))
    rate[0] = x[1]
    return price(_Key(2))


@dataclasses.dataclass(frozen=True)
class _Key:
    size: int


def test_a_cache_that_was_filled_before():
    rate = [1.0]
    price = functools.cache(lambda k: rate[0] * k)
    price(2)
    rate[0] = 5.0
    assert_follows(lambda x: price(2) * x[0] + price(3))


class _Plant:
    level = 0.0

    def cost(self, x):
        self.level = max(0, 0.25 - x @ x)
        return x[0]

    def limit(self, x):
        return 0.1 - self.level

    def logged(self, x):
        print(self.level)
        return x[1]

    def __add__(self, other):
        return 1.0


class _Annex(_Plant):
    def __radd__(self, other):
        return 2.0


def test_a_constraint_must_not_read_what_the_objective_stores():
    plant = _Plant()
    with pytest.raises(cs.TraceError, match="another of the problem's functions has stored"):
        cs.minimize(plant.cost, [(-5, 5)] * 2, plant.limit)
    assert cs.minimize(plant.cost, [(-5, 5)] * 2, plant.logged).success


@followed
def subclasses_and_proxies(x):
    plant = _Plant()
    proxy = weakref.proxy(plant)
    if x[0] > 0:
        plant.level = x[1]
    return proxy.level * (plant + _Annex())


@refused("threads or processes")
def a_pool_of_threads(x):
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        return sum(pool.map(abs, x))


class _Tariff:
    def eval(self, v):
        return v if v > 0 else 3.0

    query = eval


@followed
def methods_with_the_names_of_others(x):
    return _Tariff().eval(x[0]) if x[1] > 0 else _Tariff().query(x[2])


@followed
def code_that_looks_at_its_frame(x):
    def inner(v):
        return builtins.eval("v * 2") + sys._getframe().f_locals["v"]

    found = inner(x[0])
    return found if x[1] > 0 else 1


@refused("numpy.gradient")
def the_length_of_what_is_refused(x):
    slopes, weights = np.gradient(x), np.ones(5)
    weights[len(slopes) :] = 0
    return np.sum(slopes * np.arange(5.0)[: len(slopes)] + weights[0])


@pytest.mark.parametrize("name", cases)
def test_the_trace_is_the_function_or_is_refused(name):
    cases.check(cases[name])


def test_a_refusal_says_why_code_is_not_followed():
    def price(x):
        return eval("x[0]") if x[0] > 0 else 0

    reason = "a condition on x in price, which cannot be followed because it calls eval"
    with pytest.raises(cs.TraceError, match=reason):
        traced(price, 1)


def test_a_query_finds_the_variables_of_its_caller():
    table = pytest.importorskip("pandas").DataFrame({"a": [1.0, 2.0, 3.0]})

    def total(x):
        least = 1.5  # noqa: F841
        return table.query("a > @least").a.sum() * x[0]

    assert_follows(total)
    assert_follows(lambda x: table.query("a > 1").a.sum() * x[0] if x[1] > 0 else 0)


def test_an_unknown_instruction_is_named(monkeypatch):
    monkeypatch.delitem(bytecode._PLAIN, "RETURN_VALUE")
    with pytest.raises(cs.TraceError, match="because it has the instruction RETURN_VALUE"):
        traced(lambda x: x[0] * 0.137 if x[0] > 0 else -x[0], 1)
    bytecode.flow_of.cache_clear()


def test_a_python_that_is_newer_than_those_tested(monkeypatch):
    monkeypatch.setattr(bytecode, "_NEWEST_TESTED", (3, 10))
    with pytest.warns(UserWarning, match=r"tested only up to Python 3\.10"):
        traced(lambda x: x[0], 1)


def test_no_handler_can_swallow_the_time_limit():
    def stubborn(x):
        while True:
            try:
                x = x + 1
            except Exception:
                continue

    assert cs.minimize(stubborn, [(0, 1)], time_limit=0.05).status == "time_limit"
