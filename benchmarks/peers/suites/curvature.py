"""Problems of many variables whose Lagrangian is convex, or nearly so."""

from __future__ import annotations

from collections.abc import Iterator

from ..checks import fault
from ..measure import Bench
from ..models import BallQuadratic, Classification, PhaseRetrieval
from ..sparse_models import SPARSE
from ..tables import Table, figure, rounded, timing, verdict

_LIMIT = 60.0
# The data, the limits on norms and losses, and the seconds in which a proof is wanted.
_CLASSIFIERS = (
    ("heart_scale", 0.3, 0.45, 1.0),
    ("wine.scale", 0.3, 0.92, 1.0),
    ("wine.scale", 1.0, 0.92, 1.0),
    ("breast cancer", 0.3, 0.3, 1.0),
    ("3 digits", 0.3, 0.92, 1.0),
    ("10 digits", 0.3, 4.2, 20.0),
    ("heart_scale", 1.0, 0.3, 30.0),
    ("breast cancer", 1.0, 0.2, 30.0),
)
_MOST_CALLS = 1000


def classifiers(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Larger classifiers",
        ["Work", "Variables", "Objective", "Nodes", "cutspheres", "Peak MB", "Target", "Verdict"],
    )
    for work, model, wanted in _classifiers(bench):
        ours = bench.run("classifier.classify", work, _LIMIT, model)
        wrong = fault(ours, model.assess)
        met = verdict(ours.proven and not wrong and ours.seconds < wanted)
        costs = ours.nodes, timing(ours, wrong), rounded(ours.peak_megabytes)
        table.add(work, len(model.bounds), figure(ours.objective), *costs, f"{wanted:g} s", met)
    model = Classification.named(bench.data, "wine.scale", 0.3, 0.92)
    ours = bench.run("classifier.classify_by_oracles", "wine", _LIMIT, model, traced_norms=True)
    wrong = fault(ours, model.assess)
    met = verdict(ours.proven and not wrong and ours.calls <= _MOST_CALLS)
    costs = ours.nodes, f"{timing(ours, wrong)}, {ours.calls} calls", rounded(ours.peak_megabytes)
    size, target = len(model.bounds), f"{_MOST_CALLS:,} calls"
    table.add("wine.scale, by oracles", size, figure(ours.objective), *costs, target, met)
    yield table


def classifiers_against_peers(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Classifiers with no negative direction, against SCIP and MAiNGO",
        ["Work", "cutspheres", "SCIP", "MAiNGO", "Verdict"],
        f"Target: no peer has a proof in 1,000 times our time, or {_LIMIT:g} s if that is less.",
    )
    for work, model, wanted in _classifiers(bench):
        if wanted <= 1:
            ours = bench.run("classifier.classify", work, _LIMIT, model)
            limit = min(1000 * ours.seconds, _LIMIT)
            peers = [
                bench.run(f"{peer}.classify", work, limit, model) for peer in ("scip", "maingo")
            ]
            is_ahead = ours.proven and not any(peer.proven for peer in peers)
            is_cut_short = bench.cap < limit or any(peer.failed for peer in peers)
            met = verdict(None if is_ahead and is_cut_short else is_ahead)
            table.add(work, *map(timing, (ours, *peers)), met)
    yield table


def _classifiers(bench: Bench) -> Iterator[tuple[str, Classification, float]]:
    for name, norm, loss, wanted in _CLASSIFIERS:
        yield (
            f"{name}, {norm:g}, {loss:g}",
            Classification.named(bench.data, name, norm, loss),
            wanted,
        )


def over_a_ball(bench: Bench) -> Iterator[Table]:
    table = Table(
        "An indefinite quadratic over a ball",
        ["Variables", "cutspheres", "Peak MB", "eigh", "Verdict"],
        "Target: proven within 10 times the time of `numpy.linalg.eigh`, plus 0.1 s.",
    )
    for size in (10, 100, 1000, 2000):
        work, problem = f"ball, {size} variables", BallQuadratic.of_size(size)
        ours = bench.run("ours.quadratic_over_ball", work, _LIMIT, problem)
        eigh = bench.run("ours.eigenvalues", work, _LIMIT, problem)
        wrong = fault(ours, problem.assess)
        met = verdict(ours.proven and not wrong and ours.seconds <= 10 * eigh.seconds + 0.1)
        table.add(size, timing(ours, wrong), rounded(ours.peak_megabytes), timing(eigh), met)
    yield table


def sparse_problems(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Sparse problems in 2,000 variables", ["Work", "Objective", "cutspheres", "Peak MB"]
    )
    for name in SPARSE:
        ours = bench.run("ours.sparse_problem", name, 10.0, name, 2000)
        table.add(name, figure(ours.objective), timing(ours), rounded(ours.peak_megabytes))
    yield table


def phase_retrieval(bench: Bench) -> Iterator[Table]:
    table = Table("Robust phase retrieval", ["Variables", "Objective", "cutspheres"])
    for size in (5, 10, 15, 20, 30):
        problem = PhaseRetrieval.of_size(size)
        ours = bench.run("ours.retrieve_phase", f"phase, {size} variables", 10.0, problem)
        table.add(size, figure(ours.objective), timing(ours, fault(ours, problem.assess)))
        if not ours.proven:
            break
    yield table
