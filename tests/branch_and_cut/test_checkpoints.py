"""Saving and resuming, through crashes, full disks and damaged files."""

import hashlib
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

import cutspheres as cs
from cutspheres.branch_and_cut.checkpoints import file_format, identity

RADII, OPTIMUM = range(1, 9), 16.22174668
STORED = Path(__file__).parent / "checkpoints"


def wave(x):
    return np.sin(3 * x).sum() + x[0] * x[1] / 4, 3 * np.cos(3 * x) + x[::-1] / 4


def plain(x):
    return x @ (np.ones((5, 5)) - 2 * np.eye(5)) @ x + np.sum(x**4 - x**3) / 8


# The calls that wrote the files in `STORED`, each with maxiter=30. Never rewrite those files.
CALLS = {
    "packing": lambda **settings: cs.pack_circles(RADII, **settings),
    "oracle": lambda **settings: cs.minimize(
        cs.Function(wave, [[9.5, 0.2], [0.2, 9.5]]), [(-3, 3)] * 2, **settings
    ),
    "traced": lambda **settings: cs.minimize(plain, [(-1, 1)] * 5, **settings),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.checkpoint"


@pytest.fixture
def saved(path):
    cs.pack_circles(RADII, maxiter=30, checkpoint=path)
    return path


def assert_solved(result):
    assert result.success
    assert result.lower_bound <= OPTIMUM
    assert result.radius == pytest.approx(OPTIMUM, rel=1e-4)


def assert_refused(path, complaint, call=CALLS["packing"]):
    before = path.read_bytes()
    with pytest.raises(ValueError, match=complaint):
        call(checkpoint=path, maxiter=1)
    assert path.read_bytes() == before


@pytest.mark.parametrize("workers", [1, 2, "executor"])
def test_the_same_call_resumes_until_it_is_done(path, workers):
    results = []
    with ThreadPoolExecutor(2) as pool:
        while len(results) < 200 and not (results and results[-1].success):
            team = pool if workers == "executor" else workers
            results.append(cs.pack_circles(RADII, maxiter=150, checkpoint=path, workers=team))
    assert len(results) > 1
    assert (np.diff([result.lower_bound for result in results]) >= -1e-3).all()
    assert_solved(results[-1])
    again = cs.pack_circles(RADII, checkpoint=str(path))
    assert_solved(again)
    assert again.nit == 0
    assert list(path.parent.iterdir()) == [path]


def test_a_tighter_tolerance_reopens_the_search(path):
    loose = cs.pack_circles(RADII, rtol=0.3, checkpoint=path)
    assert loose.radius > OPTIMUM * 1.001
    assert_solved(cs.pack_circles(RADII, checkpoint=path))


def test_a_new_hint_does_not_make_another_problem(saved):
    hint = cs.pack_circles(RADII, maxiter=50).centers
    assert_solved(cs.pack_circles(RADII, x0=hint, checkpoint=saved))


def test_no_time_left_keeps_what_was_saved(saved):
    first = cs.pack_circles(RADII, maxiter=0, checkpoint=saved)
    second = cs.pack_circles(RADII, time_limit=0, checkpoint=saved)
    assert (first.radius, first.lower_bound) == (second.radius, second.lower_bound)
    assert_solved(cs.pack_circles(RADII, checkpoint=saved))


@pytest.mark.parametrize("error", [StopIteration, KeyboardInterrupt, KeyError])
def test_every_early_stop_saves(path, error):
    def callback(intermediate_result):
        if intermediate_result.nit > 5:
            raise error

    try:
        cs.pack_circles(RADII, checkpoint=path, callback=callback)
    except error:
        assert error is not StopIteration
    assert len(file_format.read(path)[1]["region_bounds"]) > 1
    assert_solved(cs.pack_circles(RADII, checkpoint=path))


def test_kill_9_at_random_moments(path):
    script = (
        "import sys, cutspheres as cs, cutspheres.branch_and_cut.checkpoints.checkpoint as c;"
        "c.Checkpoint.is_due = True;"
        "import cutspheres.branch_and_cut.workers.team as t; t._ROUND_WORK = 1e5;"
        "cs.pack_circles(range(1, 9), checkpoint=sys.argv[1], callback=lambda x: print(flush=True))"
    )
    for delay in np.random.default_rng(0).uniform(0, 0.05, 4):
        with subprocess.Popen(
            [sys.executable, "-c", script, path], stdout=subprocess.PIPE
        ) as child:
            child.stdout.readline()
            time.sleep(delay)
            child.kill()
        assert file_format.read(path)[1]["cutoff"] < np.inf
    assert_solved(cs.pack_circles(RADII, checkpoint=path))


def test_a_full_disk_keeps_the_old_file_and_the_run(saved):
    resource = pytest.importorskip("resource")
    before, limits = saved.read_bytes(), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (1000, limits[1]))
    try:
        with pytest.warns(UserWarning, match="was not saved"):
            result = cs.pack_circles(RADII, checkpoint=saved)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert_solved(result)
    assert saved.read_bytes() == before
    assert list(saved.parent.iterdir()) == [saved]
    assert_solved(cs.pack_circles(RADII, checkpoint=saved))


