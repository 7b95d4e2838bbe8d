"""The paper's own recipe: a fresh Gurobi solve for each step.

Its bounds are Gurobi's, which hold to its tolerances. The cuts are loosened by more than those.
"""

from __future__ import annotations

import contextlib
import math
from collections.abc import Iterator
from concurrent.futures import Executor, ThreadPoolExecutor, wait
from typing import Any

import numpy as np

from cutspheres._core.spheres import Stalled
from cutspheres._core.tape import TimeUp
from cutspheres.errors import BackendError
from cutspheres.model.arrays import Floats
from cutspheres.result import Status
from cutspheres.runs.state import Stop
from cutspheres.spheres.backends.interface import Backend, Frame, Task

_PARAMETERS = {"OutputFlag": 0, "NonConvex": 2, "FeasibilityTol": 1e-9, "MIPGap": 0, "Threads": 1}
_POLL_SECONDS = 0.05
_USE_NATIVE = "backend='native' needs no licence"


@contextlib.contextmanager
def open_backend(task: Task) -> Iterator[Backend]:
    try:
        import gurobipy
    except ImportError as error:
        raise ImportError(
            "backend='gurobi' needs the package gurobipy: pip install gurobipy"
        ) from error
    try:
        with gurobipy.Env(params=_PARAMETERS) as environment, ThreadPoolExecutor(1) as thread:
            thread.submit(int).result()  # a pool that is interrupted as it starts may start twice
            yield Gurobi(task, gurobipy, environment, thread)
    except gurobipy.GurobiError as error:
        if error.errno == gurobipy.GRB.Error.SIZE_LIMIT_EXCEEDED:
            message = f"The model has outgrown Gurobi's size-limited licence; {_USE_NATIVE}."
            raise Stop(Status.CUT_LIMIT, message) from None
        raise BackendError(f"Gurobi cannot run ({error}); {_USE_NATIVE}") from error


class Gurobi:
    def __init__(self, task: Task, gurobipy: Any, environment: Any, thread: Executor) -> None:
        self.bound, self._thread = -math.inf, thread
        self._task, self._gurobipy, self._environment = task, gurobipy, environment

    def any_point(self, frame: Frame, slack: float) -> Floats | None:
        """Maximise ``|x|^2 - square`` over the polyhedron, until its sign is settled."""
        with self._model(frame, frame.ceiling, slack) as (model, x, square, _):
            bend = self._task.cuts.arrays()[1].max(initial=0.0)
            margin = min(self._task.tolerance, slack) / 4 / (bend or 1.0)
            model.setObjective(x @ x - square, self._gurobipy.GRB.MAXIMIZE)
            model.Params.BestObjStop, model.Params.BestBdStop = -2 * margin, -margin
            model.Params.MIPGapAbs = margin / 2
            if not self._optimise(model) or model.ObjBound <= -margin:
                return None
            if not model.SolCount or model.ObjVal < -2 * margin:
                raise Stalled
            return np.array(x.X)

    def lowest_point(self, frame: Frame, slack: float) -> Floats | None:
        self.bound = frame.floor
        with self._model(frame, frame.floor, slack) as (model, x, square, height):
            model.addConstr(square <= x @ x)
            if self._task.is_projection:
                model.addConstr(x @ x <= height)
                model.addConstr(square <= height)
            model.setObjective(height)
            model.Params.MIPGapAbs = slack / 4
            if not self._optimise(model):
                self.bound = frame.ceiling
                return None
            if not model.SolCount:
                raise Stalled
            self.bound = max(min(model.ObjBound, frame.ceiling) - slack / 4, frame.floor)
            return np.array(x.X)

    @contextlib.contextmanager
    def _model(self, frame: Frame, floor: float, slack: float) -> Iterator[tuple[Any, ...]]:
        """The cuts as rows over x, its square, and a height from `floor` to the ceiling."""
        b, a, c, w = self._task.cuts.arrays()
        least, most = 0.0, np.maximum(frame.lower**2, frame.upper**2).sum() * (1 + 1e-12)
        if self._task.is_projection:
            least, most = frame.floor, min(most, frame.ceiling)
        with self._gurobipy.Model(env=self._environment) as model:
            point = model.addMVar(
                len(frame.lower) + 2,
                lb=[*frame.lower, least, floor],
                ub=[*frame.upper, most, frame.ceiling],
            )
            if len(c):
                spare = np.where(w > 0, slack, self._task.tolerance) / 4
                model.addMConstr(np.column_stack([b, -a, -w]), point, "<", spare - c)
            yield model, point[:-2], point[-2], point[-1]

    def _run_aside(self, model: Any) -> None:
        """On the main thread, Gurobi would take Ctrl-C for itself, and say so on stdout."""
        try:
            solve = self._thread.submit(model.optimize)
            while wait([solve], _POLL_SECONDS).not_done:
                pass
        except BaseException:
            # Ctrl-C may come within `submit`, so only the next task shows that the solve is over.
            after = self._thread.submit(int)
            # A request to stop is lost if it comes before the solve has begun.
            while not after.done():
                model.terminate()
                wait([after], _POLL_SECONDS)
            raise
        solve.result()

    def _optimise(self, model: Any) -> bool:
        """Returns False if the model is proven infeasible."""
        codes = self._gurobipy.GRB
        self._task.clock.check()
        model.Params.TimeLimit = min(max(self._task.clock.remaining, 0.0), codes.INFINITY)
        self._run_aside(model)
        if model.Status == codes.TIME_LIMIT:
            raise TimeUp
        if model.Status == codes.INTERRUPTED:
            raise Stop(Status.INTERRUPTED, "Gurobi was interrupted.")
        # Every variable is bounded, so the model cannot be unbounded.
        if model.Status in (codes.INFEASIBLE, codes.INF_OR_UNBD):
            return False
        if model.Status not in (codes.OPTIMAL, codes.USER_OBJ_LIMIT):
            raise Stop(Status.NUMERICAL, f"Gurobi stopped with status {model.Status}.")
        return True
