"""Compares cutspheres with other solvers, and with its own targets.

`jobs` holds what is timed, one module per solver. `suites` turns jobs into tables. To add a suite,
write a function that takes a `measure.Bench` and yields `tables.Table`s, and list it in `suites`.
"""
