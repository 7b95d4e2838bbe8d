"""Solvers for the nonconvex step of the paper's methods, behind `interface.Backend`."""

BACKENDS = ("native", "gurobi")
"""The modules of this package that have an ``open_backend``."""
