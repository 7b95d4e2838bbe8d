"""Find and prove global optima of weakly convex constrained problems.

The names in ``__all__`` are the public interface. Submodules are internal.
"""

from cutspheres.applications.packing import pack_circles
from cutspheres.entry import minimize, project
from cutspheres.errors import CurvatureError, TraceError
from cutspheres.function import Function
from cutspheres.result import Status

__all__ = [
    "CurvatureError",
    "Function",
    "Status",
    "TraceError",
    "minimize",
    "pack_circles",
    "project",
]
