"""Find and prove global optima of weakly convex constrained problems."""
