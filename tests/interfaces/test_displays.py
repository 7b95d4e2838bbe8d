"""Plots and the progress line."""

import io
import os
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from tqdm import tqdm

import cutspheres as cs

OUTSIDE_DISC = cs.Function(lambda x: (1 - x @ x, -2 * x), curvature=3)


@pytest.fixture
def ax():
    return pytest.importorskip("matplotlib.figure").Figure().add_subplot()


@pytest.fixture(scope="module")
def packing():
    return cs.pack_circles([1, 3, 2, 2])


@pytest.fixture(scope="module")
def projection():
    return cs.project([0.3, 0.4], OUTSIDE_DISC, method="exact", time_limit=20)


def circles(ax):
    return np.array([(*patch.center, patch.radius) for patch in ax.patches])


def test_packing(ax, packing):
    assert cs.plot_packing(packing, ax) is ax
    inner = np.column_stack([packing.centers, [1, 3, 2, 2]])
    assert_array_equal(circles(ax), [(0, 0, packing.radius), *inner])


@pytest.mark.parametrize("sign", [1, -1])
def test_bounds_end_at_the_result(ax, packing, sign):
    best, bound = cs.plot_bounds(packing, ax, maximize=sign < 0).lines
    assert best.get_xydata()[-1].tolist() == [packing.seconds, sign * packing.fun]
    assert bound.get_ydata()[-1] == sign * packing.lower_bound


def course(*states):
    history = [
        {"seconds": seconds, "fun": fun, "lower_bound": bound}
        for seconds, (fun, bound) in enumerate(states, 1)
    ]
    return {**history[-1], "history": history, "status": "optimal", "gap": 1e-4}


@pytest.mark.parametrize(
    "states",
    [
        [(3, 2.9999)],
        [(0, 0)],
        [(3, -np.inf)],
        [(np.inf, 3)],
        [(1e9, -1e12), (5, 1), (3, 2.9999)],
        [(1e9, -1e12), *[(1e-3, -1e-3)] * 3, (0, -1e-7)],
    ],
)
def test_the_final_values_lie_well_within_a_narrow_view(ax, states):
    cs.plot_bounds(course(*states), ax).figure.savefig(io.BytesIO(), format="svg")
    ends = np.array([line.get_xydata()[-1] for line in ax.lines])
    places = ax.transLimits.transform(ends[np.isfinite(ends[:, 1])])
    assert ((places > 0.05) & (places < 0.95)).all()
    assert 1e-3 < np.ptp(ax.get_ylim()) < 10


def test_a_quick_solve_shows_its_values_in_words(ax):
    cs.plot_bounds(course((3, 2.9999)), ax)
    labels = [text.get_text() for text in ax.get_legend().get_texts()]
    assert labels == ["best value 3", "lower bound 2.9999"]
    assert "only its final values" in ax.texts[0].get_text()


def test_a_second_search_does_not_take_the_bound_back(ax):
    _, bound = cs.plot_bounds(course((3, 1), (3, 2.5), (3, 0), (3, 2.9)), ax).lines
    assert bound.get_ydata().tolist() == [1, 2.5, 2.5, 2.9, 2.9]


def test_a_printed_result_has_its_message_and_its_radius(packing, projection):
    assert f"    message: {packing.message}\n     radius: {packing.radius:.8g}\n" in str(packing)
    assert "radius" not in str(projection)


@pytest.mark.parametrize(("columns", "kept"), [(80, 5), (55, 4), (40, 3), (30, 2), (15, 1)])
def test_a_narrow_terminal_keeps_the_time(monkeypatch, capfd, columns, kept):
    monkeypatch.setattr(os, "get_terminal_size", lambda _: os.terminal_size((columns, 24)))
    cs.pack_circles([1, 1, 1], progress=True)
    last = capfd.readouterr().err.split("\r")[-1].rstrip()
    assert (len(last) < columns, last[-2:], len(last.split("  "))) == (True, " s", kept)


