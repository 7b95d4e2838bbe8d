"""Proven curvature of the values of a graph."""