def test_unusable_paths(tmp_path):
    for path in (tmp_path, tmp_path / "missing" / "run"):
        with pytest.raises(ValueError, match="checkpoint"):
            cs.pack_circles(RADII, checkpoint=path)
    with pytest.raises(ValueError, match="checkpoint needs"):
        cs.pack_circles(RADII, checkpoint=tmp_path / "run", method="exact")


@pytest.mark.parametrize(
    "call",
    [
        lambda **settings: cs.pack_circles(range(1, 8), **settings),
        lambda **settings: cs.pack_circles([1.000001, *range(2, 9)], **settings),
        lambda **settings: cs.pack_circles(RADII, break_symmetry=False, **settings),
        CALLS["oracle"],
    ],
)
def test_another_problem_is_refused(saved, call):
    assert_refused(saved, "another problem", call)


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (cs.Function(wave, 10), cs.Function(wave, 11)),
        (cs.Function(wave, 10), cs.Function(lambda x: (wave(x)[0] + 1e-6, wave(x)[1]), 10)),
        (lambda x: np.maximum(x[0], 2.999), lambda x: np.maximum(2 * x[0] - 2.999, 2.999)),
    ],
    ids=["curvature", "values", "only in a sliver"],
)
def test_another_function_is_refused(path, first, second):
    cs.minimize(first, [(-3, 3)] * 2, maxiter=3, checkpoint=path)
    assert_refused(path, "another problem", lambda **s: cs.minimize(second, [(-3, 3)] * 2, **s))


def test_damage_is_refused(saved):
    whole, rng = saved.read_bytes(), np.random.default_rng(0)
    for trial in range(40):
        data, position = bytearray(whole), rng.integers(len(whole)) if trial else 0
        if trial % 2:
            data[position] ^= 1 << rng.integers(8)
        else:
            del data[position:]
        saved.write_bytes(data)
        assert_refused(saved, "damaged")


def test_fuzzed_files_with_a_right_checksum(saved):
    whole, rng = saved.read_bytes()[:-32], np.random.default_rng(1)
    header_end = whole.index(b"\n", 30)
    digits = [i for i in range(header_end - 330, header_end) if whole[i : i + 1].isdigit()]
    refusals = 0
    for trial in range(150):
        data = bytearray(whole)
        position = rng.choice(digits) if trial % 2 else rng.integers(22, header_end + 3000)
        data[position] = rng.choice(list(b'0123456789-[]{},"e.\xff'))
        saved.write_bytes(data + hashlib.sha256(data).digest())
        try:
            cs.pack_circles(RADII, checkpoint=saved, maxiter=2)
        except ValueError as error:
            refusals += str(error).startswith("checkpoint") or -1000
    assert refusals > 50


def test_a_newer_format_is_refused(saved):
    fields, arrays = file_format.read(saved)
    file_format.write(saved, {**fields, "version": 3}, arrays)
    assert_refused(saved, "upgrade")


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("engine_changed", [False, True])
def test_files_of_format_1_resume(path, name, engine_changed, monkeypatch):
    """If this calls a file foreign, the graph has changed: raise `GRAPH_REVISION`."""
    shutil.copy(STORED / f"{name}-1.checkpoint", path)
    if engine_changed:
        keys = identity.quantity_keys
        monkeypatch.setattr(identity, "GRAPH_REVISION", -1)
        monkeypatch.setattr(
            identity, "quantity_keys", lambda p: [k if k[:1] == "x" else k[::-1] for k in keys(p)]
        )
    stored = file_format.read(path)[1]
    assert len(stored["region_bounds"]) > 1
    assert CALLS[name](checkpoint=path, maxiter=0).lower_bound > -np.inf
    resumed, fresh = CALLS[name](checkpoint=path), CALLS[name]()
    assert resumed.success
    assert resumed.lower_bound <= fresh.fun == pytest.approx(resumed.fun, rel=1e-4)


