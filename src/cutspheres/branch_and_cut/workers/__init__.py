"""Runs the compiled search on one thread, on several, or on an executor."""
