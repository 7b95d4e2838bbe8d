"""Seeded programs agree with their graphs, and faults that are put there are found."""

import itertools
from collections import Counter
from dataclasses import replace
from unittest import mock

import numpy as np
import pytest
from program_check import judge as judging
from program_check.generator import CONSTRUCTS, HAS_PANDAS, RULES, Node, Program, draw
from program_check.judge import (
    AGREES,
    CAUGHT,
    CRASH,
    FAULTS,
    GAINED,
    LOST,
    SILENT,
    SKIPPED,
    WRONG,
    judge,
)
from program_check.shrinker import shrink

from cutspheres.modelling.problems import minimization
from cutspheres.modelling.tracing.library.functions import UFUNCS


@pytest.mark.parametrize("block", range(3))
def test_no_program_differs_silently(block):
    verdicts = {seed: judge(draw(seed)) for seed in range(200 * block, 200 * block + 200)}
    assert {seed: found for seed, found in verdicts.items() if found.outcome in FAULTS} == {}
    assert Counter(found.outcome for found in verdicts.values())[AGREES] >= 160
    assert sum(found.points for found in verdicts.values()) >= 4000


def test_a_seed_gives_one_program():
    assert str(draw(5)) == str(draw(5)) != str(draw(5 + len(CONSTRUCTS)))


def test_every_rule_is_drawn():
    unused = {rule for rule in RULES if HAS_PANDAS or rule.construct != "pandas"}
    for seed in range(20_000):
        if not (unused := unused - draw(seed).rules):
            return
    pytest.fail(f"never drawn: {unused}")


def written(result, whole=False, is_objective=True):
    return Program((), (result,), ((-1, 2),) * 3, (whole,) * 3, is_objective, is_in_well=False)


def test_every_whole_point_is_compared():
    points = {tuple(x) for x in written("x[0]", whole=True).points()}
    assert points == set(itertools.product(range(-1, 3), repeat=3))


def misjudged(program, source):
    """The verdict on a tracer that reads the program as this source, and notices nothing."""
    namespace = {"__name__": "program"}
    exec(source, namespace)

    def state(objective, bounds, constraints, **options):
        if program.is_objective:
            return minimization(namespace["f"], bounds, **options)
        return minimization(objective, bounds, namespace["f"], **options)

    with mock.patch.object(judging, "minimization", state):
        return judge(program)


@pytest.mark.parametrize("is_objective", [True, False])
@pytest.mark.parametrize(
    ("code", "trace", "whole", "outcome"),
    [
        ("1.0 * (x[0] <= x[1])", "1.0 * (x[0] < x[1])", False, WRONG),
        ("x[0]", "x[0] + 1e-7", False, WRONG),
        ("x[0]", "x[0] + (x[1] == 0)", False, WRONG),
        ("x[0]", "x[0] + (x[2] == 2)", False, WRONG),
        ("np.abs(x[0])", "np.sqrt(x[0]) ** 2", False, LOST),
        ("x[0]", "x[0] if x[1] != 0 else float('nan')", True, LOST),
        ("np.sqrt(x[0]) ** 2", "np.abs(x[0])", False, GAINED),
        ("min(1 / int(x[0]), 1)", "1 if x[0] == 0 else 1 / x[0]", True, GAINED),
    ],
)
def test_each_kind_of_difference_is_found(code, trace, whole, outcome, is_objective):
    program = written(code, whole, is_objective)
    wrong = written(trace, whole, is_objective).source
    assert misjudged(program, wrong).outcome == outcome


@pytest.mark.parametrize(
    ("divisor", "whole", "outcome"),
    [("x[0]", False, AGREES), ("x[0]", True, LOST), ("np.floor(x[0])", False, LOST)],
)
def test_only_a_smooth_pole_may_be_left_out(divisor, whole, outcome):
    program = written(f"np.arctan(1 / {divisor} ** 2)", whole)
    without = written(f"np.arctan(1 / {divisor} ** 2) if {divisor} != 0 else np.nan").source
    verdict = misjudged(program, without)
    assert (verdict.outcome, verdict.excused > 0) == (outcome, outcome == AGREES)


def test_a_point_at_which_a_skipped_call_raises_is_counted_apart():
    program = written("[x[np.isin(x, [0, 1, 2])].max(), x[0]][1]", whole=True)
    verdicts = [misjudged(program, written(f"[np.isin(x, 0), x[{k}]][1]").source) for k in (0, 1)]
    assert [verdict.outcome for verdict in verdicts] == [SKIPPED, WRONG]
    assert misjudged(program, written("x[0]").source).outcome == GAINED


def test_an_exception_of_the_tracer_is_a_crash(monkeypatch):
    monkeypatch.setattr(judging, "minimization", lambda *_, **options: options["missing"])
    assert judge(written("x[0]")).outcome == CRASH


def test_the_drawn_programs_find_a_misread_tie():
    assert any(
        misjudged(program, program.source.replace(" <= ", " < ")).outcome == WRONG
        for program in map(draw, range(200))
        if " <= " in program.source and judge(program).outcome == AGREES
    )


def test_a_wrong_version_is_found_and_shrunk(monkeypatch):
    programs = [p for p in map(draw, range(1500)) if "np.floor(" in p.source][:40]
    programs = [program for program in programs if judge(program).outcome == AGREES]
    monkeypatch.setitem(UFUNCS, np.floor, UFUNCS[np.trunc])
    found = next(p for p in programs if judge(p).outcome in (*SILENT, CAUGHT))
    padded = replace(found, statements=(Node("S", ("spare = 0",)), *found.statements))
    small = shrink(padded)
    assert judge(small).outcome == judge(found).outcome
    assert "np.floor(" in small.source
    assert "spare" not in small.source
    assert len(small.results) == 1
