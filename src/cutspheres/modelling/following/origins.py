"""Tells the code that is followed from that of libraries, which runs as it is."""

from __future__ import annotations

import functools
import sys
import sysconfig
from types import FunctionType
from typing import Any

_LIBRARIES = {"builtins", "cutspheres", "matplotlib", "numpy", "pandas", "scipy", "sklearn", "tqdm"}
# Our own wrappers round users' functions.
_WRAPPERS = (
    "cutspheres.applications.curve_fitting",
    "cutspheres.interfaces.scipy_adapter",
    "cutspheres.modelling.constraints",
)
_STANDARD = sysconfig.get_path("stdlib")


@functools.lru_cache(4096)
def _is_library(module: str, file: str) -> bool:
    if (package := module.partition(".")[0]) in _LIBRARIES:
        return not module.startswith(_WRAPPERS)
    # A user's module may share its name with one of Python's.
    is_standard = not file or file.startswith((_STANDARD, "<frozen"))
    return package in sys.stdlib_module_names and is_standard


def is_users_function(function: FunctionType) -> bool:
    """Or a library's decorator round one."""
    if not _is_library(function.__globals__.get("__name__") or "", function.__code__.co_filename):
        return True
    inner = vars(function).get("__wrapped__")
    is_decorator = (
        type(inner) is FunctionType and "_GeneratorContextManager" not in function.__code__.co_names
    )
    return is_decorator and is_users_function(inner)  # type: ignore[arg-type]


def is_installed(function: FunctionType) -> bool:
    """Whether it comes from a package, which has no need to be followed for plain arguments."""
    return "-packages" in function.__code__.co_filename and not function.__closure__


def is_users_class(kind: type) -> bool:
    return _is_users_module(str(kind.__module__))


@functools.lru_cache(4096)
def _is_users_module(module: str) -> bool:
    return not _is_library(module, getattr(sys.modules.get(module), "__file__", None) or "")


def name_of(function: Any) -> str:
    """As users would write it, such as scipy.integrate.quad."""
    owner = getattr(function, "__self__", None)
    name = getattr(function, "__name__", type(function).__name__)
    module = (
        getattr(function, "__module__", None)
        or type(function if owner is None else owner).__module__
    )
    public = [
        part
        for part in module.split(".")
        if not part.startswith("_") and part not in ("builtins", "mtrand")
    ]
    return ".".join([*public[:2], name]) if public[:1] != ["cutspheres"] else name
