"""Local solves of sparse problems by POUNCE, a port of Ipopt. It only proposes points."""

from __future__ import annotations

import math
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np

from cutspheres._core.tape import TimeUp
from cutspheres.local.task import Descent, Task
from cutspheres.model.arrays import Floats, Ints
from cutspheres.model.derivatives import SparseDerivatives

_OPTIONS = {
    "print_level": 0,
    "max_iter": 200,
    "bound_relax_factor": 0.0,
    # Below this many operations, a factorisation stays on one thread.
    "feral_min_par_flops": 1e18,
}
# Solved, and solved to an acceptable level.
_CONVERGED = (0, 1)


def descend(task: Task, start: Floats) -> Descent:
    assert task.model is not None
    derivatives = task.model.sparse_near(start)
    assert derivatives is not None
    calls = _Callbacks(task, derivatives)
    # POUNCE swallows what a callback raises. On another thread, that is never a Ctrl-C.
    with ThreadPoolExecutor(1, "cutspheres") as pool:
        try:
            found = pool.submit(_solve, task, calls, start).result()
        finally:
            calls.is_stopped = True
    if calls.error is not None and not isinstance(calls.error, TimeUp):
        raise calls.error
    entries = derivatives.jacobian_pattern.nnz + derivatives.hessian_pattern.nnz
    task.work += (2e6 + 1e3 * entries + 100.0 * len(task.model.program.index)) * (2 + calls.steps)
    return found


def _solve(task: Task, calls: _Callbacks, start: Floats) -> Descent:
    import pounce

    low, high, feastol = task.low[1:].copy(), task.high[1:].copy(), task.run.settings.feastol
    is_equation = high - low < 1.1 * feastol
    low[is_equation] = high[is_equation] = (low[is_equation] + high[is_equation]) / 2
    problem = pounce.Problem(len(start), len(low), calls, *task.box, low, high)
    for name, value in {**_OPTIONS, "constr_viol_tol": max(feastol / 1e3, 1e-300)}.items():
        problem.add_option(name, value)
    x, report = problem.solve(np.clip(start, *task.box))
    return Descent(x, report["status"] in _CONVERGED, np.append(1.0, report["mult_g"]))


class _Callbacks:
    """Under the names that POUNCE calls. It takes NaN as a sign to shorten its step."""

    def __init__(self, task: Task, derivatives: SparseDerivatives) -> None:
        self._task, self._derivatives, self._clock = task, derivatives, task.run.clock
        self._pattern = derivatives.jacobian_pattern
        self._first = int(np.count_nonzero(self._pattern.row == 0))
        """The place of the constraints' first entry in the Jacobian."""
        self._last: tuple[bytes, Floats] = b"", np.zeros(0)
        self.steps = 0
        self.is_stopped = False
        self.error: Exception | None = None

    def objective(self, x: Floats) -> float:
        return float(self._task.values(x)[0])

    def constraints(self, x: Floats) -> Floats:
        return self._task.values(x)[1:]

    def gradient(self, x: Floats) -> Floats:
        own = slice(self._first)
        return np.bincount(self._pattern.col[own], self._slopes(x)[own], len(x)).astype(float)

    def jacobianstructure(self) -> tuple[Ints, Ints]:
        return self._pattern.row[self._first :] - 1, self._pattern.col[self._first :]

    def jacobian(self, x: Floats) -> Floats:
        return self._slopes(x)[self._first :]

    def hessianstructure(self) -> tuple[Ints, Ints]:
        return self._derivatives.hessian_pattern.row, self._derivatives.hessian_pattern.col

    def hessian(self, x: Floats, multipliers: Floats, weight: float) -> Floats:
        count, weights = self._derivatives.hessian_pattern.nnz, np.append(weight, multipliers)
        return self._entries(count, self._derivatives.hessian, x, weights)

    def intermediate(self, *_: Any, **__: Any) -> bool:
        """Whether to go on."""
        self.steps += 1
        return not self.is_stopped and self.error is None and self._clock.remaining > 0

    def _slopes(self, x: Floats) -> Floats:
        if (key := x.tobytes()) != self._last[0]:
            self._last = key, self._entries(self._pattern.nnz, self._derivatives.jacobian, x)
        return self._last[1]

    def _entries(self, count: int, find: Callable[..., Floats | None], *args: Floats) -> Floats:
        try:
            with np.errstate(all="ignore"):
                entries = find(*args)
        except Exception as error:
            self.error, entries = error, None
        if entries is None or not math.isfinite(np.abs(entries).max(initial=0.0)):
            return np.zeros(count)
        return np.clip(entries, -1e100, 1e100)
