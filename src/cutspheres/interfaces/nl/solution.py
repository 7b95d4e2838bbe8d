"""The ``.sol`` file, in which a solver answers AMPL, Pyomo or JuMP."""

from __future__ import annotations

from pathlib import Path

from cutspheres.interfaces.nl.header import Header
from cutspheres.model.arrays import Floats
from cutspheres.result import Status

REFUSED = 500
"""The solve code of a model or an option that the solver cannot take."""
OUT_OF_MEMORY = 501

_PROVEN = {Status.OPTIMAL: 0, Status.INFEASIBLE: 200, Status.UNBOUNDED: 300}
_STOPPED = {
    Status.TIME_LIMIT: 400,
    Status.ITERATION_LIMIT: 401,
    Status.CUT_LIMIT: 402,
    Status.INTERRUPTED: 403,
    # Not AMPL's "solved?" range, which Pyomo reports as optimal.
    Status.NUMERICAL: 404,
}
_WITHOUT_POINT = 70
_USUAL_OPTIONS = (1, 1, 0)


def solve_code(status: Status, has_point: bool) -> int:
    """AMPL's ``solve_result_num``, whose hundreds give the kind of outcome."""
    if status in _STOPPED:
        return _STOPPED[status] + (0 if has_point else _WITHOUT_POINT)
    return _PROVEN[status]


def status_words(status: Status, has_point: bool) -> str:
    """JuMP lets a user have the point of a stopped solve only if the message has these words."""
    if status == Status.TIME_LIMIT and has_point:
        return f"{status}; time limit, feasible solution"
    return status


def write_sol(
    path: Path,
    header: Header,
    message: str,
    code: int,
    x: Floats | None = None,
    duals: Floats | None = None,
) -> None:
    """Write the outcome, with the point and the constraints' dual values if there are any."""
    values = [] if x is None else x.tolist()
    prices = [] if duals is None else duals.tolist()
    # An empty line ends the message.
    lines: list[object] = [" ".join(message.split()), ""]
    # Only the form with options can say that values are left out.
    options = header.options or _USUAL_OPTIONS
    tolerance = [] if header.bound_tolerance is None else [header.bound_tolerance]
    lines += ["Options", len(options) + 2 * len(tolerance), *options]
    lines += [header.constraints, len(prices), header.variables, len(values), *tolerance]
    lines += [*prices, *values, f"objno 0 {code}"]
    text = "".join(f"{line}\n" for line in lines)
    path.write_text(text, encoding="ascii", errors="backslashreplace")
