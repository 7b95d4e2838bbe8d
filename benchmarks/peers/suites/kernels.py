"""The vector kernels chosen for this processor, against the portable ones."""

from __future__ import annotations

from collections.abc import Iterator

from cutspheres._core.arithmetic import instruction_set

from ..measure import Bench
from ..models import Circles
from ..tables import Table, times_faster, timing
from .classification import LIMIT, iris, resampled_iris


def against_portable(bench: Bench) -> Iterator[Table]:
    table = Table(
        "Kernels",
        ["Work", f"Chosen ({instruction_set})", "Nodes", "Portable", "Nodes", "Times faster"],
        "The two round differently, so their trees may differ.",
    )
    circles = Circles("1..N", 8)
    for job, work, model in (
        ("classifier.classify", *iris(bench)),
        ("classifier.classify", *iris(bench, 1.0)),
        ("classifier.classify", *resampled_iris(bench, 10_000)),
        ("ours.pack", str(circles), circles.radii),
    ):
        chosen = bench.run(job, work, LIMIT, model)
        portable = bench.run(
            job, work, LIMIT, model, environment={"CUTSPHERES_KERNELS": "portable"}
        )
        cells = timing(chosen), chosen.nodes, timing(portable), portable.nodes
        table.add(work, *cells, times_faster(chosen, portable))
    yield table
