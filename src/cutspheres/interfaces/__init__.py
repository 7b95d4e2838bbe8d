"""Adapters between the solver and other programs, files and people."""
