"""The parts of branch-and-cut that stay in Python: workers, local solves and scheduling."""
