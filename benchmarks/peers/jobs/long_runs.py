"""cutspheres on Dask, at its limits, and many times over."""

from __future__ import annotations

import ctypes
import functools
import gc
import os
import statistics
import subprocess
import time
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
from scipy import LowLevelCallable

import cutspheres as cs
from cutspheres._core.terms import OracleTerm
from cutspheres.branch_and_cut.workers.cluster import Cluster
from cutspheres.model.arrays import Floats

from ..measure import Outcome
from .ours import common, outcome_of, warm_up

__all__ = ["warm_up"]

_TANG_IN_C = """
double tang(int n, double *x, double *slope, void *data) {
    double value = 0;
    for (int i = 0; i < n; i++) {
        value += (x[i] * x[i] * (x[i] * x[i] - 16) + 5 * x[i]) / 2;
        slope[i] = 2 * x[i] * x[i] * x[i] - 16 * x[i] + 2.5;
    }
    return value;
}
"""


def _tang(x: Floats) -> tuple[float, Floats]:
    return np.sum(x**4 - 16 * x**2 + 5 * x) / 2, 2 * x**3 - 16 * x + 2.5


def pack_on_dask(limit: float, radii: Floats, workers: int) -> Outcome:
    """The figures leave out the start of the cluster."""
    import dask
    from distributed import Client, LocalCluster

    options = {"threads_per_worker": 1, "host": "127.0.0.1", "dashboard_address": None}
    with (
        # The sampling profiler feeds the dashboard, and would take its time from the workers.
        dask.config.set({"distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=workers, **options) as cluster,
        Client(cluster) as client,
        mock.patch.object(Cluster, "_collect", autospec=True, side_effect=Cluster._collect) as spy,
    ):
        client.run(warm_up)
        started = time.process_time()
        result = cs.pack_circles(radii, workers=client.get_executor(), **common(limit))
        # The scheduler runs in this process too.
        coordination = time.process_time() - started
    outcome = outcome_of(result)
    outcome.figures = {
        "seconds": result.seconds,
        "slices": spy.call_count,
        "coordination": coordination,
    }
    return outcome


def stop_in_time(limit: float, problem: str, **settings: Any) -> Outcome:
    if problem == "20 circles":
        return outcome_of(cs.pack_circles([1] * 20, **common(limit), **settings))
    return outcome_of(
        cs.minimize(cs.Function(_tang, 16), [(-5, 5)] * 12, **common(limit), **settings)
    )


def with_and_without_checks(limit: float, compiled: bool) -> Outcome:
    """The two searches are the same but for the checks, and take turns."""
    oracle: Any = _tang
    if compiled:
        Path("tang.c").write_text(_TANG_IN_C)
        subprocess.run(["cc", "-O2", "-shared", "-fPIC", "tang.c", "-o", "tang.so"], check=True)
        function, pointer = ctypes.CDLL("./tang.so").tang, ctypes.POINTER(ctypes.c_double)
        function.restype = ctypes.c_double
        function.argtypes = ctypes.c_int, pointer, pointer, ctypes.c_void_p
        oracle = LowLevelCallable(function)

    def seconds(checked: bool) -> float:
        term = functools.partial(OracleTerm, checked=checked)
        with mock.patch("cutspheres.model.oracles.OracleTerm", term):
            return cs.minimize(cs.Function(oracle, 16), [(-5, 5)] * 5, **common(limit)).seconds

    ratios = [seconds(True) / seconds(False) for _ in range(15)]
    return Outcome("done", figures={"ratio": statistics.median(ratios)})


def many_solves(limit: float, count: int) -> Outcome:
    """Resident memory after a tenth of the solves, and after all."""
    declared = cs.Function(_tang, 16)
    solves = [
        lambda: cs.minimize(declared, [(-5, 5)]),
        lambda: cs.minimize(lambda x: x[0] * x[1] + np.sin(3 * x[0]), [(-1, 2)] * 2),
        lambda: cs.pack_circles([1, 1, 2]),
        lambda: cs.minimize(declared, [(-5, 5)], method="exact"),
    ]
    figures = {}
    for done in range(1, count + 1):
        solves[done % len(solves)]()
        if done in (count // 10, count):
            gc.collect()
            pages = int(Path("/proc/self/statm").read_text().split()[1])
            figures["last" if done == count else "first"] = (
                pages * os.sysconf("SC_PAGESIZE") / 2**20
            )
    return Outcome("done", figures=figures)
