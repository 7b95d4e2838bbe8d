"""The Neyman-Pearson problem on iris."""

from __future__ import annotations

from collections.abc import Iterator

from ..checks import fault
from ..measure import Bench, Outcome
from ..models import Classification
from ..tables import Table, figure, rounded, timing, verdict

LIMIT = 120.0
OPTIMA = {0.3: 0.674605, 1.0: 0.124021}
"""By the largest norm. Only the checks see them."""


def iris(bench: Bench, max_norm: float = 0.3) -> tuple[str, Classification]:
    model = Classification.read(bench.data / "libsvm" / "iris.scale", max_norm)
    return f"iris, lambda {max_norm:g}", model


def against_peers(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Iris against SCIP and MAiNGO",
        ["Work", "Optimum", "cutspheres", "SCIP", "MAiNGO", "Target"],
        "Target: proven, and 100 times our time is not enough for either peer.",
    )
    for max_norm in OPTIMA:
        work, model = iris(bench, max_norm)
        ours, cell, sound = _ours(bench, "classifier.classify", max_norm)
        allowed = 100 * ours.seconds if sound else LIMIT
        peers = [bench.run(f"{peer}.classify", work, allowed, model) for peer in ("scip", "maingo")]
        if not sound or any(peer.proven and peer.seconds < allowed for peer in peers):
            met = False
        else:
            met = None if bench.cap < allowed or any(peer.failed for peer in peers) else True
        table.add(work, figure(ours.objective), cell, *map(timing, peers), verdict(met))
    yield table


def by_interface(bench: Bench) -> Iterator[Table]:
    work, model = iris(bench)
    table = Table(
        "Iris, lambda 0.3, stated in other ways",
        ["Statement", "Time", "Objective", "Calls", "Ratio", "Target", "Verdict"],
    )
    built_in, cell, _ = _ours(bench, "classifier.classify")
    table.add("built-in model", cell, figure(built_in.objective), "", "", "", "")

    traced, cell, sound = _ours(bench, "classifier.classify_traced")
    ratio = traced.charged / built_in.charged
    met = verdict(sound and ratio <= 5 if built_in.proven else None)
    target = "proven within 5 times the built-in model's time"
    table.add("plain NumPy", cell, figure(traced.objective), "", rounded(ratio), target, met)

    oracles, cell, sound = _ours(bench, "classifier.classify_by_oracles")
    rival = bench.run("evolution.classify", work, LIMIT, model)
    ratio = rival.seconds / oracles.seconds
    enough = sound and not rival.failed and ratio >= 5
    met = verdict(None if sound and not enough and rival.status != "no proof" else enough)
    target = "proven, 5 times faster than differential evolution"
    costs = figure(oracles.objective), oracles.calls, rounded(ratio)
    table.add("Python oracles, matrix curvature", cell, *costs, target, met)
    cell = f"{rounded(rival.seconds)} s, {rival.status}"
    table.add("`differential_evolution`", cell, figure(rival.objective), rival.calls, "", "", "")
    yield table


def resampled_iris(bench: Bench, samples: int) -> tuple[str, Classification]:
    return f"classifier, {samples:,} samples", iris(bench)[1].resampled(samples)


def by_samples(bench: Bench) -> Iterator[Table]:
    table = Table(
        "The classifier by number of samples",
        ["Samples", "Time", "Nodes", "Peak MB", "Added MB", "Time step", "Peak step", "Target"],
        "Iris with noise. Target: at most 12 times the time and memory for each tenfold step.",
    )
    before = None
    for samples in (1_000, 10_000, 100_000):
        work, model = resampled_iris(bench, samples)
        ours = bench.run("classifier.classify", work, 600, model)
        wrong = fault(ours, model.assess)
        steps = ["", "", ""]
        if before is not None:
            ratios = ours.seconds / before.seconds, ours.peak_megabytes / before.peak_megabytes
            met = ours.proven and before.proven and not wrong and max(ratios) <= 12
            steps = [*map(rounded, ratios), verdict(met)]
        memory = rounded(ours.peak_megabytes), rounded(ours.added_megabytes)
        table.add(f"{samples:,}", timing(ours, wrong), ours.nodes, *memory, *steps)
        before = ours
    yield table


def _ours(bench: Bench, job: str, max_norm: float = 0.3) -> tuple[Outcome, str, bool]:
    """Our outcome, its cell, and whether it is a sound proof."""
    work, model = iris(bench, max_norm)
    outcome = bench.run(job, work, LIMIT, model)
    wrong = fault(outcome, model.assess, OPTIMA[max_norm])
    return outcome, timing(outcome, wrong), outcome.proven and not wrong