def batch_cost(x):
    return 30 * x[0] + min(20, 100 / x[0])


def packed_lots(p):
    times, sizes = np.linspace(1, 2, 12), np.linspace(3, 0.3, 12)
    return np.sum((p[0] * (times * p[1] // sizes) - 2 * (times * 5.3 // sizes)) ** 2)


# Commit 07c9ec9 finished these calls with false bounds, in the files `<name>-false.checkpoint`.
# Each has a point that disproves its file.
FALSE_PROOFS = {
    "pole": (batch_cost, [(0, 10)], True, [0]),
    "floors": (packed_lots, [(0, 5), (1, 9)], None, [2, 5.3]),
}


@pytest.mark.parametrize("name", FALSE_PROOFS)
def test_a_false_bound_of_an_earlier_release_is_dropped_and_its_point_kept(path, name, caplog):
    function, bounds, integrality, witness = FALSE_PROOFS[name]
    shutil.copy(STORED / f"{name}-false.checkpoint", path)
    stored = file_format.read(path)[1]
    with np.errstate(divide="ignore"):
        best = function(np.array(witness, float))
    assert stored["cutoff"] > best + 0.1
    assert stored["region_bounds"].min(initial=np.inf) > best + 0.1
    opened = cs.minimize(function, bounds, integrality=integrality, checkpoint=path, maxiter=0)
    assert opened.lower_bound <= best
    assert opened.x.tolist() == stored["incumbent"].tolist()
    assert "proven anew" in caplog.text
    result = cs.minimize(function, bounds, integrality=integrality, checkpoint=path)
    assert result.success
    assert result.lower_bound <= best == pytest.approx(result.fun, abs=1e-5)


def with_a_well(depth, place=2.9):
    """The samples make one term, whose data the graph's digest leaves out."""
    t = np.linspace(1, 2, 200)
    return lambda x: np.mean(
        np.abs(np.sin(t * x[0] * x[1])) - depth * t * np.maximum(0.02 - np.abs(x[0] - place), 0)
    )


def as_an_earlier_revision(path):
    fields, arrays = file_format.read(path)
    file_format.write(path, {**fields, "graph_revision": 4}, arrays)
    return arrays


def test_an_earlier_bound_stands_only_if_the_terms_are_the_same(path):
    box = [(1, 3), (1, 2)]
    first = cs.minimize(with_a_well(0.3), box, checkpoint=path, rtol=0.01)
    as_an_earlier_revision(path)
    again = cs.minimize(with_a_well(0.3), box, checkpoint=path, rtol=0.01)
    assert (first.success, again.success, again.nit) == (True, True, 0)
    as_an_earlier_revision(path)
    digest = file_format.read(path)[0]["graph_digest"]
    deeper = cs.minimize(with_a_well(300), box, checkpoint=path, rtol=0.01)
    assert deeper.success
    assert file_format.read(path)[0]["graph_digest"] == digest
    assert deeper.lower_bound <= with_a_well(300)([2.9, 1.5]) < first.lower_bound


@pytest.mark.parametrize("samples", [1, 200])
def test_an_earlier_bound_on_a_sinc_is_proven_anew(path, caplog, samples):
    rates = np.linspace(1, 1 + 1e-5, samples)

    def call():
        return cs.minimize(lambda x: -np.mean(np.sinc(rates * x[0])), [(0.92, 3)], checkpoint=path)

    assert call().fun == pytest.approx(-0.1283745535)
    as_an_earlier_revision(path)
    assert call().success
    assert "proven anew" in caplog.text


def test_an_earlier_file_may_differ_at_a_few_probes_but_not_at_most(path):
    cs.minimize(plain, [(-1, 1)] * 5, maxiter=3, checkpoint=path)
    edge = np.sort(as_an_earlier_revision(path)["probe_points"][:, 0])[-3]

    def call(start, **settings):
        return cs.minimize(
            lambda x: plain(x) - 99 * max(x[0] - start, 0), [(-1, 1)] * 5, **settings
        )

    assert_refused(path, "another problem", lambda **settings: call(-0.99, **settings))
    assert call(edge, checkpoint=path).lower_bound <= call(edge).fun
