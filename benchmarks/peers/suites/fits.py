"""Nonlinear regressions: NIST's beside two peers, and the growth with the samples."""

from __future__ import annotations

import statistics
from collections.abc import Iterator

from ..measure import RTOL, Bench, Outcome
from ..nist import ATOL, MODELS, Regression
from ..tables import Table, rounded, timing, verdict

_LIMIT = 10.0
_SOLVERS = {"cutspheres": "ours", "differential_evolution": "evolution", "SCIP": "scip"}


def nist(bench: Bench) -> Iterator[Table]:
    yield from _against_peers(bench, 2.0)
    table = Table(
        "NIST through curve_fit: digits that agree",
        ["Regression", "Parameters", "Standard deviations", "Time", "Target"],
        "Target: 6 and 3 digits.",
    )
    for name in MODELS:
        found = bench.run(
            "ours.curve_fit", name, _LIMIT, Regression.read(bench.data / "nist", name)
        )
        digits = [found.figures.get(key, 0.0) for key in ("parameters", "deviations")]
        met = verdict(digits[0] >= 6 and digits[1] >= 3)
        table.add(name, *(f"{count:.1f}" for count in digits), timing(found), met)
    yield table


def nist_in_wide_boxes(bench: Bench) -> Iterator[Table]:
    return _against_peers(bench, 10.0)


def _against_peers(bench: Bench, widening: float) -> Iterator[Table]:
    title = f"NIST, with boxes widened by a factor of {widening:g}"
    table = Table(f"{title}, by regression", ["Regression", *_SOLVERS])
    problems = [Regression.read(bench.data / "nist", name, widening) for name in MODELS]
    runs = []
    for problem in problems:
        work = f"{problem.name} x{widening:g}"
        row = [bench.run(f"{module}.fit", work, _LIMIT, problem) for module in _SOLVERS.values()]
        runs.append(row)
        table.add(problem.name, *(_cell(problem, outcome) for outcome in row))
    yield table
    columns = list(zip(*runs, strict=True))
    table = Table(
        title,
        ["Measure", *_SOLVERS],
        "Targets, in the narrower boxes: all reached, no false bound, 24 proven, and a shorter "
        "mean than evolution's. A run that fails or proves nothing counts as the limit, but "
        "evolution's as the time it took.",
    )
    for label, holds in [("certified sum reached", _reaches), ("bound above it", _overshoots)]:
        table.add(label, *(sum(map(holds, problems, column)) for column in columns))
    table.add("proven", *(sum(outcome.proven for outcome in column) for column in columns))
    seconds = ([o.seconds if o.status == "no proof" else o.charged for o in c] for c in columns)
    table.add("geometric mean", *(f"{rounded(statistics.geometric_mean(s))} s" for s in seconds))
    yield table


def _reaches(problem: Regression, outcome: Outcome) -> bool:
    value = float("inf") if outcome.x is None else problem.assess(outcome.x)[0]
    return value <= problem.squares * (1 + RTOL) + ATOL


def _overshoots(problem: Regression, outcome: Outcome) -> bool:
    """The certified sums have 11 digits."""
    return outcome.status == "infeasible" or (outcome.bound or 0.0) > problem.squares * (1 + 1e-9)


def _cell(problem: Regression, outcome: Outcome) -> str:
    said = f"{rounded(outcome.seconds)} s" if outcome.status == "no proof" else timing(outcome)
    faults = ["**false bound**"] * _overshoots(problem, outcome)
    return ", ".join([said, *faults, *["misses the fit"] * (not _reaches(problem, outcome))])


def by_samples(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Two peaks",
        ["Samples", "Time", "Nodes", "Memory added", "Peak memory", "Target"],
        "Target: proven, in at most 12 times the time and the added memory of the row before.",
    )
    last = None
    for count in (1_000, 10_000, 100_000):
        found = bench.run("ours.fit", f"{count} samples", 120.0, Regression.two_peaks(count))
        is_steady = last is None or (
            found.seconds <= 12 * last.seconds
            and found.added_megabytes <= 12 * last.added_megabytes
        )
        memory = (f"{size:.0f} MB" for size in (found.added_megabytes, found.peak_megabytes))
        table.add(
            f"{count:,}", timing(found), found.nodes, *memory, verdict(found.proven and is_steady)
        )
        last = found
    yield table
