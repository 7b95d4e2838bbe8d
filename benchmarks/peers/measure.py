"""Times each job in a process of its own, so that a crash or a hang costs only that job."""

from __future__ import annotations

import contextlib
import dataclasses
import importlib
import json
import math
import multiprocessing
import os
import pickle
import re
import resource
import sys
import tempfile
import time
import warnings
from collections.abc import Mapping
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any
from unittest import mock

RTOL, ATOL, FEASTOL = 1e-4, 1e-6, 1e-6

_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
_GRACE_SECONDS = 30.0
_SHORT_SECONDS = 2.0


@dataclasses.dataclass
class Outcome:
    """What a job returns, in the model's own sense. `Bench` fills in the costs."""

    status: str
    objective: float | None = None
    bound: float | None = None
    x: list[float] | None = None
    nodes: int | None = None
    calls: int | None = None
    message: str = ""
    figures: dict[str, float] = dataclasses.field(default_factory=dict)
    """What a job measures by itself."""
    limit: float = math.inf
    seconds: float = math.inf
    peak_megabytes: float = math.nan
    added_megabytes: float = math.nan
    """The rise of the peak during the job."""

    @property
    def proven(self) -> bool:
        return self.status == "optimal"

    @property
    def failed(self) -> bool:
        return self.status in ("error", "crash", "hang")

    @property
    def charged(self) -> float:
        """The time of the proof, or without one the limit."""
        return self.seconds if self.proven else self.limit


class Bench:
    def __init__(self, data: Path, cap: float = math.inf, repeat: int = 1) -> None:
        self.data = data.resolve()
        self.cap = cap
        self.log: list[dict[str, Any]] = []
        self._repeat = repeat
        self._known: dict[bytes, Outcome] = {}

    def run(
        self,
        job: str,
        work: str,
        limit: float,
        *args: Any,
        environment: Mapping[str, str] | None = None,
        **keywords: Any,
    ) -> Outcome:
        """Time ``function(limit, *args, **keywords)``, where `job` is ``"module.function"``.

        The module is one of `jobs`. Its imports and its `warm_up` are not timed. `work` and
        `keywords` label the run in the log. Asking again gives the first answer.
        """
        limit = min(limit, self.cap)
        key = pickle.dumps((job, work, limit, keywords, environment))
        if key not in self._known:
            call = (job, limit, args, keywords)
            runs = [_isolated(call, environment or {})]
            if runs[0].seconds < _SHORT_SECONDS and not runs[0].failed:
                runs += [_isolated(call, environment or {}) for _ in range(self._repeat - 1)]
            for outcome in runs:
                self._note(job, work, {**keywords, **(environment or {})}, outcome)
            self._known[key] = sorted(runs, key=lambda run: run.seconds)[len(runs) // 2]
        return self._known[key]

    def _note(self, job: str, work: str, details: dict[str, Any], outcome: Outcome) -> None:
        entry = {"job": job, "work": work, "details": details, **dataclasses.asdict(outcome)}
        self.log.append(json.loads(json.dumps(entry, default=str), parse_constant=lambda _: None))
        said = f"{outcome.status} in {outcome.seconds:.3g} s {outcome.message}"
        print(f"  {job}, {work}{f' {details}' if details else ''}: {said}", file=sys.stderr)


Call = tuple[str, float, tuple[Any, ...], dict[str, Any]]


def _isolated(call: Call, environment: Mapping[str, str]) -> Outcome:
    limit = call[1]
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    with tempfile.TemporaryDirectory() as folder, receiver:
        process = context.Process(target=_work, args=(call, folder, sender))
        with mock.patch.dict(os.environ, {**_ONE_THREAD, **environment}), sender:
            process.start()
        try:
            answered = receiver.poll(1.5 * limit + _GRACE_SECONDS)
            outcome: Outcome = receiver.recv() if answered else Outcome("hang")
        except EOFError:
            process.join(_GRACE_SECONDS)
            outcome = Outcome("crash", message=f"exit code {process.exitcode}")
        finally:
            process.kill()
            process.join()
    outcome.limit = limit
    return outcome


def _work(call: Call, folder: str, sender: Connection) -> None:
    job, limit, args, keywords = call
    # Solvers print from C, and leave files behind.
    os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    warnings.simplefilter("ignore")
    try:
        module_name, function = job.split(".")
        module = importlib.import_module(f"{__package__}.jobs.{module_name}")
        with contextlib.chdir(folder):
            module.warm_up()
            before, started = _peak_megabytes(), time.perf_counter()
            outcome = getattr(module, function)(limit, *args, **keywords)
            outcome.seconds = time.perf_counter() - started
        outcome.peak_megabytes = _peak_megabytes()
        outcome.added_megabytes = outcome.peak_megabytes - before
    except Exception as error:
        outcome = Outcome("error", message=f"{type(error).__name__}: {error}")
    sender.send(outcome)


def _peak_megabytes() -> float:
    # On Linux, `getrusage` carries the parent's peak over into a new process.
    status = Path("/proc/self/status")
    if status.exists() and (peak := re.search(r"VmHWM:\s*(\d+)", status.read_text())):
        return int(peak[1]) / 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
