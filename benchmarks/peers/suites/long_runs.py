"""What long runs need: more machines, punctual stops, cheap checks and bounded memory."""

from __future__ import annotations

from collections.abc import Iterator

from ..checks import fault
from ..measure import Bench
from ..models import Circles
from ..tables import Table, figure, rounded, timing, verdict
from .packing import LIMIT, pack

_A_MINUTE = Circles("unit", 10)


def by_dask_workers(bench: Bench) -> Iterator[Table]:
    table = Table(
        f"Dask, {_A_MINUTE}",
        ["Workers", "Time", "Nodes", "Slices", "Coordination per slice", "Times faster", "Target"],
        "Target: two workers are 1.6 times faster than one, on a run of a minute.",
    )
    first = None
    for workers in (1, 2):
        job = "long_runs.pack_on_dask"
        ours = bench.run(job, str(_A_MINUTE), LIMIT, _A_MINUTE.radii, workers=workers)
        wrong = fault(ours, _A_MINUTE.assess, _A_MINUTE.published_radius(bench.data))
        if wrong or not ours.proven:
            table.add(workers, timing(ours, wrong), "", "", "", "", verdict(False))
            break
        seconds, slices = ours.figures["seconds"], ours.figures["slices"]
        cost = f"{rounded(1e3 * ours.figures['coordination'] / slices)} ms"
        gain = (
            ["", ""]
            if first is None
            else [rounded(first / seconds), verdict(first >= 1.6 * seconds)]
        )
        table.add(workers, f"{rounded(seconds)} s", ours.nodes, slices, cost, *gain)
        first = seconds
    yield table


def overruns(bench: Bench) -> Iterator[Table]:
    problems = ("20 circles", "a Python oracle in 12 variables")
    table = Table(
        "Time past a limit of 1 s", ["Settings", *problems, "Target"], "Target: at most 0.2 s."
    )
    methods = ({"method": name} for name in ("branch-and-cut", "exact", "restart", "inexact"))
    for settings in (*methods, {"workers": 2}, {"checkpoint": "run.checkpoint"}):
        runs = [bench.run("long_runs.stop_in_time", p, 1.0, p, **settings) for p in problems]
        late = [run.seconds - run.limit for run in runs]
        label = ", ".join(f"`{name}={value!r}`" for name, value in settings.items())
        table.add(label, *(f"{seconds:.3f} s" for seconds in late), verdict(max(late) <= 0.2))
    yield table


def cost_of_checks(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Cost of checking an oracle's answers",
        ["Oracle", "Added time", "Target"],
        "Styblinski-Tang in 5 variables; the median of 15 pairs of runs. Target: under 5%.",
    )
    for work, compiled in (("Python", False), ("C", True)):
        ours = bench.run("long_runs.with_and_without_checks", work, 60, compiled=compiled)
        added = ours.figures.get("ratio", float("nan")) - 1
        table.add(work, f"{added:.1%}", verdict(added < 0.05))
    yield table


def memory(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Memory",
        ["Work", "Result", "Target"],
        "Targets: a ten-minute search stays under 1 GB, and small solves do not grow a process.",
    )
    many = bench.run("long_runs.many_solves", "small solves", 300, 10_000)
    first, last = (many.figures.get(key, float("nan")) for key in ("first", "last"))
    said = f"{first:.1f} MB after 1,000, and {last:.1f} MB after 10,000"
    table.add("small solves of four kinds", said, verdict(last - first < 2))
    circles = Circles("unit", 13)
    ours, wrong = pack(bench, circles, 600)
    said = (
        f"peak {rounded(ours.peak_megabytes)} MB, {ours.nodes:,} nodes, bound {figure(ours.bound)}"
    )
    met = verdict(not wrong and ours.peak_megabytes < 1000 if ours.seconds >= 600 else None)
    table.add(f"{circles} for {rounded(ours.seconds)} s", said, met)
    yield table
