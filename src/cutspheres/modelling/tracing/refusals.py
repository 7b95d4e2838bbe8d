"""What to tell users about the operations that cannot be traced: one remedy for each."""

from __future__ import annotations

DECLARE = "Declare it as cutspheres.Function(oracle, curvature), whose oracle may run any code."
RANDOM = "Draw the numbers once, outside the function."
LOOP = "Give the loop a fixed number of steps."
PANDAS = "Take .values, and use NumPy."
LENGTH = "Use np.where, which keeps the length."

_EQUATION = "Make the root part of x, and its equation a constraint."
_ADVICE = {
    **dict.fromkeys(("quad", "dblquad", "nquad"), "Use a fixed rule, such as np.trapezoid."),
    **dict.fromkeys(
        ("odeint", "solve_ivp"), "Write fixed steps, such as Runge and Kutta's, in a loop."
    ),
    **dict.fromkeys(("fsolve", "root", "root_scalar", "brentq", "newton", "bisect"), _EQUATION),
    **dict.fromkeys(("nonzero", "flatnonzero", "argwhere", "unique", "extract"), LENGTH),
}


def advice(function: str) -> str:
    return _ADVICE.get(function.rpartition(".")[2], "")


METHODS: dict[str, tuple[str, str]] = {
    "__float__": ("a value that depends on x where only a plain number will do", ""),
    "__hash__": (
        "a value that depends on x as the key of a dict, a set or a cache",
        "Leave out a cache: the function is called only a few times.",
    ),
    "__complex__": ("a complex number", ""),
    **dict.fromkeys(
        ("__lshift__", "__rshift__", "__rlshift__", "__rrshift__"),
        ("a shift of a number that depends on x", "Use a power of 2."),
    ),
}
"""The operation and the advice for each method of an array that is refused."""