def test_a_fit_is_drawn_finer_than_its_samples(ax):
    x, y = np.array([3.0, 0, 1]), np.array([0.1, 0, 2])
    dots, curve = cs.plot_fit(lambda t, a: a * np.sin(t), x, y, [2], ax).lines
    assert_array_equal(dots.get_xydata(), np.column_stack([x, y]))
    assert len(curve.get_xdata()) > 100
    assert_allclose(curve.get_ydata(), 2 * np.sin(curve.get_xdata()))


def test_a_model_that_depends_on_the_grid_is_drawn_at_its_samples(ax):
    _, curve = cs.plot_fit(lambda t, a: a * np.cumsum(t), [0, 1, 2], [0, 1, 3], [2], ax).lines
    assert curve.get_xydata().tolist() == [[0, 0], [1, 2], [2, 6]]


def test_a_fit_with_several_predictors_is_drawn_against_its_values(ax):
    dots, _ = cs.plot_fit(lambda x, a: a * x[0] + x[1], [[1, 2], [3, 4]], [6, 7], [2], ax).lines
    assert dots.get_xydata().tolist() == [[5, 6], [8, 7]]
    with pytest.raises(ValueError, match="returns 2 values, but ydata has 3"):
        cs.plot_fit(lambda t, a: a * t, [1, 2], [1, 2, 3], [2], ax)


def test_iterations(ax, projection):
    objective, level = cs.plot_iterations(projection, ax).lines
    assert objective.get_ydata().tolist() == [record.objective for record in projection.history]
    assert level.get_ydata().tolist() == [record.level for record in projection.history]


def test_cuts_cover_the_first_iterate_and_no_feasible_point(ax, projection):
    balls = circles(cs.plot_cuts(projection, ax))
    assert_allclose(ax.lines[0].get_xydata()[0], [0.3, 0.4], atol=1e-9)
    assert np.hypot(*(balls[0, :2] - [0.3, 0.4])) < balls[0, 2]
    assert (np.hypot(*balls[:, :2].T) + balls[:, 2] <= 1 + 1e-6).all()


@pytest.mark.parametrize("plot", [cs.plot_bounds, cs.plot_iterations, cs.plot_cuts])
def test_a_solve_that_found_nothing_still_gets_a_picture(ax, plot):
    result = cs.project([0.3, 0.4], OUTSIDE_DISC, method="exact", maxiter=0)
    plot(result, ax).figure.savefig(io.BytesIO(), format="svg")
    assert "iteration limit" in " ".join([ax.get_title(), *map(str, ax.texts)]).lower()


def test_the_wrong_kind_of_result_is_refused(ax, packing, projection):
    with pytest.raises(ValueError, match="pack_circles"):
        cs.plot_packing(projection, ax)
    with pytest.raises(ValueError, match="'exact'"):
        cs.plot_iterations(packing, ax)
    with pytest.raises(ValueError, match="two variables"):
        cs.plot_cuts(cs.project([0.5], OUTSIDE_DISC, method="exact", maxiter=2), ax)


def test_progress_ends_on_the_result_and_is_otherwise_silent(capsys):
    cs.pack_circles([1, 2, 3, 4, 5])
    assert capsys.readouterr() == ("", "")
    result = cs.pack_circles([1, 2, 3, 4, 5], progress=True)
    out, err = capsys.readouterr()
    assert out == ""
    last = err.split("\r")[-1]
    assert last.startswith(f"best {result.fun:.7g}  bound {result.lower_bound:.7g}  gap")
    assert f"iterations {result.nit:,}" in last


def test_a_broken_standard_error_does_not_cost_the_result(monkeypatch):
    class Broken(io.StringIO):
        def write(self, text):
            raise BrokenPipeError

    monkeypatch.setattr(sys, "stderr", Broken())
    assert cs.pack_circles([1, 2], progress=True).success
    # Another thread's bar would wait for ever if this one had kept the lock.
    other = threading.Thread(target=lambda: tqdm(file=io.StringIO()).close(), daemon=True)
    other.start()
    other.join(30)
    assert not other.is_alive()
