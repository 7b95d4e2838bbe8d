"""Pictures of a result. Each function draws on an `Axes`, by default a new one, and returns it."""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from cutspheres.model.arrays import Floats, as_floats

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_BLUE, _ORANGE, _INK = "#0072b2", "#d55e00", "#222222"
_MOST_NUMBERED = 8
# A value that lies this many times the final one away from it runs off the chart.
_WILD = 100


def plot_packing(result: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """Draw the circles of a `pack_circles` result in their container, numbered from 1."""
    if "radii" not in result:
        raise ValueError("plot_packing needs a result of pack_circles")
    ax = _axes(ax)
    if result["centers"] is None:
        return _empty(ax, "No packing was found")
    from matplotlib.patches import Circle

    radius = result["radius"]
    ax.add_patch(Circle((0, 0), radius, fill=False, color=_INK, linewidth=1.5))
    for index, (size, (x, y)) in enumerate(zip(result["radii"], result["centers"], strict=True)):
        ax.add_patch(Circle((x, y), size, facecolor="#cfe5f3", edgecolor=_BLUE))
        if size > radius / 30:
            ax.text(x, y, str(index + 1), ha="center", va="center", color=_INK, fontsize="small")
    proof = "proven optimal" if result["success"] else f"lower bound {result['lower_bound']:.6g}"
    reach = (-1.04 * radius, 1.04 * radius)
    ax.set(xlim=reach, ylim=reach, aspect="equal", title=f"Radius {radius:.6g}, {proof}")
    return ax


def plot_bounds(
    result: Mapping[str, Any], ax: Axes | None = None, *, maximize: bool = False
) -> Axes:
    """Draw the best value and the proven bound over time.

    With `maximize`, the result is for a negated objective, and the picture negates it back.
    """
    ax = _axes(ax)
    states = [*result["history"], result]
    sign, side = (-1, "upper") if maximize else (1, "lower")
    seconds = _series(states, "seconds")
    best, bound = sign * _series(states, "fun"), sign * _series(states, "lower_bound")
    if np.isnan(best).all() and np.isnan(bound).all():
        is_proven = result["status"] == "infeasible"
        why = "Proven infeasible" if is_proven else f"No value and no bound: {_status(result)}"
        return _empty(ax, why)
    if np.isfinite(bound[-1]):
        # A second search starts its bound afresh, but the first one's still holds.
        bound = sign * np.minimum(np.fmax.accumulate(sign * bound), sign * bound[-1])
    ax.fill_between(seconds, bound, best, step="post", color=_BLUE, alpha=0.1, linewidth=0)
    end = 1.08 * seconds[-1] or 1.0
    # The best value is drawn wider, so that it still shows where the bound meets it.
    curves = (best, _ORANGE, "best value", 3), (bound, _BLUE, f"{side} bound", 1.5)
    for values, color, name, width in curves:
        label = f"{name} {values[-1]:.7g}" if np.isfinite(values[-1]) else f"no {name}"
        style: dict[str, Any] = {"color": color, "linewidth": width, "markersize": 2 + 2.5 * width}
        ax.step(seconds, values, "o-", where="post", label=label, markevery=[-1], **style)
        if np.isfinite(values[-1]):
            ax.hlines(values[-1], 0, end, color, "dotted", linewidth=0.6 * width, zorder=1)
    if len({(state["fun"], state["lower_bound"]) for state in states}) == 1:
        said = "The solve reported only its final values"
        ax.text(0.5, 0.04, said, ha="center", color=_INK, size="small", transform=ax.transAxes)
    gap = f", gap {result['gap']:.2g}" if np.isfinite(result["gap"]) else ""
    ax.set(xlabel="seconds", ylabel="objective", title=f"{_status(result).capitalize()}{gap}")
    ax.set(xlim=(0, end), ylim=_view(best, bound))
    ax.locator_params(axis="x", nbins=6)
    ax.ticklabel_format(useOffset=False)
    ax.legend(loc="best")
    return ax


def _view(best: Floats, bound: Floats) -> tuple[float, float]:
    """A range in which a closed gap looks closed, and wild first values do not flatten the rest."""
    known = [values[np.isfinite(values)] for values in (best, bound)]
    last = np.array([values[-1] for values in known if values.size])
    every, size = np.concatenate(known), np.abs(last).max()
    distances = np.abs(every - last[0])
    reach = _WILD * (max(size, np.ptp(last)) if size > 1e-3 else np.median(distances) + size)
    shown = np.append(every[distances <= reach] if reach else every, last)
    margin = max(0.12 * np.ptp(shown), 0.01 * size if np.ptp(shown) < 1e-3 * size else 0.0) or 1.0
    return shown.min() - margin, shown.max() + margin


def plot_fit(
    f: Callable[..., Any], xdata: Any, ydata: Any, popt: Any, ax: Axes | None = None
) -> Axes:
    """Draw the data and the curve ``f(x, *popt)``.

    With several predictors there is no curve, so it draws the data against the fitted values.
    """
    from cutspheres.applications.curve_fitting.observations import accepted, as_numbers, predictors

    y, popt = as_numbers(ydata, "ydata").ravel(), as_floats(popt, "popt").ravel()
    x, fitted = accepted(f, predictors(xdata), popt, (popt, popt), y.size)
    fitted = np.asarray(fitted, float).ravel()
    if fitted.size not in (1, y.size):
        raise ValueError(f"the model returns {fitted.size} values, but ydata has {y.size}")
    ax, fitted = _axes(ax), np.resize(fitted, y.size)
    dots: dict[str, Any] = {"color": _BLUE, "markersize": 4 if y.size < 500 else 1.5}
    dots |= {"markeredgewidth": 0, "rasterized": y.size > 5000}
    if isinstance(x, np.ndarray) and x.shape == y.shape:
        ax.plot(x, y, "o", label="data", **dots)
        ax.plot(*_curve(f, x, popt, fitted), color=_ORANGE, label="fit")
        ax.set(xlabel=_name(xdata, "x"), ylabel=_name(ydata, "y"))
    else:
        ends = [np.nanmin(fitted), np.nanmax(fitted)]
        ax.plot(fitted, y, "o", label="data", **dots)
        ax.plot(ends, ends, color=_ORANGE, label="a perfect fit")
        ax.set(xlabel="fitted value", ylabel=_name(ydata, "measured value"))
    ax.legend(loc="best" if y.size < 5000 else "upper right")
    return ax


def _curve(f: Callable[..., Any], x: Floats, popt: Floats, fitted: Floats) -> tuple[Floats, Floats]:
    """On a fine grid, unless the model works only on the samples as they are."""
    grid = np.union1d(np.linspace(np.nanmin(x), np.nanmax(x), 1000), x[:: 1 + len(x) // 5000])
    with contextlib.suppress(ValueError, IndexError), np.errstate(all="ignore"):
        values = np.broadcast_to(np.asarray(f(grid, *popt), float), grid.shape)
        shown = np.isin(x, grid)
        if np.allclose(values[np.searchsorted(grid, x[shown])], fitted[shown], 1e-6, 0, True):
            return grid, values
    return np.sort(x), fitted[np.argsort(x)]


def _name(data: Any, otherwise: str) -> str:
    """That of a pandas column, which is text and never a formula."""
    name = getattr(data, "name", None)
    return otherwise if name is None else str(name).replace("$", r"\$")


def plot_iterations(result: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """Draw the objective F at each iterate of one of the paper's methods, and its level J."""
    records = _iterations(result, "plot_iterations")
    ax = _axes(ax)
    if not records:
        return _empty(ax, f"No iterations: {_status(result)}")
    steps, marker = _series(records, "nit"), "." if len(records) < 60 else ""
    objective, level = _series(records, "objective"), _series(records, "level")
    # In a projection the two coincide, so the upper line leaves gaps.
    wide = "o" if marker else ""
    ax.plot(steps, objective, marker=wide, color=_ORANGE, linewidth=1, label="F, the objective")
    ax.plot(steps, level, "--", marker=marker, color=_BLUE, label="J, the level")
    bounds = np.nan_to_num(_series(records, "lower_bound"), nan=-1e300)
    if (again := steps[1:][np.diff(bounds) < -1e-3 * np.abs(bounds[:-1])]).size:
        across = ax.get_xaxis_transform()
        ax.vlines(again - 0.5, 0, 1, "gray", "dotted", label="a second search", transform=across)
    ax.locator_params(axis="x", integer=True, min_n_ticks=1)
    ax.set(xlabel="iteration", ylabel="value at the iterate", title=_status(result).capitalize())
    ax.legend(loc="best")
    return ax


def plot_cuts(result: Mapping[str, Any], ax: Axes | None = None) -> Axes:
    """Draw the balls that one of the paper's methods cut away in the plane, and its iterates."""
    records = _iterations(result, "plot_cuts")
    if result.get("balls") is None:
        raise ValueError("plot_cuts needs a problem in two variables")
    points = np.array([r["iterate"] for r in records if r.get("iterate") is not None])
    ax = _axes(ax)
    if not len(points):
        return _empty(ax, f"No iterations: {_status(result)}")
    _draw_balls(ax, result["balls"])
    ax.plot(*points.T, "o", color=_INK, markersize=3, label="iterates")
    _number_iterates(ax, points)
    if result["x"] is not None:
        label = "optimum" if result["success"] else "best point"
        ax.plot(*result["x"], "*", color=_ORANGE, markersize=14, label=label)
        points = np.vstack([points, result["x"]])
    # A nearly flat cut is a huge ball, so the iterates set the view.
    middle = (points.min(axis=0) + points.max(axis=0)) / 2
    reach = 0.8 * np.ptp(points, axis=0).max() or 1.0
    xlim, ylim = ((at - reach, at + reach) for at in middle)
    ax.set(xlim=xlim, ylim=ylim, aspect="equal", xlabel="x[0]", ylabel="x[1]")
    ax.set_title(_status(result).capitalize())
    ax.legend(loc="best", fontsize="small")
    return ax


def _draw_balls(ax: Axes, balls: Floats) -> None:
    from matplotlib.patches import Circle

    for index, (x, y, radius, _) in enumerate(balls):
        # Opaque fills under all the outlines keep many overlapping balls legible.
        label = None if index else "cut away"
        ax.add_artist(Circle((x, y), radius, color="#cfe5f3", zorder=0.5, label=label))
        ax.add_artist(Circle((x, y), radius, fill=False, color=_BLUE, alpha=0.5, linewidth=0.6))


def _number_iterates(ax: Axes, points: Floats) -> None:
    for index, point in enumerate(points[:_MOST_NUMBERED]):
        distances = np.linalg.norm(points[:index] - point, axis=1)
        if (distances > np.ptp(points, axis=0).max() / 20).all():
            ax.annotate(str(index + 1), tuple(point), (4, 4), textcoords="offset points", size=9)


def _axes(given: Axes | None) -> Axes:
    if given is not None:
        return given
    try:
        from matplotlib import pyplot
    except ImportError:
        message = "plots need matplotlib: pip install matplotlib"
        raise ImportError(message, name="matplotlib") from None
    return pyplot.figure(layout="constrained").add_subplot()


def _empty(ax: Axes, why: str) -> Axes:
    ax.text(0.5, 0.5, why, ha="center", va="center", transform=ax.transAxes)
    ax.set(xticks=[], yticks=[])
    return ax


def _iterations(result: Mapping[str, Any], caller: str) -> list[Mapping[str, Any]]:
    records = [record for record in result["history"] if "level" in record]
    if result["history"] and not records:
        raise ValueError(f"{caller} needs a result of the method 'exact', 'restart' or 'inexact'")
    return records


def _series(records: Sequence[Mapping[str, Any]], key: str) -> Floats:
    """NaN, which is not drawn, stands for what is unknown or infinite."""
    values = np.array([record.get(key) for record in records], dtype=np.float64)
    return np.where(np.isfinite(values), values, np.nan)


def _status(result: Mapping[str, Any]) -> str:
    return str(result["status"]).replace("_", " ")
