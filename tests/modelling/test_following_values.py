"""What a number does not show: whether it raises, which object it is, and how it is written."""

import contextlib
import math
import statistics
import warnings

import numpy as np
import pytest
from scipy import linalg
from support.following_cases import Cases

cases = Cases()
followed, refused = cases.followed, cases.refused


def _or(default, error, function):
    try:
        return function()
    except error:
        return default


@followed
def a_position_out_of_range(x):
    k, found = int(x[0]), []
    for table in ([1.0, 2.0], np.array([1.0, 2.0]), x[:2], [[1], [2]]):
        try:
            found.append(np.sum(table[k]))
        except IndexError:
            found.append(-5)
    return [*found, _or(7, LookupError, lambda: [v for v in x if v > 0][-1])]


@followed
def divisions_of_pythons_own_numbers(x):
    def quotients():
        yield lambda: 1 / round(x[0])
        yield lambda: 1 / max(x[0] + 0.5, 0)
        yield lambda: 1 // (2 * abs(min(0, x[0] + 0.5)))
        yield lambda: 5 % math.floor(x[1]) ** 2
        yield lambda: 1 / (2 ** round(x[1]) - 2)
        yield lambda: round(x[2]) ** -1.0
        yield lambda: 1 / (0 if x[0] > 1 else x[1] + 5)
        yield lambda: divmod(7, int(x[2]))[0]
        yield lambda: 1 / [0, 1, 2, 3][int(abs(x[2]))]

    return [_or(9, ZeroDivisionError, quotient) for quotient in quotients()]


@followed
def a_singular_matrix(x):
    matrix = np.array([[1.0, 1.0], [1.0, round(x[0])]])
    try:
        return np.linalg.solve(matrix, x[1:])[0] + np.linalg.inv(matrix)[0, 0]
    except np.linalg.LinAlgError:
        return 9


@followed
def reductions_of_nothing(x):
    kept = [v for v in x if v > 0]
    return [
        _or(9, ValueError, lambda: x[x > 0].max()),
        _or(9, ValueError, lambda: np.min(x[x > 0])),
        _or(9, statistics.StatisticsError, lambda: statistics.fmean(kept)),
        _or(9, ValueError, lambda: int(np.sqrt(x[0]))),
    ]


@followed
def suppressed_errors(x):
    first = second = 9
    with contextlib.suppress(ValueError):
        first = math.log(x[0])
    with contextlib.suppress(ZeroDivisionError, IndexError):
        second = [1, 2][int(x[1])] / int(x[2])
    return [first, second]


@followed
def a_name_that_one_branch_binds(x):
    if x[0] > 0:
        value = x[1]
    try:
        return value
    except NameError:
        return 9


@refused("handler for FloatingPointError")
def numpy_that_is_told_to_raise(x):
    try:
        with np.errstate(all="raise"):
            return np.log(x[0] + 2.99)
    except FloatingPointError:
        return -9


@np.errstate(divide="raise")
def _reciprocal(v):
    return 1 / v


@refused("handler for FloatingPointError")
def a_decorator_that_tells_numpy_to_raise(x):
    return _or(9, FloatingPointError, lambda: _reciprocal(x[0]))


@refused("handler for RuntimeWarning")
def warnings_as_errors(x):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        try:
            return np.sqrt(x[0] + 2.99)
        except RuntimeWarning:
            return -9


@followed
def numpy_that_has_no_reason_to_raise(x):
    try:
        with np.errstate(all="raise"):
            if x[1] > 0:
                return np.log(x[0] + 4)
            return 1
    except FloatingPointError:
        return -9


@refused("cholesky")
def a_call_that_is_made_only_to_see_if_it_raises(x):
    try:
        _ = np.linalg.cholesky(np.eye(2) * (x[0] + 2.99))
    except np.linalg.LinAlgError:
        return -9
    return 0


@refused("average inside `try`")
def a_library_that_may_raise(x):
    return _or(9, ZeroDivisionError, lambda: np.average([1.0, 2.0], weights=np.floor(x[:2])))


@refused("number that may overflow")
def a_power_that_overflows(x):
    return _or(9, OverflowError, lambda: 10.0 ** float(103 * x[0]))


@refused("is_integer")
def a_method_that_only_the_trace_lacks(x):
    return _or(9, Exception, lambda: x[0].is_integer()) if x[1] > 2.9 else 0


@followed
def text_of_choices(x):
    side, level = "up" if x[0] > 0 else "down", 1 if x[1] > 0 else 2
    rates = {"up_1": 1.0, "up_2": 2.0, "down_1": 3.0, "down_2": 4.0}
    return [
        rates[f"{side}_{level}"],
        rates["{}_{}".format(side, level)],  # noqa: UP032
        rates[side + "_" + str(level)],
        f"{side!r:>6}" == "  'up'",
        "level %d" % level == "level 1",  # noqa: UP031
    ]


