"""Bounds from the whole Lagrangian, in which the curvatures of its functions may cancel."""
