"""MINLPLib beside SCIP. The times include reading the file."""

from __future__ import annotations

import csv
import math
import statistics
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ..checks import bound_fault
from ..measure import Bench, Outcome
from ..tables import Table, figure, timing, verdict

_LIMIT = 10.0
_SHIFT = 0.01
# Minima whose published value no known point attains. Their bounds go unchecked.
_DOUBTFUL = ("least",)


class Collection(NamedTuple):
    """A folder of instances, and the targets for it."""

    folder: str
    proven: int
    proven_boxed: int
    speedup: float


_SMALL = Collection("minlplib", 100, 52, 1.0)
_MEDIUM = Collection("minlplib-medium", 38, 0, 4.0)
_INTEGER = Collection("minlplib-integer", 69, 0, 2.0)


class Answer(NamedTuple):
    outcome: Outcome
    fault: str
    boxed: bool

    @property
    def proven(self) -> bool:
        return self.outcome.proven and self.outcome.seconds <= self.outcome.limit

    @property
    def charged(self) -> float:
        return self.outcome.seconds if self.proven else self.outcome.limit


def against_scip(bench: Bench) -> Iterator[Table]:
    return _compare(bench, _SMALL)


def medium_against_scip(bench: Bench) -> Iterator[Table]:
    return _compare(bench, _MEDIUM)


def integer_against_scip(bench: Bench) -> Iterator[Table]:
    return _compare(bench, _INTEGER)


def _compare(bench: Bench, collection: Collection) -> Iterator[Table]:
    folder = bench.data / collection.folder
    with (folder / "optima.csv").open() as file:
        instances = list(csv.DictReader(file))
    table = Table(
        "MINLPLib by instance", ["Instance", "Boxed", "Optimum", "cutspheres", "SCIP", "Result"]
    )
    pairs = []
    for instance in instances:
        pair = [
            _answer(bench, f"{solver}.solve_nl", folder, instance) for solver in ("ours", "scip")
        ]
        pairs.append(pair)
        cells = [timing(a.outcome) + (f", **{a.fault}**" if a.fault else "") for a in pair]
        optimum = figure(float(instance["optimum"]) + 0.0)
        table.add(instance["name"], instance.get("boxed", ""), optimum, *cells, _result(*pair))
    yield table
    yield _summary(collection, *zip(*pairs, strict=True))


def shifted_geometric_mean(seconds: Sequence[float]) -> float:
    return statistics.geometric_mean(time + _SHIFT for time in seconds) - _SHIFT


def _answer(bench: Bench, job: str, folder: Path, instance: dict[str, str]) -> Answer:
    from ..jobs.scip import point_fault

    path = folder / f"{instance['name']}.nl"
    outcome = bench.run(job, instance["name"], _LIMIT, path)
    sense = -1.0 if instance["sense"] == "max" else 1.0
    optimum = math.inf if instance["name"] in _DOUBTFUL else float(instance["optimum"])
    fault = bound_fault(outcome, optimum, sense)
    if not fault and outcome.x is not None:
        fault = point_fault(path, outcome.x, outcome.objective)
    return Answer(outcome, fault, instance.get("boxed") == "yes")


def _result(ours: Answer, scip: Answer) -> str:
    if ours.fault or ours.charged > scip.charged:
        return "**loss**"
    return "win" if ours.proven else "both open"


def _summary(collection: Collection, ours: Sequence[Answer], scip: Sequence[Answer]) -> Table:
    table = Table(
        f"MINLPLib: {len(ours)} instances, {ours[0].outcome.limit:g} s each",
        ["Measure", "cutspheres", "SCIP", "Target", "Verdict"],
        "SCIP reads each file anew to check both solvers' points; bounds are checked against "
        "the published optima. Without a proof, a run is charged the time limit.",
    )

    def count(label: str, counts: Callable[[Answer], bool], target: str, met: range) -> None:
        found = [sum(map(counts, answers)) for answers in (ours, scip)]
        table.add(label, *found, target, verdict(found[0] in met))

    boxed, past_all = sum(answer.boxed for answer in ours), len(ours) + 1
    count("wrong answers", lambda answer: bool(answer.fault), "0", range(1))
    count("proven", lambda a: a.proven, f"{collection.proven}", range(collection.proven, past_all))
    if least := collection.proven_boxed:
        label = f"proven, of the {boxed} boxed"
        count(label, lambda a: a.proven and a.boxed, f"{least}", range(least, past_all))
    sides = (ours, scip), (scip, ours)
    table.add(
        "refused, crashed or hung", *(sum(a.outcome.failed for a in s) for s, _ in sides), "", ""
    )
    faster = [sum(a.charged < b.charged for a, b in zip(*side, strict=True)) for side in sides]
    table.add("faster on", *faster, "", "")
    means = [shifted_geometric_mean([answer.charged for answer in side]) for side, _ in sides]
    label = f"geometric mean of the time, shifted by {_SHIFT} s"
    met = verdict(collection.speedup * means[0] <= means[1])
    table.add(label, *(f"{mean:.4f} s" for mean in means), f"SCIP's / {collection.speedup:g}", met)
    return table
