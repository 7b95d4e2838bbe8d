"""The compiled core: one job per module."""
