"""Find and prove global optima of weakly convex constrained problems.

The names in ``__all__`` are the public interface. Submodules are internal.
"""

import importlib.metadata
from typing import TYPE_CHECKING

from cutspheres.applications.packing import pack_circles
from cutspheres.entry import minimize, project
from cutspheres.errors import CurvatureError, TraceError
from cutspheres.function import Function
from cutspheres.interfaces.plots import plot_bounds, plot_cuts, plot_iterations, plot_packing
from cutspheres.interfaces.scipy_adapter import scipy_method
from cutspheres.result import Status

__version__ = importlib.metadata.version("cutspheres")

__all__ = [
    "CurvatureError",
    "Function",
    "NeymanPearsonClassifier",
    "Status",
    "TraceError",
    "minimize",
    "pack_circles",
    "plot_bounds",
    "plot_cuts",
    "plot_iterations",
    "plot_packing",
    "project",
    "scipy_method",
]

if TYPE_CHECKING:
    from cutspheres.applications.classifier import NeymanPearsonClassifier
else:

    def __getattr__(name):
        # On first use only, because the classifier imports scikit-learn where it is installed.
        if name == "NeymanPearsonClassifier":
            from cutspheres.applications.classifier import NeymanPearsonClassifier

            return NeymanPearsonClassifier
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")

    def __dir__():
        return sorted({*globals(), *__all__})