@followed
def text_that_is_only_shown(x):
    log = {"x": str(x)}
    print(f"{x[0]:.2f}, {log}", ", ".join(str(v) for v in x), sep="")
    if x[1] > 2:
        raise ValueError(f"{x[1]} is too large")
    return x[0]


@refused("text that depends on x")
def a_number_as_text_in_a_comparison(x):
    return -9 if f"{x[0]:.2f}" == "1.00" else 0


@refused("text that depends on x")
def numbers_as_text_in_a_key(x):
    return {"[1. 1. 1.]": -9}.get(str(x), 0)


@followed
def which_object_a_merged_value_is(x):
    first, second = np.zeros(2), np.ones(2)
    chosen = first if x[0] > 0 else second
    gap = np.nan if x[1] > 0 else x[1]
    failed = False if x[2] > 0 else x[0]
    zero = False if x[2] > 1 else 0
    found = [chosen is first, gap is np.nan, failed is False, zero is False]
    return [*found, np.asarray(first) is first, isinstance(failed, bool), isinstance(zero, int)]


@refused("`is` on numbers")
def which_number_max_has_returned(x):
    a, b, _ = x
    return 1 if max(a, b + 5.99) is a else 0


@followed
def the_type_of_a_rounded_number(x):
    return 1 if x[1] > 2.9 and isinstance(round(x[0]), int) else 0


@followed
def min_and_max_keep_the_first_of_nan_and_a_number(x):
    root, gap = np.sqrt(x[0]), np.nan if x[1] > 0 else x[1]
    return [
        max(0.5, root),
        min(1, root, gap),
        np.isnan(max(gap, 1.0)),
        max(x[2], np.nan),
        max([0, 1], key=lambda k: (1.0, root)[k]),
    ]


@refused("sorted on values that may be NaN")
def sorting_with_nan(x):
    return sorted([1.0, np.sqrt(x[0] + 2.99), 0.0])[0]


@followed
def booleans_as_numbers(x):
    a, b = float(x[0]) > 0, float(x[1]) > 0
    return [round(a) + round(b), round(a, 1) + round(b), -a, abs(a) + abs(b), int(x[0] > 0) + a]


@followed
def the_size_of_what_a_mask_picks_is_pythons_own_number(x):
    part = x[x > 0]
    counts = part.size, part.shape[0], np.size(part), len(part)
    return [_or(9, ZeroDivisionError, lambda count=count: 1 / count) for count in counts]


@followed
def errors_of_the_math_module(x):
    endless = math.inf if x[0] > 1 else 0.5
    return [
        _or(9, ZeroDivisionError, lambda: math.log(3, 1 + max(float(x[1]), 0))),
        _or(9, OverflowError, lambda: int(endless)),
        _or(9, OverflowError, lambda: math.floor(-endless)),
        _or(9, ValueError, lambda: math.sin(endless)),
        _or(9, ValueError, lambda: math.fmod(endless, 2)),
    ]


@refused("number that may overflow")
def a_power_of_the_math_module_that_overflows(x):
    return _or(9, OverflowError, lambda: min(math.pow(10, 103 * x[0]), 1))


@refused("number that may overflow")
def a_gamma_function_that_overflows(x):
    return _or(9, OverflowError, lambda: min(math.gamma(170 + x[0]), 1))


@refused("inside `try`")
def a_library_that_checks_for_infinities(x):
    return _or(9, ValueError, lambda: linalg.norm([math.inf if x[0] > 2.9 else 1, x[1]]))


@refused("inside `try`")
def a_conversion_that_checks_for_nan(x):
    roots = np.sqrt(x + 2.99)
    return _or(9, ValueError, lambda: np.asarray_chkfinite(roots).sum())


@refused("may be negative")
def a_negative_power_of_numpys_integers(x):
    return _or(9, ValueError, lambda: np.int64(2) ** int(x[0] + 1.99))


@followed
def a_return_in_finally_swallows_the_error(x):
    found = 9
    try:
        found = math.sqrt(x[0])
    finally:
        return found  # noqa: B012


@refused("advanced on only some branches")
def a_generator_that_one_branch_uses_up(x):
    numbers = (k for k in (1, 2))
    return (sum(numbers) if x[0] > 2.9 else 0) - sum(numbers)


@refused("advanced on only some branches")
def a_generator_that_one_branch_searches(x):
    numbers = (k for k in (1, 2))
    return (x[0] < 2.9 and 5 in numbers) + next(numbers, 7)


@refused("advanced on only some branches")
def an_iterator_that_one_branch_uses_up(x):
    numbers = enumerate([1, 2])
    return (len(list(numbers)) if x[0] > 2.9 else 0) - len(list(numbers))


@pytest.mark.parametrize("name", cases)
def test_the_trace_is_the_function_or_is_refused(name):
    cases.check(cases[name])
