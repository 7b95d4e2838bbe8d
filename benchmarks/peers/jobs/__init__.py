"""What is timed: stating a problem to a solver, and solving it.

A job takes its time limit first and returns a `measure.Outcome`. Each module's `warm_up` solves
a trivial problem beforehand, so that loading code is not timed.
"""
