"""Each stage of a large problem gives way to the time limit, and asks before it takes memory."""

import dataclasses
import subprocess
import sys
import time

import numpy as np
import pytest
import scipy.optimize

import cutspheres as cs
from cutspheres import dispatch
from cutspheres._core.tape import Clock, TimeUp
from cutspheres.applications.curve_fitting import search
from cutspheres.branch_and_cut import method
from cutspheres.branch_and_cut.rewriting import outline
from cutspheres.branch_and_cut.sums import terms
from cutspheres.curvature import analysis
from cutspheres.model import memory
from cutspheres.model.evaluation import Functions
from cutspheres.modelling import agreement, tracer
from cutspheres.modelling.lowering import writer
from cutspheres.modelling.problems import minimization
from cutspheres.modelling.tracing import recording
from cutspheres.runs import state

BOUNDS, BOX = ([0, 0.5, -3.2], [9, 20, 3.2]), [(0, 9), (0.5, 20), (-3.2, 3.2)]


def tone(t, size, rate, phase):
    return size * np.sin(rate * t + phase)


def samples(count):
    t = np.linspace(0, 4, count)
    return t, tone(t, 2, 4.5, 1) + np.random.default_rng(0).normal(0, 0.3, count)


def squares(count):
    t, y = samples(count)
    return lambda p: np.sum((tone(t, *p) - y) ** 2)


STAGES = {
    "tracing": (tracer, "record_call"),
    "simplifying": (writer, "simplify"),
    "condensing": (writer, "condense"),
    "copying": (writer, "subprogram"),
    "checking": (agreement.Agreement, "check"),
    "finding sums": (method, "find_sums"),
    "templates": (terms, "templates_of"),
    "rewriting": (outline, "fold"),
    "curvature": (analysis, "_unflatten"),
}


@pytest.mark.parametrize("name", STAGES)
def test_a_stage_ends_when_the_time_is_up(name, monkeypatch):
    owner, attribute = STAGES[name]
    stage, clocks, events = getattr(owner, attribute), [], []

    def new_clock(*seconds):
        clocks.append(Clock(*seconds))
        return clocks[-1]

    def late_stage(*args):
        for clock in clocks:
            clock.expire()
        events.append("begun")
        found = stage(*args)
        events.append("finished")
        return found

    monkeypatch.setattr(dispatch, "Clock", new_clock)
    monkeypatch.setattr(state, "Clock", new_clock)
    monkeypatch.setattr(owner, attribute, late_stage)
    rows = (lambda p: np.sin(p[0] * np.arange(500) * p[1])) if name == "rewriting" else ()
    chosen = "exact" if name == "curvature" else None
    result = cs.minimize(squares(20_000), BOX, rows, method=chosen)
    assert (result.status, events) == ("time_limit", ["begun"])


def test_a_long_evaluation_ends_when_the_time_is_up():
    problem = minimization(squares(20_000), BOX)
    inner = problem.graph.nodes[-1].term.program
    functions = Functions(inner, np.array([len(inner.op) - 1], np.int32), np.zeros(1), np.zeros(1))
    with pytest.raises(TimeUp):
        functions.evaluator(Clock(-1)).values(np.ones(3))


def test_code_that_catches_everything_is_not_traced_past_the_limit():
    clock = Clock()

    def stubborn(x):
        clock.expire()
        try:
            return np.sum(x[0] * np.arange(9.0))
        except Exception:
            return 0.0

    with pytest.raises(TimeUp):
        minimization(stubborn, [(0, 1)], clock=clock)


def after_the_hint(monkeypatch, second):
    solves = iter([search.state_and_solve, second])
    monkeypatch.setattr(search, "state_and_solve", lambda *args: next(solves)(*args))


def test_a_large_fit_that_is_never_stated_still_gives_its_best_point(monkeypatch):
    def too_late(build, settings, started):
        late = dataclasses.replace(settings, time_limit=0)
        return dispatch.state_and_solve(build, late, time.perf_counter() - 1)

    after_the_hint(monkeypatch, too_late)
    t, y = samples(60_000)
    with pytest.warns(scipy.optimize.OptimizeWarning, match="Raise time_limit"):
        popt, pcov, details, _, flag = cs.curve_fit(tone, t, y, bounds=BOUNDS, full_output=True)
    expected = scipy.optimize.curve_fit(tone, t, y, [2, 4.5, 1])
    assert popt == pytest.approx(expected[0], rel=1e-6)
    assert pcov == pytest.approx(expected[1], rel=1e-3)
    assert (flag, details["result"].lower_bound) == (2, 0)
    assert details["result"].fun == pytest.approx(np.sum((tone(t, *popt) - y) ** 2))


