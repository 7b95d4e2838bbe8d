"""Seeded programs, each compared with the graph that the solver would get for it."""
