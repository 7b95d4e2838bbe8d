"""Local descents, which supply the feasible points."""
