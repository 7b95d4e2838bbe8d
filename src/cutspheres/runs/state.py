"""The state that every method shares: the incumbent, the bound, the limits and the history."""

from __future__ import annotations

import contextlib
import inspect
import logging
import math
import time
from collections.abc import Callable
from typing import Any

import numpy as np

from cutspheres._core.tape import Clock, TimeUp
from cutspheres.model.arrays import Floats
from cutspheres.model.evaluation import MOST_DERIVATIVES, Functions
from cutspheres.model.integers import held_box, is_whole, rounded
from cutspheres.model.points import obvious_points
from cutspheres.model.problem import Constraint, Problem
from cutspheres.result import MESSAGES, Record, Result, Status
from cutspheres.runs.jumps import Jumps
from cutspheres.runs.multipliers import fit_multipliers
from cutspheres.runs.oracle_calls import OracleCalls
from cutspheres.runs.settings import Settings

logger = logging.getLogger("cutspheres")

_SPARE_INCUMBENTS = 8
# The seconds past the time limit that multipliers may take.
_GRACE = 0.02
_NO_MULTIPLIERS = (Status.INTERRUPTED, Status.UNBOUNDED)


class Stop(Exception):
    """Ends a method early, from any depth."""

    def __init__(self, status: Status, message: str | None = None) -> None:
        super().__init__(status, message)
        self.status = status
        self.message = message


