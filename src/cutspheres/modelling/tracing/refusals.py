"""What to tell users about the operations that cannot be traced."""

from __future__ import annotations

BRANCH = (
    "A trace cannot follow a branch, as in `if`, `while`, the built-in max and min, sorting or a "
    "mask: use np.maximum, np.minimum, np.abs, np.clip, or np.max of np.stack([...]). "
    "A constraint returns g(x), not `g(x) <= 0`."
)
CONTAINER = "Create the array with np.zeros_like(x, shape=...), or build it with np.stack([...])."
CONVERSION = "Leave out `dtype=float`: x holds doubles already."
NUMBER = (
    "Leave out float(), and use np.sin for math.sin and so on. "
    f"Storing in an array of numbers also converts. {CONTAINER}"
)
WAYS_OUT = (
    "Rewrite it with NumPy operations that can be traced, or declare it as "
    "cutspheres.Function(oracle, curvature), whose oracle may run any code."
)

COMPARISONS = {
    "less": ("__lt__", "<"),
    "less_equal": ("__le__", "<="),
    "greater": ("__gt__", ">"),
    "greater_equal": ("__ge__", ">="),
    "equal": ("__eq__", "=="),
    "not_equal": ("__ne__", "!="),
}

_ADVICE = {
    "fmax": "Use np.maximum.",
    "fmin": "Use np.minimum.",
    "cbrt": "Use x ** (1 / 3) where x is not negative.",
    **dict.fromkeys(
        ("sign", "heaviside", "select", "piecewise", "sort", "argmax", "argmin"), BRANCH
    ),
    **dict.fromkeys(
        ("isnan", "isfinite", "isinf", "nan_to_num"),
        "Leave out the guard: points outside the function's domain count as infeasible.",
    ),
}


def advice(function: str) -> str:
    return _ADVICE.get(function, "")


def of_ufunc(name: str) -> tuple[str, str]:
    """The operation and the advice for a universal function."""
    if name in COMPARISONS:
        return f"a comparison ({COMPARISONS[name][1]}) that depends on x", BRANCH
    return f"the function {name}", advice(name)


METHODS: dict[str, tuple[str, str]] = {
    "__bool__": ("the truth value (bool) of something that depends on x", BRANCH),
    "__float__": ("float() of a value that depends on x, as the math module does", NUMBER),
    "__hash__": (
        "a value that depends on x as the key of a dict, a set or a cache",
        "Leave out a cache: the function is called only a few times.",
    ),
    "__complex__": ("complex() of a value that depends on x", ""),
    "__int__": ("int() of a value that depends on x", ""),
    **{f"__{name}__": (f"rounding ({name})", "") for name in ("round", "floor", "ceil", "trunc")},
    **dict.fromkeys(("__floordiv__", "__rfloordiv__"), ("floor division (//)", "")),
    **dict.fromkeys(("__mod__", "__rmod__", "__divmod__", "__rdivmod__"), ("a remainder (%)", "")),
    **{
        name: (f"the method {name}", advice(name))
        for name in ("all", "any", "argmax", "argmin", "argsort", "nonzero", "round", "sort")
    },
}
"""The operation and the advice for each method of an array that is refused."""
