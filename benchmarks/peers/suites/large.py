"""Problems too large to prove, where a good point and an honest bound still count."""

from __future__ import annotations

from collections.abc import Iterator

from ..measure import Bench
from ..models import Circles
from ..tables import Table, figure, verdict
from .packing import pack

_LIMIT = 10.0


def past_proofs(bench: Bench) -> Iterator[Table]:
    table = Table(
        f"Past what can be proven, in {min(_LIMIT, bench.cap):g} s",
        ["Work", "Objective", "Bound", "Published", "Excess", "Check", "Target"],
        "Target: a packing within 1% of the published one, and honest bounds.",
    )
    for circles in (Circles("unit", 20), Circles("1..N", 12)):
        ours, wrong = pack(bench, circles, _LIMIT)
        published = circles.published_radius(bench.data)
        excess = float("inf") if ours.objective is None else ours.objective / published - 1
        values = map(figure, (ours.objective, ours.bound, published))
        met = verdict(excess <= 0.01 and not wrong)
        table.add(circles, *values, f"{excess:z.2%}", _check(ours.x, wrong), met)
    yield table


def _check(x: list[float] | None, wrong: str) -> str:
    return wrong or ("no point" if x is None else "passed")
