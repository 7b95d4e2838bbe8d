"""Where proofs stop being practical: their time by the number of variables."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator

from ..measure import Bench, Outcome
from ..models import Circles
from ..tables import Table, timing
from .packing import pack

_LIMIT = 10.0
_COUPLED = (2, 4, 6, 8, 10, 12, 14, 16, 20, 24)
_FUNCTIONS = {
    "ours.separable": ("Styblinski-Tang, traced", (2, 4, 8, 16, 32, 64, 128, 256)),
    "ours.waves_traced": ("coupled sines, traced", _COUPLED),
    "ours.waves_declared": ("coupled sines, Python oracle with matrix curvature", _COUPLED),
}


def by_variables(bench: Bench) -> Iterator[Table]:
    for family, title in (("unit", "unit circles"), ("1..N", "radii 1..N")):
        yield _series(
            f"{title}, two variables a circle",
            range(8, 32, 2),
            lambda size, family=family: pack(bench, Circles(family, size // 2), _LIMIT),
        )
    for job, (title, sizes) in _FUNCTIONS.items():
        yield _series(
            title,
            sizes,
            lambda size, job=job: (bench.run(job, f"{size} variables", _LIMIT, size), ""),
        )


def _series(title: str, sizes: Iterable[int], run: Callable[[int], tuple[Outcome, str]]) -> Table:
    table = Table(f"Growth: {title}", ["Variables", "Time", "Nodes", "Calls"])
    for size in sizes:
        outcome, wrong = run(size)
        table.add(size, timing(outcome, wrong), outcome.nodes, outcome.calls)
        if not outcome.proven:
            break
    return table