class Run:
    """One solve. Values are the model's; `Problem.units` applies to what users see."""

    def __init__(
        self, problem: Problem, settings: Settings, started: float, set_up: Clock | None = None
    ) -> None:
        """This raises `TimeUp` if the clock `set_up` runs out."""
        self.settings = settings
        self._started = started
        limit = math.inf if settings.time_limit is None else settings.time_limit
        self.clock = Clock(limit - self.seconds)
        self.calls = OracleCalls(problem, self.clock, settings.maxfev, settings.feastol)
        self.problem = self.calls.problem
        self.functions = Functions.of(self.problem, set_up)
        self.evaluator = self.functions.evaluator(self.clock)
        self.jumps = Jumps.of(problem, self.functions, set_up)
        self.x: Floats | None = None
        self.fun = math.inf
        self.is_polished = False
        """Whether Newton's method has converged at `x`."""
        self.lower_bound = problem.floor
        self.slack = 0.0
        """How far the methods widen the limits of each constraint."""
        self.unit = 1.0
        """The size of the objective below which a gap may be put down to rounding."""
        self.least_violation = math.inf
        """Of any point so far, be it better than the incumbent or not."""
        self.nit = 0
        self.work = 0.0
        """Effort so far, in units of about a nanosecond. Unlike time, it repeats exactly."""
        self.work_limit = math.inf
        self.other_calls = 0
        """Function calls that did not go through `evaluator`."""
        self.history: list[Record] = []
        self.extras: dict[str, Any] = {}
        """Further fields of the result."""
        self.observers: list[Callable[[Record], None]] = []
        self._incumbents: list[tuple[Floats, float, float]] = []
        self._callback = settings.callback
        self._callback_takes_result = _takes_result(settings.callback)

    @property
    def seconds(self) -> float:
        return time.perf_counter() - self._started

    @property
    def constraints(self) -> list[Constraint]:
        """The problem's constraints, with the limits that the methods are to search within."""
        slack = self.slack
        rows = self.problem.constraints
        if not slack:
            return list(rows)
        return [row._replace(lower=row.lower - slack, upper=row.upper + slack) for row in rows]

    @property
    def _nfev(self) -> int:
        return self.calls.count if self.calls.is_capped else self.evaluator.calls + self.other_calls

    @property
    def converged(self) -> bool:
        return self._closes_gap(self.fun, self.lower_bound)

    def would_converge(self, lower_bound: float) -> bool:
        """Whether this bound would prove the incumbent optimal."""
        return self._closes_gap(self.fun, lower_bound)

    @property
    def cutoff(self) -> float:
        """A bound this high proves the incumbent optimal, with a little to spare."""
        if self.x is None:
            return math.inf
        shown = self.problem.units.value(self.fun)
        target = self.problem.units.objective(shown - 0.9 * self.settings.tolerance(shown))
        return min(target, self.fun)

    def offer(self, x: Floats) -> bool:
        """Make `x`, rounded and within bounds, the incumbent if it is feasible and better."""
        x = rounded(self.problem, x)
        fun, violation = self.evaluator.assess(x)
        audit = self.problem.audit
        if self.problem.integers and audit is not None and not math.isfinite(fun + violation):
            # Rounding may keep the code off a pole that the graph lands on.
            return is_whole(self.problem, x) and self.adopt(x, *audit(x, math.inf, math.inf))
        return self.accept(x, fun, violation)

    def accept(self, x: Floats, fun: float, violation: float) -> bool:
        """As `offer`, for a point within the bounds that an evaluator has just assessed."""
        if not is_whole(self.problem, x):
            return False
        if violation <= self.settings.feastol and fun < self.fun:
            if self.problem.integers and self.problem.audit is not None:
                # A whole point may lie on the edge of a domain, to within rounding.
                fun, violation = self.problem.audit(x, fun, violation)
            elif self.jumps is not None:
                fun, violation = self.jumps.assess(x, fun, violation)
        return self.adopt(x, fun, violation)

    def adopt(self, x: Floats, fun: float, violation: float) -> bool:
        """As `accept`, for values that are beyond doubt."""
        if not math.isnan(fun):
            self.least_violation = min(self.least_violation, violation)
        if not (violation <= self.settings.feastol and fun < self.fun):
            return False
        self.x, self.fun, self.is_polished = x.copy(), fun, False
        # The first stays, since it may be the hint.
        del self._incumbents[1:-_SPARE_INCUMBENTS]
        self._incumbents.append((self.x, fun, violation))
        return True

    def replace_incumbent(self, x: Floats) -> bool:
        """As `offer`, but `x` need not be better."""
        fun, self.fun = self.fun, math.inf
        is_taken = False
        try:
            is_taken = self.offer(x)
        finally:
            self.fun = self.fun if is_taken else fun
        return is_taken

    def salvage(self) -> None:
        """At an early stop, take the best point at which the oracles were evaluated."""
        if self.calls.best is not None:
            self.accept(*self.calls.best)

    def fall_back(self) -> None:
        """A solve that ends without a point tries the obvious ones, however late it is."""
        points = list(obvious_points(*self.problem.box, self.settings.x0))
        # An oracle may be slow.
        has_oracles = any(term.is_declared for term in self.functions.program.terms)
        remaining = self.clock.remaining
        self.clock.restart(math.inf)
        with contextlib.suppress(TimeUp):  # as at the cap on calls
            for x in points[: 1 if has_oracles else None]:
                if self.x is None:
                    self.offer(x)
        self.clock.restart(remaining)

    def prove(self, lower_bound: float) -> None:
        """Note a proven bound on the optimum."""
        self.lower_bound = max(self.lower_bound, float(lower_bound))

    def check_limits(self) -> None:
        """Raise `Stop` at the iteration limit and `TimeUp` at the time limit."""
        if self.settings.maxiter is not None and self.nit >= self.settings.maxiter:
            raise Stop(Status.ITERATION_LIMIT)
        if self.work > self.work_limit:
            raise Stop(Status.ITERATION_LIMIT)
        self.clock.check()

    def record(self, **fields: Any) -> None:
        """Add the present state to the history, and tell the callback."""
        self.history.append(self._state(fields))
        self._tell(self.history[-1])

    def announce(self) -> None:
        """Tell the observers and the callback of the present state, without keeping it."""
        self._tell(self._state({}))

    def show(self) -> None:
        """Tell the observers alone."""
        self._show(self._state({}))

    def _state(self, fields: dict[str, Any]) -> Record:
        return Record(nit=self.nit, seconds=self.seconds, **self._values(self.fun), **fields)

    def _show(self, state: Record) -> None:
        for observer in self.observers:
            observer(state)

    def _tell(self, state: Record) -> None:
        self._show(state)
        if self._callback is None:
            return
        x = None if self.x is None else self.problem.units.point(self.x)
        try:
            if self._callback_takes_result:
                self._callback(intermediate_result=Result({**state, "x": x}))
            elif x is not None:
                self._callback(x)
        except StopIteration:
            raise Stop(Status.INTERRUPTED, "The callback stopped the solve.") from None

    def result(self, status: Status, message: str | None = None) -> Result:
        x, fun, violation = self.audited_incumbent()
        if status == Status.INFEASIBLE:
            self.lower_bound = math.inf
            if x is not None:
                # Nothing is feasible exactly, but this point is within the tolerance.
                status, message = Status.OPTIMAL, None
        elif status == Status.UNBOUNDED:
            self.lower_bound = -math.inf
        elif status == Status.OPTIMAL and self._audit_lost_ground(fun):
            status = Status.NUMERICAL
            message = "Rounding differs too much between the function and its trace."
        point = None if x is None else self.problem.units.point(x)
        values = self._values(fun)
        if status == Status.OPTIMAL and self._rests_on_atol(values["fun"], values["gap"]):
            message = (
                f"{MESSAGES[status]} Only atol={self.settings.atol:g} closed the gap of "
                f"{values['gap']:.2g}, and it exceeds the value: pass a smaller atol to tell "
                "such values apart."
            )
        result = Result(
            x=point,
            **values,
            maxcv=violation,
            multipliers=None if x is None or status in _NO_MULTIPLIERS else self._multipliers(x),
            status=status,
            success=status == Status.OPTIMAL,
            message=message or MESSAGES[status],
            nit=self.nit,
            nfev=self._nfev,
            seconds=self.seconds,
            history=self.history,
            **self.extras,
            **self.problem.units.extras(point, values["fun"]),
        )
        logger.info("%s: fun %.10g, lower bound %.10g", status, result.fun, result["lower_bound"])
        return result

    def _multipliers(self, x: Floats) -> list[Floats] | None:
        problem, functions = self.problem, self.functions
        if problem.given is None or len(x) * len(problem.constraints) > MOST_DERIVATIVES:
            return None
        fitted: Floats | None = np.ones(1)
        if problem.constraints:
            # A user's oracle is not called past the time limit.
            if not any(term.is_declared for term in functions.program.terms):
                self.clock.restart(max(self.clock.remaining, _GRACE))
            try:
                derivatives = self.evaluator.values(x), self.evaluator.jacobian(x)
            except TimeUp:
                return None
            limits, box = (functions.lower, functions.upper), held_box(problem, x, *problem.box)
            tolerances = self.settings.feastol, self.settings.tolerance(self.fun)
            fitted = fit_multipliers(x, *derivatives, limits, box, *tolerances)
        if fitted is None:
            return None
        return [np.append(fitted[1:], 0.0)[list(rows)] for rows in problem.given]

    def _values(self, fun: float) -> dict[str, float]:
        shown = self.problem.units.value(fun)
        bound = self.problem.units.value(min(self.lower_bound, fun))
        gap = shown - bound if math.isfinite(shown) else math.inf
        return {"fun": shown, "lower_bound": bound, "gap": gap}

    def _closes_gap(self, fun: float, lower_bound: float) -> bool:
        shown, bound = map(self.problem.units.value, (fun, lower_bound))
        return math.isfinite(fun) and shown - bound <= self.settings.tolerance(shown)

    def _rests_on_atol(self, fun: float, gap: float) -> bool:
        atol, rtol = self.settings.atol, self.settings.rtol
        return rtol * abs(fun) < gap <= atol and abs(fun) < atol

    def _audit_lost_ground(self, fun: float) -> bool:
        if not math.isfinite(fun):
            return True
        return fun - self.fun > 0.01 * self.settings.tolerance(fun) and not (
            self._closes_gap(fun, self.lower_bound)
        )

    def audited_incumbent(self) -> tuple[Floats | None, float, float]:
        """The best point that the user's own code accepts, with its objective and violation."""
        for x, fun, violation in reversed(self._incumbents):
            if self.problem.audit is not None:
                fun, violation = self.problem.audit(x, fun, violation)
            if violation <= self.settings.feastol and math.isfinite(fun):
                return x, fun, violation
        return None, math.inf, math.inf


def _takes_result(callback: Callable[..., object] | None) -> bool:
    """SciPy's convention: the parameter's name chooses between a result and the point."""
    try:
        return callback is not None and (
            set(inspect.signature(callback).parameters) == {"intermediate_result"}
        )
    except ValueError:
        return False
