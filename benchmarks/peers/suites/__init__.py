"""The suites by name, in the order in which they run."""

from __future__ import annotations

from collections.abc import Callable, Iterator

from ..measure import Bench
from ..tables import Table
from . import (
    classification,
    curvature,
    fits,
    growth,
    kernels,
    large,
    long_runs,
    minlplib,
    packing,
    scipy_set,
)

SUITES: dict[str, Callable[[Bench], Iterator[Table]]] = {
    "iris": classification.against_peers,
    "interfaces": classification.by_interface,
    "samples": classification.by_samples,
    "classifiers": curvature.classifiers,
    "classifier-peers": curvature.classifiers_against_peers,
    "ball": curvature.over_a_ball,
    "sparse": curvature.sparse_problems,
    "phase": curvature.phase_retrieval,
    "nist": fits.nist,
    "nist-wide": fits.nist_in_wide_boxes,
    "peaks": fits.by_samples,
    "packing": packing.against_peers,
    "hard": packing.hard_proofs,
    "threads": packing.by_threads,
    "large": large.past_proofs,
    "growth": growth.by_variables,
    "kernels": kernels.against_portable,
    "minlplib": minlplib.against_scip,
    "medium": minlplib.medium_against_scip,
    "integer": minlplib.integer_against_scip,
    "scipy-set": scipy_set.unchanged,
    "scipy-shifted": scipy_set.shifted,
    "dask": long_runs.by_dask_workers,
    "stopping": long_runs.overruns,
    "checks": long_runs.cost_of_checks,
    "memory": long_runs.memory,
}
