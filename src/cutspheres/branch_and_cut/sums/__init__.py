"""Sums of one formula over samples, such as fits and likelihoods, as terms of the search."""
