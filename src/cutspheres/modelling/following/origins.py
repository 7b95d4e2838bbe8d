"""Tells the code that is followed from that of libraries, which runs as it is."""

from __future__ import annotations

import functools
import sys
import sysconfig
from types import FunctionType
from typing import Any

_LIBRARIES = {"builtins", "cutspheres", "matplotlib", "numpy", "pandas", "scipy", "sklearn", "tqdm"}
# It writes the messages of the assertions in a function that is under test.
_LIBRARIES.add("_pytest")
_FOR_OUTPUT = {"logging", "matplotlib", "tqdm", "warnings"}
# Our own code that calls users' functions.
_WRAPPERS = (
    "cutspheres.applications.curve_fitting",
    "cutspheres.interfaces.scipy_adapter",
    "cutspheres.modelling.constraints",
    "cutspheres.modelling.following.paraphrases",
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
    return type(inner) is FunctionType and is_users_function(inner)


def is_installed(function: FunctionType) -> bool:
    """Whether it comes from a package, which has no need to be followed for plain arguments."""
    return "-packages" in function.__code__.co_filename and not function.__closure__


@functools.lru_cache(4096)
def is_installed_module(module: str) -> bool:
    return "-packages" in (getattr(sys.modules.get(module), "__file__", None) or "")


def is_users_class(kind: type) -> bool:
    return is_users_module(str(kind.__module__))


def special(value: Any, name: str) -> Any:
    """A special method that the user has written, or None."""
    found = getattr(type(value), name, None) if is_users_class(type(value)) else None
    return found if type(found) is FunctionType and is_users_function(found) else None


def is_for_output(value: Any) -> bool:
    """Whether this class or function shows values, and gives nothing that a result rests on."""
    return str(getattr(value, "__module__", "")).partition(".")[0].lstrip("_") in _FOR_OUTPUT


@functools.lru_cache(4096)
def is_users_module(module: str) -> bool:
    return not _is_library(module, getattr(sys.modules.get(module), "__file__", None) or "")


def _module_of(function: Any) -> str:
    if (kind := getattr(function, "__objclass__", None)) is not None:
        return str(kind.__module__)
    owner = getattr(function, "__self__", None)
    own = getattr(function, "__module__", None)
    return str(own or type(function if owner is None else owner).__module__)


def package_of(function: Any) -> str:
    return _module_of(function).partition(".")[0].lstrip("_")


def name_of(function: Any) -> str:
    """As users would write it, such as scipy.integrate.quad."""
    name, module = getattr(function, "__name__", type(function).__name__), _module_of(function)
    public = [
        part
        for part in module.split(".")
        if not part.startswith("_") and part not in ("builtins", "mtrand")
    ]
    return ".".join([*public[:2], name]) if public[:1] != ["cutspheres"] else name