def test_ctrl_c_during_the_hint_reports_nothing_of_the_few_samples(monkeypatch):
    def interrupted(build, settings, started):
        interrupt = KeyboardInterrupt()
        interrupt.result = dispatch.state_and_solve(build, settings, started)
        raise interrupt

    monkeypatch.setattr(search, "state_and_solve", interrupted)
    with pytest.raises(KeyboardInterrupt) as caught:
        cs.curve_fit(tone, *samples(60_000), bounds=BOUNDS)
    assert (caught.value.result.x, caught.value.result.fun) == (None, np.inf)


def test_a_large_fit_whose_model_needs_all_samples():
    t, y = samples(60_000)
    popt, _ = cs.curve_fit(lambda _, size: tone(t, size, 4.5, 1), np.zeros(len(t)), y)
    wave = tone(t, 1, 4.5, 1)
    assert popt == pytest.approx([wave @ y / (wave @ wave)])


def test_ranges_taken_in_parts_are_those_of_the_whole(monkeypatch):
    def ranges():
        record, t = recording.Recording(np.array([1.0]), np.array([2.0])), np.arange(1.0, 30)
        plain = tracer.Plain(lambda x: np.exp(x[0] / t) * np.sin(x[0] / 3 + t), "objective")
        return record.ranges(tracer.record_call(record, plain, lambda: np.ones(1)).outputs)

    whole = ranges()
    monkeypatch.setattr(recording, "MOST_AT_ONCE", 7)
    assert np.array_equal(ranges(), whole)


def test_a_released_record_still_tells_rounding_from_a_fault(monkeypatch):
    monkeypatch.setattr(tracer, "_MOST_KEPT", 0)
    shift, x = np.zeros(1), np.array([0.3])
    audit = minimization(lambda x: (x[0] + 1e12) - 1e12 + shift[0], [(0, 1)]).audit
    assert audit(x, 0.3, 0.0)[0] == (0.3 + 1e12) - 1e12 != 0.3
    shift += 50
    with pytest.raises(cs.TraceError, match="differs"):
        audit(x, 0.3, 0.0)


@pytest.fixture
def little_memory(monkeypatch):
    monkeypatch.setattr(memory, "available", lambda: 60e6)


def test_what_cannot_fit_is_refused_before_it_is_stored(little_memory):
    huge = np.broadcast_to(1.0, 10**10)
    with pytest.raises(MemoryError, match=r"10,000,000,000 samples needs about \d+"):
        cs.curve_fit(tone, huge, huge)
    with pytest.raises(cs.TraceError, match=r"0\.06 GB are available\. Use fewer samples"):
        cs.minimize(lambda x: np.sum(x[0] * np.arange(1e6)), [(0, 1)])


def test_a_fit_does_without_the_finest_bound_if_that_cannot_fit(monkeypatch):
    monkeypatch.setattr(terms, "shortage", lambda needed: "too much" * (needed > 2e6))
    with pytest.warns(UserWarning, match="stays coarse"):
        coarse = cs.minimize(squares(10_000), BOX, maxiter=300)
    monkeypatch.undo()
    fine = cs.minimize(squares(10_000), BOX)
    assert fine.success
    assert 0.9 * fine.fun < coarse.lower_bound < fine.lower_bound


@pytest.mark.parametrize(
    ("group", "files"),
    [
        ("0::/a/b", {"a/memory.max": 900, "a/memory.current": 500, "a/b/memory.max": "max"}),
        (
            "4:memory:/a",
            {"memory/a/memory.limit_in_bytes": 900, "memory/a/memory.usage_in_bytes": 500},
        ),
    ],
)
def test_the_limit_of_a_control_group_counts(group, files, tmp_path, monkeypatch):
    counts = "active_file 30\ninactive_file 20\ntotal_active_file 30\ntotal_inactive_file 20\n"
    files = {**files, "a/memory.stat": counts, "memory/a/memory.stat": counts}
    files = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    files |= {"proc/self/cgroup": group, "proc/meminfo": "MemAvailable: 7 kB\nSwapFree: 1 kB\n"}
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}")
    monkeypatch.setattr(memory, "_ROOT", tmp_path)
    monkeypatch.setattr(memory, "_RESERVE", 0)
    assert memory.available() == 450
    (tmp_path / "proc/self/cgroup").unlink()
    assert memory.available() == 8192


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux's limits are read")
def test_a_cap_on_the_address_space_gives_an_error_and_no_abort():
    script = """
import resource, numpy as np
from cutspheres import TraceError, curve_fit
t = np.linspace(0, 4, 10**6)
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + 650 * 2**20,) * 2)
try:
    curve_fit(lambda t, a, w: a * np.sin(w * t) + np.cos(a * t), t, t, bounds=(0, 9))
except (MemoryError, TraceError) as error:
    print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=True
    )
    assert "GB are available" in done.stdout
