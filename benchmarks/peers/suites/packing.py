"""Circles in a circle."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator
from typing import Any

from ..checks import fault
from ..measure import Bench, Outcome
from ..models import Circles, Packing
from ..tables import Table, figure, rounded, speedup, times_faster, timing, verdict

LIMIT = 300.0
_PEER_LIMIT = 40.0
_FORMS = {
    "scip.pack": ("squares", "norms", "offsets"),
    "maingo.pack": ("squares", "norms", "reduced"),
}
_COMPARED = [Circles("unit", 5), Circles("unit", 7), *(Circles("1..N", n) for n in (6, 7, 8))]
_HARD = [Circles("unit", 8), Circles("1..N", 9), Circles("unit", 6)]
_LONG = [Circles("unit", 9), Circles("unit", 10), Circles("unit", 11)]


def pack(bench: Bench, circles: Circles, limit: float, **settings: Any) -> tuple[Outcome, str]:
    """Our outcome, and what is wrong with it."""
    outcome = bench.run("ours.pack", str(circles), limit, circles.radii, **settings)
    return outcome, fault(outcome, circles.assess, circles.published_radius(bench.data))


def against_peers(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Packing against SCIP and MAiNGO",
        ["Work", "Radius", "cutspheres", "SCIP", "MAiNGO", "Times faster", "Result"],
        "Target: in the geometric mean 20 times faster than the better peer, and none slower. "
        "Each peer has our symmetry constraints and bounds, in the best of three formulations.",
    )
    ratios, results = [], []
    for circles in _COMPARED:
        ours, wrong = pack(bench, circles, LIMIT)
        # Long enough that a peer without a proof is past the target.
        allowed = max(_PEER_LIMIT, 25 * ours.seconds if ours.proven else 0)
        peers = [_best_form(bench, job, circles, allowed) for job in _FORMS]
        better = min((peer for peer, _ in peers), key=_rank)
        ratio = None if wrong else speedup(ours, better)
        ratios.append(ratio)
        if ratio is not None and ratio >= 1:
            results.append("undecided" if any(peer.failed for peer, _ in peers) else "win")
        else:
            results.append("**loss**" if wrong or better.proven else "undecided")
        cells = [timing(ours, wrong), *(f"{timing(peer)} ({form})" for peer, form in peers)]
        table.add(circles, figure(ours.objective), *cells, times_faster(ours, better), results[-1])
    mean = None if None in ratios else statistics.geometric_mean(ratios)
    if "**loss**" in results:
        met = False
    elif "undecided" in results or (mean < 20 and bench.cap < _PEER_LIMIT):
        met = None
    else:
        met = mean >= 20
    table.add("geometric mean", "", "", "", "", rounded(mean) if mean else "none", verdict(met))
    yield table


def hard_proofs(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Harder packings",
        ["Work", "Radius", "Time", "Nodes", "Peak MB", "Target"],
        "Target: proven within 5 minutes each.",
    )
    for circles in _HARD:
        ours, wrong = pack(bench, circles, LIMIT)
        costs = timing(ours, wrong), ours.nodes, rounded(ours.peak_megabytes)
        table.add(circles, figure(ours.objective), *costs, verdict(ours.proven and not wrong))
    yield table


def long_proof(bench: Bench, seconds: float) -> tuple[Circles, Outcome]:
    """The first packing whose proof takes one thread this long, or else the longest proof."""
    tried = []
    for circles in _LONG:
        outcome, _ = pack(bench, circles, LIMIT)
        if outcome.proven and outcome.seconds >= seconds:
            return circles, outcome
        tried.append((circles, outcome))
    return max(tried, key=lambda pair: (pair[1].proven, pair[1].seconds))


def by_threads(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Threads",
        ["Work", "One thread", "Two threads", "Times faster", "Target"],
        "Target: 1.7 times faster, on a run of 10 s or more.",
    )
    circles, one = long_proof(bench, 10)
    two, wrong = pack(bench, circles, LIMIT, workers=2)
    met = not wrong and (speedup(two, one) or 0) >= 1.7
    long_enough = one.proven and one.seconds >= 10
    cells = timing(one), timing(two, wrong), times_faster(two, one)
    table.add(circles, *cells, verdict(met if long_enough else None))
    yield table


def _best_form(bench: Bench, job: str, circles: Circles, limit: float) -> tuple[Outcome, str]:
    """A peer's quickest proof among its formulations, or without one its best bound."""
    model = Packing.like_ours(circles.radii)
    tried = []
    for form in _FORMS[job]:
        outcome = bench.run(job, str(circles), limit, model, form=form)
        tried.append((outcome, form))
        if outcome.proven:
            limit = min(limit, outcome.seconds)
    return min(tried, key=lambda pair: _rank(pair[0]))


def _rank(outcome: Outcome) -> tuple[bool, float, float]:
    """Orders the outcomes of one minimisation, best first."""
    bound = -math.inf if outcome.bound is None else outcome.bound
    return outcome.failed, outcome.seconds if outcome.proven else math.inf, -bound
